// Package survey computes again the few solutions and stencils that a report's
// figures show. It writes nothing, and may change between releases.
package survey

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"coarsegrain/registry/equation"
	"coarsegrain/results/report"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/engine/native"
	"coarsegrain/runner/internal/trial"
	"coarsegrain/spec"
)

// Source computes what the store does not keep, on the native engine. It takes
// exact solutions from the cache, and solves for the few it needs if they are gone.
type Source struct {
	ctx    context.Context // report.Source is one report's, and its methods take none
	cache  *dataset.Cache
	budget time.Duration

	mutex        sync.Mutex
	spent        time.Duration
	trajectories map[trajectoryKey]trajectory
}

// trajectoryKey leaves out the grid: one fine solution serves them all.
type trajectoryKey struct {
	equation, dataset string
	times             int
	interval          float64 // a file has one key for all
}

type trajectory struct {
	*dataset.Trajectory
	err error
}

// NewSource returns a Source that spends at most about budget on solving in
// time, summed over cores.
func NewSource(ctx context.Context, cache *dataset.Cache, budget time.Duration) *Source {
	return &Source{ctx: ctx, cache: cache, budget: budget, trajectories: map[trajectoryKey]trajectory{}}
}

// Exact implements report.Source.
func (s *Source) Exact(c *report.Configuration, times int) (report.Solution, error) {
	t, err := s.trajectory(c.Config, times)
	if err != nil {
		return report.Solution{}, err
	}
	solution := emptySolution(t)
	solution.Values = coarsen(t.Grid, t.Fine).Values
	return solution, nil
}

// Rollout implements report.Source.
func (s *Source) Rollout(c *report.Configuration, times int) (report.Solution, error) {
	t, err := s.trajectory(c.Config, times)
	if err != nil {
		return report.Solution{}, err
	}
	device := native.New().Acquire()
	defer device.Release()
	trained, err := trial.Unpack(c.Config, c.Best.Model)
	if err != nil {
		return report.Solution{}, err
	}
	stepper, err := trained.Stepper(device, c.Config, t.Equation, 1)
	if err != nil {
		return report.Solution{}, err
	}
	solution := emptySolution(t)
	err = s.withinBudget(func(ctx context.Context) error {
		_, err := stepper.Solve(ctx, t.Equation.Units, t.Problem, t.Outputs, func(_ int, v []float64) { solution.Values = append(solution.Values, slices.Clone(v)) })
		return err
	})
	if solution.Values == nil { // it diverged before any output
		solution.Values = [][]float64{t.Problem.Initial}
	}
	return solution, err
}

// emptySolution counts time from the end of the warm-up, as valid times do.
func emptySolution(t *dataset.Trajectory) report.Solution {
	return report.Solution{Fields: t.Equation.FieldNames(), FirstX: t.Grid.Positions()[0], Dx: t.Grid.Dx, Interval: t.Outputs.Interval, Times: t.Outputs.Count}
}

// trajectory is the first test realization, on c's grid.
func (s *Source) trajectory(c *spec.Config, times int) (*dataset.Trajectory, error) {
	needs := dataset.Needs(c)
	key := trajectoryKey{c.EquationID(), needs[len(needs)-1].Key, times, c.Evaluation.Interval}
	s.mutex.Lock()
	t, known := s.trajectories[key]
	s.mutex.Unlock()
	if !known {
		t.err = s.withinBudget(func(ctx context.Context) (err error) {
			t.Trajectory, err = s.cache.Trajectory(ctx, c, times)
			return err
		})
		s.mutex.Lock()
		s.trajectories[key] = t
		s.mutex.Unlock()
	}
	if t.err != nil {
		return nil, t.err
	}
	onGrid := *t.Trajectory
	onGrid.Grid = t.Equation.Grid(c.Discretization, c.ResampleFactor)
	onGrid.Problem.Initial = coarsen(onGrid.Grid, t.Fine[:1]).Values[0]
	return &onGrid, nil
}

// withinBudget stops work that outlasts what is left of the budget.
func (s *Source) withinBudget(work func(context.Context) error) error {
	s.mutex.Lock()
	left := s.budget - s.spent
	s.mutex.Unlock()
	exhausted := fmt.Errorf("the budget of %v for solving ran out (--budget raises it)", s.budget)
	if left <= 0 {
		return exhausted
	}
	ctx, cancel := context.WithTimeout(s.ctx, left)
	defer cancel()
	started := time.Now()
	err := work(ctx)
	s.mutex.Lock()
	s.spent += time.Since(started)
	s.mutex.Unlock()
	if err != nil && ctx.Err() != nil {
		return exhausted
	}
	return err
}

func coarsen(grid equation.Grid, fine [][]float64) report.Snapshots {
	coarse := report.Snapshots{FirstX: grid.Positions()[0], Dx: grid.Dx, Values: make([][]float64, len(fine))}
	for i, v := range fine {
		coarse.Values[i] = make([]float64, grid.Cells)
		grid.Coarsen(coarse.Values[i], v)
	}
	return coarse
}
