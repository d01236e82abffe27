package main

import (
	"fmt"
	"io"
	"math"
	"path/filepath"

	"golang.org/x/sys/unix"

	"coarsegrain/internal/machine"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/sweep"
	"coarsegrain/runner/internal/timing"
	"coarsegrain/spec"
)

// room is memory and disk, in bytes.
type room struct{ memory, disk float64 }

// freeRoom is this machine's memory, and the free space under a folder that may not exist yet.
// Either is infinite if the system does not tell.
func freeRoom(dir string) room {
	free := room{machine.Memory(), math.Inf(1)}
	for ; ; dir = filepath.Dir(dir) {
		var disk unix.Statfs_t
		if unix.Statfs(dir, &disk) == nil {
			if disk.Blocks > 0 {
				free.disk = float64(disk.Bavail) * float64(disk.Bsize)
			}
			return free
		} else if dir == filepath.Dir(dir) {
			return free
		}
	}
}

// checkRoom prints the memory of the largest trial in two dimensions, and refuses jobs that do not fit.
func checkRoom(out io.Writer, jobs []*sweep.Job, free room) error {
	var last *spec.Config // whose trials lie together
	most := 0.0
	for _, j := range jobs {
		if c := j.Trials[0].Config; j.Kind == sweep.Evaluate && c.Equation.Dimensions() > 1 && c != last {
			last, most = c, max(most, timing.Memory(c))
		}
	}
	if last == nil {
		return nil
	}
	size := func(bytes float64) string { return display.Bytes(int64(bytes)) }
	const advice = "lower equation.points, or the realizations and snapshots under data and evaluation"
	fmt.Fprintf(out, "The largest trial takes about %s of memory.\n", size(most))
	switch cache := float64(sweep.Total(jobs, nil).Bytes); {
	case most > free.memory:
		return fmt.Errorf("a trial needs about %s of memory, and this machine has %s: %s", size(most), size(free.memory), advice)
	case cache > free.disk:
		return fmt.Errorf("the cache would grow by %s, and its disk has %s free: give --cache another folder, or %s", size(cache), size(free.disk), advice)
	}
	return nil
}
