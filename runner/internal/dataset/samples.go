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

// A Trajectory is a test rollout of a configuration, with its exact solution.
type Trajectory struct {
	Equation *equation.Equation // on the domain of the evaluation
	Grid     equation.Grid
	Problem  integrator.Problem // on Grid
	Outputs  integrator.Outputs
	Fine     [][]float64 // [output][field][x]; but a plane's, which would fill the memory, are on Grid
}

// Trajectories returns up to so many of the first test rollouts, up to so many outputs.
// It returns few if it has to solve for them.
func (c *Cache) Trajectories(ctx context.Context, config *spec.Config, most, outputs int) (all []Trajectory, err error) {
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
	} else {
		const mostSolved = 3
		most = min(most, mostSolved)
	}
	stretches, err := s.rolloutStretches(shape, config, equation.Test)
	if err != nil {
		return nil, err
	}
	stretches = stretches[:min(most, len(stretches))]
	out := integrator.Outputs{Interval: config.Evaluation.Interval, Count: min(stretches[0].Count, max(1, outputs))}
	fine := make([][][]float64, len(stretches))
	if t == nil {
		fine, err = s.Few(ctx, 0, len(stretches), out.Count)
	}
	grid := e.Grid(config.Discretization, config.ResampleFactor)
	keep := func(v []float64) []float64 {
		if grid.Dimensions() > 1 {
			grid.Coarsen(v, v)
			v = v[:grid.Size()]
		}
		return slices.Clone(v)
	}
	for i, stretch := range stretches {
		var first []float64
		var states [][]float64
		add := func(_ int, v []float64) {
			if s.Base.Units.Restore(v); first == nil {
				first = slices.Clone(v)
			}
			states = append(states, keep(v))
		}
		if stretch.Count = out.Count; t != nil {
			err = t.Scan(stretch, add)
		}
		if err != nil {
			return nil, err
		}
		for n, v := range fine[i] {
			add(n, v)
		}
		all = append(all, Trajectory{e, grid, s.problem(e, grid, shape, stretch, first), out, states})
	}
	return all, nil
}
