package cache

import (
	"context"
	"runtime/debug"
	"slices"
	"sync"
	"weak"
)

// recentBytes bounds what a pool keeps for trials that have not started yet.
const recentBytes = 128 << 20

// A Pool gives one copy of a value to all who ask for it while any of them holds
// it, and keeps the latest few for those who come next.
type Pool[T any] struct {
	slots  sync.Map   // *slot[T] by key
	mutex  sync.Mutex // guards recent
	recent []*T       // the latest last
	bytes  func(*T) int
}

// A slot is the place of one value. Those who ask for it take turns.
type slot[T any] struct {
	turn  chan struct{}
	value weak.Pointer[T]
}

// NewPool takes the function that gives the size of a value.
func NewPool[T any](bytes func(*T) int) *Pool[T] { return &Pool[T]{bytes: bytes} }

// Get returns the value of a key. Of all who ask at once, one loads it.
func (p *Pool[T]) Get(ctx context.Context, key string, load func() (*T, error)) (value *T, err error) {
	stored, _ := p.slots.LoadOrStore(key, &slot[T]{turn: make(chan struct{}, 1)})
	s := stored.(*slot[T])
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if value = s.value.Value(); value == nil {
		// These are the largest things on the heap. Unless the last are freed now,
		// the heap doubles before they are.
		p.keep()
		debug.FreeOSMemory()
		if value, err = load(); err != nil {
			return nil, err
		}
		s.value = weak.Make(value)
	}
	p.keep(value)
	return value, nil
}

// keep puts the latest values last, and lets go of older ones until the rest fit.
func (p *Pool[T]) keep(latest ...*T) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.recent = append(slices.DeleteFunc(p.recent, func(v *T) bool { return slices.Contains(latest, v) }), latest...)
	const most = 16 // a value may hold a file open
	total := 0
	for _, value := range p.recent {
		total += p.bytes(value)
	}
	for len(p.recent) > len(latest) && (total > recentBytes || len(p.recent) > most) {
		total -= p.bytes(p.recent[0])
		p.recent = slices.Delete(p.recent, 0, 1)
	}
}
