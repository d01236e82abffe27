// Package solving makes exact solutions: it warms realizations up and follows them,
// watches that they stay sound, and sees that references are converged in time.
package solving

import (
	"context"
	"slices"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/runner/internal/cache"
)

// A Set is realizations 0, 1, ... of a split. Its solutions are reduced.
type Set struct {
	Description string
	Base        equation.Definition // on its own domain
	DomainScale int

	Split        equation.Split
	Seed         uint64
	Realizations int
	Outputs      integrator.Outputs // from the end of the warm-up
	Horizon      int                // the last output that must be accurate enough for the MAE
	// Kept, if not 0, is how many of the outputs each realization keeps: see Spread.
	Kept int
}

// Progress is told how much of a set is made, by one goroutine at a time. It may be nil.
type Progress func(done, total int)

// Duration is the time from the first output to the last.
func (s *Set) Duration() float64 { return s.Outputs.Interval * float64(s.Outputs.Count-1) }

// Equation returns the equation on the set's domain.
func (s *Set) Equation() (*equation.Equation, error) {
	return equation.New(s.Base.Scaled(s.DomainScale))
}

// Contents keeps training snapshots in float64: a label takes up to four
// derivatives of them, which would raise float32 rounding to a good model's error. On a plane
// that error is larger, and the snapshots would be too.
func (s *Set) Contents() cache.Contents {
	width := 4
	if s.Split == equation.Train && s.Base.Dimensions() == 1 {
		width = 8
	}
	return cache.Contents{Realizations: s.Realizations, Times: s.Times(), Points: len(s.Base.FieldNames()) * s.Base.Scaled(s.DomainScale).PointCount(), Width: width}
}

// Fill writes the solutions to a new table. It takes every idle core.
func (s *Set) Fill(ctx context.Context, t *cache.Table, progress Progress) error {
	j, err := s.job(progress)
	if err != nil {
		return err
	}
	t.Contents = s.Contents()
	if err := j.fill(ctx, t); err != nil {
		return err
	}
	t.Warnings = j.resolutionWarnings()
	// A shorter step cannot mend what the grid gets wrong.
	if s.Split == equation.Train || j.solver.RunTolerance == nil || t.Warnings != nil {
		return nil
	}
	return j.converge(ctx, t)
}

// Few returns the first states of some realizations, as [realization][time][x].
func (s *Set) Few(ctx context.Context, first, count, times int) ([][][]float64, error) {
	j, err := s.job(nil)
	if err != nil {
		return nil, err
	}
	states := make([][][]float64, count)
	out := s.Outputs
	if s.Kept == 0 {
		out.Count = times
	}
	return states, j.inGroups(ctx, first, count, func(ctx context.Context, realizations []int) error {
		return j.solve(ctx, realizations, out, func(problem, _ int, v []float64) {
			if i := realizations[problem] - first; len(states[i]) < times {
				states[i] = append(states[i], slices.Clone(v))
			}
		})
	})
}

// A Leg is a part of a run that has one tolerance.
type Leg struct {
	Tolerance float64
	Outputs   integrator.Outputs
}

// Typical returns a realization of about the mean cost, and the legs of its run.
func (s *Set) Typical() (e *equation.Equation, start integrator.Problem, legs []Leg, err error) {
	j, err := s.job(nil)
	if err != nil {
		return nil, start, nil, err
	}
	if j.e.Warmup > 0 {
		legs = append(legs, Leg{j.solver.SampleTolerance, j.warmupOutputs()})
	}
	// The strong cost the most, so the mean cost is that of one above the median.
	candidates := j.strongestFirst(0, max(1, min(32, 1<<16/j.e.PointCount())))
	return j.e, j.start(candidates[len(candidates)/3]), append(legs, Leg{j.tolerance, s.Outputs}), nil
}
