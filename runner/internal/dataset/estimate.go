package dataset

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"coarsegrain/internal/parallel"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/exact"
	"coarsegrain/registry/integrator"
)

// Seconds estimates the time to make the file, on one core of this machine. The
// first call for an equation's training set or references takes about 0.1 s.
func (n Need) Seconds() float64 {
	const bytesPerSecond = 400e6
	s, writing := n.set, float64(n.Bytes)/bytesPerSecond
	if s.file != nil {
		return 4 * writing
	}
	p, runs := s.pace(), float64(s.realizations*s.domainScale)
	if solver := exact.Of(s.base); solver.Batch > 0 {
		// A batch costs what one realization does. A group whose steps differ leaves
		// some half empty, and a longer transform spills from the processor's cache.
		const strayBatches, spill = 1.5, 1.3
		runs = math.Ceil(float64(s.realizations) / float64(solver.Batch))
		if p.uneven {
			groups := math.Ceil(float64(s.realizations) / float64(solver.GroupSize(s.realizations, s.base.Points*s.domainScale, parallel.Workers())))
			runs += min(strayBatches*groups, float64(s.realizations-1))
		}
		runs *= math.Pow(float64(s.domainScale), spill)
	}
	return writing + runs*p.seconds*(s.base.Warmup+s.duration())*float64(s.base.Points)
}

type pace struct {
	seconds float64 // of one realization, for each point and unit of time
	uneven  bool    // realizations keep the strength that they start with
}

// mostPilots bounds the time of a plan. Further sets take the last pace found.
const mostPilots = 12

var paces = struct {
	sync.Mutex
	bySet, bySolver map[string]pace
}{bySet: map[string]pace{}, bySolver: map[string]pace{}}

func (s *set) pace() pace {
	key := keyOf(s.equationID, s.split == equation.Train, s.outputs)
	paces.Lock()
	defer paces.Unlock()
	if known, ok := paces.bySet[key]; ok {
		return known
	}
	if last, ok := paces.bySolver[s.base.Solver]; ok && len(paces.bySet) >= mostPilots {
		return last
	}
	small := *s
	small.domainScale = 1
	j, err := small.job(nil)
	if err != nil || j.e.Warmup+j.duration() == 0 {
		return pace{}
	}
	// The strong cost the most, so the mean cost is that of one above the median.
	candidates := j.strongestFirst(0, max(1, min(32, 1<<16/j.e.Points)))
	p := j.start(candidates[len(candidates)/3])
	seconds := 0.0
	if j.e.Warmup > 0 {
		seconds = j.pilot(&p, j.solver.SampleTolerance, j.warmupOutputs())
	}
	seconds += j.pilot(&p, j.tolerance, j.outputs)
	found := pace{seconds / (j.e.Warmup + j.duration()) / float64(j.e.Points), !j.e.Dissipative()}
	paces.bySet[key], paces.bySolver[s.base.Solver] = found, found
	return found
}

// processorTime, unlike the clock, does not run while other programs have the core.
func processorTime() time.Duration {
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &usage) // which fails only for a bad argument
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// pilot moves a problem on for a moment, and extrapolates the time of all outputs.
func (j *job) pilot(p *integrator.Problem, tolerance float64, out integrator.Outputs) float64 {
	const moment, patience = 50 * time.Millisecond, 400 * time.Millisecond
	ctx, stop := context.WithTimeout(context.Background(), patience)
	defer stop()
	began, elapsed, done, state := processorTime(), patience, 1, slices.Clone(p.Initial)
	// An equation that fails here will say why when it is solved.
	_, _ = j.solver.Solve(ctx, j.e, tolerance, []integrator.Problem{*p}, out, func(_, output int, v []float64) {
		if output > 0 {
			elapsed, done = processorTime()-began, output
			if copy(state, v); elapsed > moment {
				stop()
			}
		}
	})
	p.Start, p.Initial = p.Start+float64(done)*out.Interval, state
	return elapsed.Seconds() * float64(out.Count-1) / float64(done)
}
