// Package parallel shares the processor's cores between trials and the loops
// inside them, so that one trial uses every core and many do not oversubscribe.
//
// Which worker runs an index varies from run to run. Callers get the same bits
// every time by giving each index its own output and combining those in order.
package parallel

import (
	"context"
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
)

var (
	cores = runtime.GOMAXPROCS(0)
	busy  atomic.Int64
)

// Workers bounds the worker numbers that For hands out.
func Workers() int { return cores }

// Occupy counts the calling goroutine as a busy core until release is called.
func Occupy() (release func()) {
	busy.Add(1)
	return func() { busy.Add(-1) }
}

// For calls do for every i in [0, n), on the calling goroutine and on any core
// that is idle or falls idle meanwhile. No two calls with the same worker number
// overlap, so it can index scratch space. A panic in do reaches the caller.
func For(n int, do func(worker, i int)) {
	l := &loop{n: int64(n), do: do}
	defer l.finish()
	workers := 1
	for i := l.take(); i < l.n; i = l.take() {
		for workers < cores && int64(workers) < l.n-i && takeIdleCore() {
			l.helpers.Add(1)
			l.helping.Add(1)
			worker := workers
			start(func() { l.help(worker) })
			workers++
		}
		do(0, int(i))
	}
}

// Try is For that stops at the first error.
func Try(ctx context.Context, n int, do func(ctx context.Context, worker, i int) error) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	For(n, func(worker, i int) {
		if ctx.Err() == nil {
			if err := do(ctx, worker, i); err != nil {
				stop(err)
			}
		}
	})
	return context.Cause(ctx)
}

type loop struct {
	n        int64
	do       func(worker, i int)
	next     atomic.Int64
	helpers  sync.WaitGroup
	helping  atomic.Int64 // their number, which a WaitGroup does not tell
	panicked atomic.Pointer[string]
}

func (l *loop) take() int64 { return l.next.Add(1) - 1 }

func (l *loop) help(worker int) {
	defer l.helpers.Done()
	defer l.helping.Add(-1)
	defer busy.Add(-1)
	defer func() {
		if cause := recover(); cause != nil {
			report := fmt.Sprintf("%v\n%s", cause, debug.Stack())
			l.panicked.CompareAndSwap(nil, &report)
			l.next.Store(l.n)
		}
	}()
	for i := l.take(); i < l.n; i = l.take() {
		l.do(worker, int(i))
	}
}

func (l *loop) finish() {
	l.next.Store(l.n) // stops the helpers if the caller is panicking
	linger(func() bool { return l.helping.Load() == 0 })
	l.helpers.Wait()
	if report := l.panicked.Load(); report != nil {
		panic(*report)
	}
}

func takeIdleCore() bool {
	for {
		now := busy.Load()
		if now >= int64(cores) {
			return false
		}
		if busy.CompareAndSwap(now, now+1) {
			return true
		}
	}
}
