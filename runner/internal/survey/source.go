// Package survey computes again the few solutions and stencils that a report's
// figures show. It writes nothing, and may change between releases.
package survey

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"coarsegrain/internal/slice"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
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
	trajectories map[trajectoryKey]trajectories
}

// trajectoryKey leaves out the grid: one fine solution serves them all. But a plane is kept coarse.
type trajectoryKey struct {
	equation, dataset         string
	count, times, planeFactor int
	interval                  float64 // a file has one key for all
}

type trajectories struct {
	all []dataset.Trajectory
	err error
}

// NewSource returns a Source that spends at most about budget on solving in
// time, summed over cores.
func NewSource(ctx context.Context, cache *dataset.Cache, budget time.Duration) *Source {
	return &Source{ctx: ctx, cache: cache, budget: budget, trajectories: map[trajectoryKey]trajectories{}}
}

// Exact implements report.Source.
func (s *Source) Exact(c *report.Configuration, times int) ([]report.Solution, error) {
	all, err := s.onGrid(c.Config, times)
	return slice.Map(all, func(t dataset.Trajectory) report.Solution {
		solution := emptySolution(t)
		solution.Values = coarsen(t.Grid, t.Fine).Values
		return solution
	}), err
}

// Rollouts implements report.Source.
func (s *Source) Rollouts(c *report.Configuration, times int) ([]report.Solution, error) {
	all, err := s.onGrid(c.Config, times)
	if err != nil {
		return nil, err
	}
	device := native.New().Acquire()
	defer device.Release()
	trained, err := trial.Unpack(c.Config, c.Best.Model)
	if err != nil {
		return nil, err
	}
	stepper, err := trained.Stepper(device, c.Config, all[0].Equation, len(all))
	if err != nil {
		return nil, err
	}
	solutions := slice.Map(all, emptySolution)
	problems, observe := integrator.Reduce(all[0].Equation.Units, slice.Map(all, func(t dataset.Trajectory) integrator.Problem { return t.Problem }),
		func(i, _ int, v []float64) { solutions[i].Values = append(solutions[i].Values, slices.Clone(v)) })
	err = s.withinBudget(func(ctx context.Context) error {
		_, _, err := stepper.Roll(ctx, problems, all[0].Outputs, observe)
		return err
	})
	for i, t := range all {
		if solutions[i].Values == nil { // it diverged before any output
			solutions[i].Values = [][]float64{t.Problem.Initial}
		}
	}
	return solutions, err
}

// emptySolution counts time from the end of the warm-up, as valid times do.
func emptySolution(t dataset.Trajectory) report.Solution {
	return report.Solution{
		Fields: t.Equation.FieldNames(), FirstX: t.Grid.Positions()[0], Dx: t.Grid.Dx, Plane: planeOf(t.Grid), Interval: t.Outputs.Interval, Times: t.Outputs.Count,
	}
}

func planeOf(g equation.Grid) report.Plane {
	if g.Dimensions() == 1 {
		return report.Plane{}
	}
	return report.Plane{FirstY: g.PositionsY()[0], Dy: g.Y.Dx, Lines: g.Y.Cells}
}

// realizations is how many a spectrum is the mean of. A batch of them costs little more than one.
func realizations(c *spec.Config) int {
	const most, mostValues = 8, 1 << 15 // in all their fine states at one time
	if c.Equation.Dimensions() > 1 {    // where each state has many modes of a size
		return max(2, most/2/c.Evaluation.DomainScale)
	}
	return max(2, min(most, mostValues/(c.Equation.Points*c.Evaluation.DomainScale*len(c.Equation.FieldNames()))))
}

// onGrid returns the first test realizations, on c's grid.
func (s *Source) onGrid(c *spec.Config, times int) ([]dataset.Trajectory, error) {
	needs := dataset.Needs(c)
	count := min(realizations(c), c.Evaluation.Realizations)
	key := trajectoryKey{c.EquationID(), needs[len(needs)-1].Key, count, times, c.ResampleFactor * (c.Equation.Dimensions() - 1), c.Evaluation.Interval}
	s.mutex.Lock()
	found, known := s.trajectories[key]
	s.mutex.Unlock()
	if !known {
		found.err = s.withinBudget(func(ctx context.Context) (err error) {
			found.all, err = s.cache.Trajectories(ctx, c, count, times)
			return err
		})
		s.mutex.Lock()
		maps.DeleteFunc(s.trajectories, func(other trajectoryKey, _ trajectories) bool { return other.equation != key.equation }) // which are done with
		s.trajectories[key] = found
		s.mutex.Unlock()
	}
	return slice.Map(found.all, func(t dataset.Trajectory) dataset.Trajectory {
		t.Grid = t.Equation.Grid(c.Discretization, c.ResampleFactor)
		t.Problem.Initial = coarsen(t.Grid, t.Fine[:1]).Values[0]
		return t
	}), found.err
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
	coarse := report.Snapshots{FirstX: grid.Positions()[0], Dx: grid.Dx, Plane: planeOf(grid), Values: make([][]float64, len(fine))}
	for i, v := range fine {
		coarse.Values[i] = make([]float64, grid.Size())
		if len(v) == grid.Size() {
			copy(coarse.Values[i], v)
		} else {
			grid.Coarsen(coarse.Values[i], v)
		}
	}
	return coarse
}
