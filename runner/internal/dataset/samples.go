package dataset

import (
	"context"
	"slices"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/runner/internal/cache"
	"coarsegrain/spec"
)

// The functions here serve figures, which need a few solutions: they read a set if
// the cache has it, and else solve just those few and write nothing. What they return
// is not reduced.

// peek returns the set's table, or nil if it would have to be solved for.
func (c *Cache) peek(ctx context.Context, s *set) (*cache.Table, error) {
	if s.file != nil {
		return c.open(ctx, s, nil)
	}
	return c.Peek(ctx, s.key), nil
}

// Snapshots returns up to count fine snapshots from the start of the part of a
// training set that trains (equation.Train) or validates (equation.Validation).
func (c *Cache) Snapshots(ctx context.Context, config *spec.Config, part equation.Split, count int) ([][]float64, error) {
	s := trainingSet(config)
	t, err := c.peek(ctx, s)
	if err != nil {
		return nil, err
	}
	if t != nil {
		defer t.Close()
		states, err := s.states(t, part, count)
		return s.restored(states), err
	}
	stretches, err := s.trainingStretches(s.Contents(), part)
	if err != nil {
		return nil, err
	}
	times := s.Times()
	states, err := s.Few(ctx, stretches[0].Realization, min(len(stretches), (count+times-1)/times), times)
	snapshots := slices.Concat(states...)
	return s.restored(snapshots[:min(count, len(snapshots))]), err
}

func (s *set) restored(states [][]float64) [][]float64 {
	for _, v := range states {
		s.Base.Units.Restore(v)
	}
	return states
}

// A Trajectory is the first test rollout of a configuration, with its exact solution.
type Trajectory struct {
	Equation *equation.Equation // on the domain of the evaluation
	Grid     equation.Grid
	Problem  integrator.Problem // on Grid
	Outputs  integrator.Outputs
	Fine     [][]float64 // [output][x]
}

// Trajectory returns the first test rollout, up to so many outputs.
func (c *Cache) Trajectory(ctx context.Context, config *spec.Config, outputs int) (*Trajectory, error) {
	s := referenceSet(config, equation.Test)
	e, err := s.Equation()
	if err != nil {
		return nil, err
	}
	t, err := c.peek(ctx, s)
	if err != nil {
		return nil, err
	}
	shape := s.Contents()
	if t != nil {
		defer t.Close()
		shape = t.Contents
	}
	stretches, err := s.rolloutStretches(shape, config, equation.Test)
	if err != nil {
		return nil, err
	}
	first := stretches[0]
	first.Count = min(first.Count, max(1, outputs))

	var fine [][]float64
	if t != nil {
		err = t.Scan(first, func(_ int, v []float64) { fine = append(fine, slices.Clone(v)) })
	} else {
		var states [][][]float64
		states, err = s.Few(ctx, 0, 1, first.Count)
		fine = slices.Concat(states...)
	}
	if err != nil {
		return nil, err
	}
	grid, fine := e.Grid(config.Discretization, config.ResampleFactor), s.restored(fine)
	out := integrator.Outputs{Interval: config.Evaluation.Interval, Count: first.Count}
	return &Trajectory{e, grid, s.problem(e, grid, shape, first, fine[0]), out, fine}, nil
}
