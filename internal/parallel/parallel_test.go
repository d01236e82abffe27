package parallel

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

func withCores(t *testing.T, n int) {
	before := cores
	cores = n
	t.Cleanup(func() {
		cores = before
		if left := busy.Load(); left != 0 {
			t.Errorf("%d cores are still counted as busy", left)
		}
	})
}

func TestForRunsEachIndexOnceAndNoWorkerTwiceAtATime(t *testing.T) {
	withCores(t, 4)
	for _, n := range []int{0, 1, 3, 1000} {
		calls, working := make([]atomic.Int32, n), make([]atomic.Bool, Workers())
		For(n, func(worker, i int) {
			if working[worker].Swap(true) {
				t.Errorf("worker %d overlaps itself", worker)
			}
			calls[i].Add(1)
			working[worker].Store(false)
		})
		for i := range calls {
			if got := calls[i].Load(); got != 1 {
				t.Fatalf("index %d of %d ran %d times", i, n, got)
			}
		}
	}
}

func TestForTakesEveryIdleCore(t *testing.T) {
	withCores(t, 4)
	defer Occupy()()
	var together sync.WaitGroup
	together.Add(4)
	workers := make([]int, 4)
	For(4, func(worker, _ int) {
		workers[worker]++
		together.Done()
		together.Wait()
	})
	if got := fmt.Sprint(workers); got != "[1 1 1 1]" {
		t.Errorf("calls by worker: %s", got)
	}
}

func TestForLeavesBusyCoresAlone(t *testing.T) {
	withCores(t, 2)
	defer Occupy()()
	defer Occupy()()
	For(1000, func(worker, _ int) {
		if worker != 0 {
			t.Errorf("worker %d ran though no core was idle", worker)
		}
	})
}

func TestAHelpersPanicReachesTheCaller(t *testing.T) {
	withCores(t, 2)
	defer func() {
		if cause := fmt.Sprint(recover()); !strings.HasPrefix(cause, "broken\n") {
			t.Errorf("recovered %q", cause)
		}
	}()
	helped := make(chan struct{})
	For(2, func(worker, _ int) {
		if worker == 0 {
			<-helped
			return
		}
		close(helped)
		panic("broken")
	})
}
