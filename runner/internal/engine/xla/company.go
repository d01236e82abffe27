package xla

import (
	"fmt"
	"slices"
	"sync"
)

// A company is the trials that share their calls. Each runs on its own goroutine and knows
// nothing of the others, so it is stored, resumed and ended alone.
type company struct {
	size int

	mutex   sync.Mutex // is held during a call
	members int        // that have not left
	waiting []*call
	known   []routineKey // in the order of their first calls
	scratch [][]byte
}

// A call is one trial's, of a routine.
type call struct {
	*routine
	own, results []array
	done         chan error
}

// await returns once the call has been served.
func (c *company) await(k *call) error {
	k.done = make(chan error, 1)
	c.change(func() {
		if c.waiting = append(c.waiting, k); !slices.Contains(c.known, k.key) {
			c.known = append(c.known, k.key)
		}
	})
	return <-k.done
}

func (c *company) leave() { c.change(func() { c.members-- }) }

// change makes a change, and serves calls if all members then wait. Those of the oldest routine
// go first, so that members which have fallen behind catch up.
func (c *company) change(change func()) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	for change(); len(c.waiting) >= max(1, c.members); {
		oldest := slices.MinFunc(c.waiting, func(a, b *call) int { return slices.Index(c.known, a.key) - slices.Index(c.known, b.key) })
		var calls, others []*call
		for _, k := range c.waiting {
			if k.key == oldest.key && len(calls) < c.size {
				calls = append(calls, k)
			} else {
				others = append(others, k)
			}
		}
		c.waiting = others
		err := c.serve(calls)
		for _, k := range calls {
			k.seat.calls += 1 / float64(len(calls))
			k.done <- err
		}
	}
}

// serve uses one of two programs, for one trial or for all, however the company dwindles.
func (c *company) serve(calls []*call) (err error) {
	defer func() {
		if cause := recover(); cause != nil { // or the others would wait for ever
			err = fmt.Errorf("panic: %v", cause)
		}
	}()
	if len(calls) == 1 {
		return calls[0].serve(calls, 1)
	}
	return calls[0].serve(calls, c.size)
}

// memory has room for so many of each of a call's arrays, until it is asked for again.
func (c *company) memory(seeds int, k *call) [][]byte {
	for i, a := range slices.Concat(k.own, k.results) {
		if i == len(c.scratch) {
			c.scratch = append(c.scratch, nil)
		}
		c.scratch[i] = slices.Grow(c.scratch[i][:0], seeds*len(a.bytes))[:seeds*len(a.bytes)]
	}
	return c.scratch
}

// A seat is a device as one trial holds it.
type seat struct {
	*device
	company *company
	calls   float64 // under the company's mutex
}

func (s *seat) Calls() float64 {
	s.company.mutex.Lock()
	defer s.company.mutex.Unlock()
	return s.calls
}

func (s *seat) Release() {
	s.company.leave()
	s.owner.mutex.Lock()
	defer s.owner.mutex.Unlock()
	s.trials--
}
