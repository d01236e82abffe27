// Package rollout steps batches of problems through time. Trials, `runner solve` and
// the public solver all roll out by it. It knows nothing of specs.
package rollout

import (
	"cmp"
	"context"
	"time"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/parallel"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/march"
)

// A Stepper solves groups of problems, each on the goroutine that asks.
type Stepper struct {
	groupSize int
	solve     func(context.Context, []integrator.Problem, integrator.Outputs, integrator.Observer) (divergedAfter []float64, err error)
	guard     *march.Guard
}

// GroupSize is how many problems one core steps together.
func (s Stepper) GroupSize() int { return s.groupSize }

// Retaken is the share of its steps so far that a guard has retaken, if there is one.
func (s Stepper) Retaken() (share float64, guarded bool) {
	if s.guard == nil {
		return 0, false
	}
	return s.guard.Retaken(), true
}

// HeldBack counts the steps so far that a guard has cut down to its bounds.
func (s Stepper) HeldBack() int {
	if s.guard == nil {
		return 0
	}
	return s.guard.HeldBack()
}

// Roll steps problems of the reduced field on every idle core, and so may observe
// different ones from different goroutines. Its seconds are summed over cores.
func (s Stepper) Roll(ctx context.Context, problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer,
) (divergedAfter []float64, seconds float64, err error) {
	groups := numeric.CeilDiv(len(problems), s.groupSize)
	divergedAfter = make([]float64, len(problems))
	times, errs := make([]float64, groups), make([]error, groups)
	parallel.For(groups, func(_, g int) {
		first, started := g*s.groupSize, time.Now()
		group := problems[first:min(first+s.groupSize, len(problems))]
		diverged, err := s.solve(ctx, group, out, func(problem, output int, v []float64) { observe(first+problem, output, v) })
		copy(divergedAfter[first:], diverged)
		times[g], errs[g] = time.Since(started).Seconds(), err
	})
	return divergedAfter, floats.Sum(times), cmp.Or(errs...)
}

// Solve is Roll for one problem as it is written, which the units reduce. It returns the
// time at which the problem diverged, or NaN.
func (s Stepper) Solve(ctx context.Context, u equation.Units, p integrator.Problem, out integrator.Outputs, observe func(output int, v []float64),
) (divergedAt float64, err error) {
	problems, reduced := integrator.Reduce(u, []integrator.Problem{p}, func(_, output int, v []float64) { observe(output, v) })
	divergedAfter, err := s.solve(ctx, problems, out, reduced)
	if err != nil {
		return 0, err
	}
	return p.Start + divergedAfter[0], nil
}
