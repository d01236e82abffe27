package parallel

import (
	"runtime"
	"sync/atomic"
	"time"
)

// lingerTime is how long a core stays awake for more work. A training step takes
// about a millisecond, and waking a core that sleeps takes a good part of that.
const lingerTime = 500 * time.Microsecond

var (
	lingering atomic.Int64 // goroutines that wait for a task, and are not yet promised one
	tasks     = make(chan func(), cores)
)

// start runs task on a goroutine that lingers, or else on a new one.
func start(task func()) {
	if takeOne(&lingering) {
		tasks <- task
	} else {
		go serve(task)
	}
}

func serve(task func()) {
	for {
		task()
		lingering.Add(1)
		if !linger(func() bool { return len(tasks) > 0 }) && takeOne(&lingering) {
			return
		}
		task = <-tasks
	}
}

// linger reports whether ready came true in time. It keeps its core, unless
// another goroutine wants it.
func linger(ready func() bool) bool {
	for began := time.Now(); !ready(); runtime.Gosched() {
		if time.Since(began) > lingerTime {
			return false
		}
	}
	return true
}

func takeOne(count *atomic.Int64) bool {
	for n := count.Load(); n > 0; n = count.Load() {
		if count.CompareAndSwap(n, n-1) {
			return true
		}
	}
	return false
}
