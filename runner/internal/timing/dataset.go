package timing

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"coarsegrain/internal/parallel"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/exact"
	"coarsegrain/registry/integrator"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/solving"
	"coarsegrain/spec"
)

// Dataset returns the time to make a file of the cache. The first call for an
// equation's training set or references takes about 0.1 s.
func Dataset(n dataset.Need) float64 {
	const bytesPerSecond = 400e6
	s, writing := n.Solutions, float64(n.Bytes)/bytesPerSecond
	if s == nil { // a user's file is read, not solved for
		return 4 * writing
	}
	return writing + solvingSeconds(n, s.Realizations, s.Base.Warmup+s.Duration())
}

// labellingSeconds is the time of the exact solves that label a learned step's examples.
func labellingSeconds(c *spec.Config) float64 {
	if c.TimeStep == 0 || c.Data.File != "" {
		return 0
	}
	n := dataset.Needs(c)[0]
	snapshots := n.Solutions.Realizations * n.Solutions.Times()
	seconds := solvingSeconds(n, snapshots, c.TimeStep)
	if measure := c.RolloutLoss(); c.Training.Rollouts.Steps > 0 {
		seconds += solvingSeconds(n, spec.RolloutSnapshots(measure, snapshots-snapshots/5), float64(measure.Steps)*c.TimeStep)
	}
	return seconds
}

// solvingSeconds is the time to follow count solutions like those of a need, for a duration.
func solvingSeconds(n dataset.Need, count int, duration float64) float64 {
	s := n.Solutions
	p, runs := paceOf(s, n.EquationID), float64(count)*math.Pow(float64(s.DomainScale), float64(s.Base.Dimensions()))
	if solver := exact.Of(s.Base); solver.Batch > 0 && s.Base.Dimensions() == 1 { // on a plane the lines are the batch
		// A batch costs what one realization does. A group whose steps differ leaves
		// some half empty, and a longer transform spills from the processor's cache.
		const strayBatches, spill = 1.5, 1.3
		runs = math.Ceil(float64(count) / float64(solver.Batch))
		if p.uneven {
			groups := math.Ceil(float64(count) / float64(solver.GroupSize(count, s.Base.Points*s.DomainScale, parallel.Workers())))
			runs += min(strayBatches*groups, float64(count-1))
		}
		runs *= math.Pow(float64(s.DomainScale), spill)
	}
	return runs * p.seconds * duration * float64(s.Base.PointCount())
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

func paceOf(s *solving.Set, equationID string) pace {
	key := fmt.Sprint(equationID, s.Split == equation.Train, s.Outputs)
	paces.Lock()
	defer paces.Unlock()
	if known, ok := paces.bySet[key]; ok {
		return known
	}
	if last, ok := paces.bySolver[s.Base.Solver]; ok && len(paces.bySet) >= mostPilots {
		return last
	}
	small := *s
	small.Base, _ = forPilot(s.Base)
	small.DomainScale = 1
	e, problem, legs, err := small.Typical()
	if err != nil || e.Warmup+s.Duration() == 0 {
		return pace{}
	}
	seconds := 0.0
	for _, leg := range legs {
		seconds += pilot(e, &problem, leg.Tolerance, leg.Outputs)
	}
	if e.PointCount() < s.Base.PointCount() && exact.Of(s.Base).CapturesShocks { // whose steps shorten with the cells
		fine := exact.Grid(e)
		fine.Dx *= float64(e.Points) / float64(s.Base.Points)
		fine.Y.Dx *= float64(e.Points) / float64(s.Base.Points)
		seconds *= e.StableStep(exact.Grid(e)) / e.StableStep(fine)
	}
	found := pace{seconds / (e.Warmup + s.Duration()) / float64(e.PointCount()), !e.Dissipative()}
	paces.bySet[key], paces.bySolver[s.Base.Solver] = found, found
	return found
}

// processorTime, unlike the clock, does not run while other programs have the core.
func processorTime() time.Duration {
	var usage unix.Rusage
	_ = unix.Getrusage(unix.RUSAGE_SELF, &usage) // which fails only for a bad argument
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// patience is the processor time that a pilot may take.
const patience = 400 * time.Millisecond

// withPatience ends a pilot once it has taken that, or on a busy machine after some seconds.
func withPatience() (context.Context, context.CancelFunc) {
	ctx, stop := context.WithTimeout(context.Background(), 8*patience)
	go func(began time.Duration) {
		for ctx.Err() == nil && processorTime()-began < patience {
			time.Sleep(patience / 20)
		}
		stop()
	}(processorTime())
	return ctx, stop
}

// pilot moves a problem on for a moment, and extrapolates the time of all outputs.
func pilot(e *equation.Equation, p *integrator.Problem, tolerance float64, out integrator.Outputs) float64 {
	const moment = 50 * time.Millisecond
	ctx, stop := withPatience()
	defer stop()
	span := float64(out.Count - 1) // in outputs
	if parts := math.Ceil(out.Interval / (4 * e.LongestStep(exact.Grid(e)))); e.Dimensions() > 1 && exact.Of(e.Definition).CapturesShocks && parts > 1 {
		// One output of a plane may take longer than the pilot has.
		span *= parts
		out = integrator.Outputs{Interval: out.Interval / parts, Count: int(min(span, 1000)) + 1}
	}
	began, elapsed, done, state := processorTime(), patience, 1, slices.Clone(p.Initial)
	// An equation that fails here will say why when it is solved.
	_, _ = exact.Of(e.Definition).Solve(ctx, e, tolerance, []integrator.Problem{*p}, out, func(_, output int, v []float64) {
		if output == 0 && e.Dimensions() > 1 { // which leaves out the setting up
			began = processorTime()
		} else if output > 0 {
			elapsed, done = processorTime()-began, output
			if copy(state, v); elapsed > moment {
				stop()
			}
		}
	})
	p.Start, p.Initial = p.Start+float64(done)*out.Interval, state
	return elapsed.Seconds() * span / float64(done)
}
