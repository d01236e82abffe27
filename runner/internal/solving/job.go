package solving

import (
	"cmp"
	"context"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/parallel"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/exact"
	"coarsegrain/registry/integrator"
	"coarsegrain/runner/internal/cache"
)

// A job solves realizations of a set.
type job struct {
	*Set
	e         *equation.Equation
	solver    exact.Solver
	tolerance float64

	progress Progress
	mutex    sync.Mutex
	work     float64 // done so far, in realizations
	shown    int
	worst    shortWaves
}

func (s *Set) job(progress Progress) (*job, error) {
	e, err := s.Equation()
	if err != nil {
		return nil, err
	}
	solver := exact.Of(e.Definition)
	j := &job{Set: s, e: e.Reduced(), solver: solver, tolerance: solver.SampleTolerance, progress: progress}
	switch {
	case solver.RunTolerance == nil:
	case s.Split != equation.Train:
		j.tolerance = solver.RunTolerance(e)
	case s.Duration() < e.Warmup: // the tolerance is spread over the run
		j.tolerance *= s.Duration() / e.Warmup
	}
	return j, nil
}

// warmupShare is the warm-up's part of the work on a realization.
func (j *job) warmupShare() float64 {
	after := j.Duration()
	if j.tolerance < j.solver.SampleTolerance && j.Split != equation.Train {
		after *= 10 // at shorter steps
	}
	if after == 0 {
		return 1
	}
	return j.e.Warmup / (j.e.Warmup + after)
}

func (j *job) advance(work float64) {
	const total = 1000
	j.mutex.Lock()
	defer j.mutex.Unlock()
	j.work += work
	if done := min(total, int(math.Round(total*j.work/float64(j.Realizations)))); done > j.shown && j.progress != nil {
		j.shown = done
		j.progress(done, total)
	}
}

// strongestFirst lists count realizations from the first on, by the size of their
// initial values. Those of a size need much the same step, and the largest the shortest.
func (j *job) strongestFirst(first, count int) []int {
	order, norms := make([]int, count), make([]float64, count)
	for i := range order {
		if order[i] = first + i; j.solver.Batch > 0 {
			norms[i] = floats.Norm(j.start(first+i).Initial, 2)
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(norms[b-first], norms[a-first]) })
	return order
}

func (j *job) inGroups(ctx context.Context, first, count int, do func(ctx context.Context, realizations []int) error) error {
	groups := slices.Collect(slices.Chunk(j.strongestFirst(first, count), j.solver.GroupSize(count, exact.Grid(j.e).Size(), parallel.Workers())))
	return parallel.Try(ctx, len(groups), func(ctx context.Context, _, i int) error { return do(ctx, groups[i]) })
}

func (j *job) fill(ctx context.Context, t *cache.Table) error {
	j.work, j.shown = 0, 0
	return j.inGroups(ctx, 0, j.Realizations, func(ctx context.Context, realizations []int) error {
		ctx, stop := context.WithCancel(ctx)
		defer stop()
		var appenders []cache.Appender
		for _, realization := range realizations {
			appenders = append(appenders, t.Appender(realization))
		}
		solveErr := j.solve(ctx, realizations, j.Outputs, func(problem, _ int, v []float64) {
			if appenders[problem].Add(v) != nil {
				stop()
			}
		})
		for _, a := range appenders {
			if err := a.Flush(); err != nil {
				return err
			}
		}
		return solveErr
	})
}

func (j *job) start(realization int) integrator.Problem {
	r := j.e.Realize(j.Seed, j.Split, realization)
	return integrator.Problem{Initial: r.Initial(), Forcing: r.Forcing}
}

// warmupOutputs stop along the warm-up, to watch it and to show progress.
func (j *job) warmupOutputs() integrator.Outputs {
	const stops = 20
	return integrator.Outputs{Interval: j.e.Warmup / stops, Count: stops + 1}
}

// solve warms up some realizations, and follows them. It observes the outputs that they keep.
func (j *job) solve(ctx context.Context, realizations []int, out integrator.Outputs, observe integrator.Observer) error {
	problems := make([]integrator.Problem, len(realizations))
	kept := make([][]int, len(realizations))
	for i := range problems {
		problems[i], kept[i] = j.start(realizations[i]), j.KeptOutputs(realizations[i])
	}
	watch := newWatch(j, realizations, problems)
	if j.e.Warmup > 0 {
		warm, stops := slices.Clone(problems), j.warmupOutputs()
		err := watch.integrate(ctx, j.solver.SampleTolerance, problems, stops, func(problem, output int, v []float64) {
			if j.advance(j.warmupShare() / float64(stops.Count)); output == stops.Count-1 {
				warm[problem].Start, warm[problem].Initial = j.e.Warmup, slices.Clone(v)
			}
		})
		if err != nil {
			return err
		}
		problems = warm
	}
	if j.Split != equation.Train { // so that rollouts start from the very same state
		for _, p := range problems {
			for i, x := range p.Initial {
				p.Initial[i] = float64(float32(x))
			}
		}
	}
	return watch.integrate(ctx, j.tolerance, problems, out, func(problem, output int, v []float64) {
		j.advance((1 - j.warmupShare()) / float64(out.Count))
		if time, ok := slices.BinarySearch(kept[problem], output); ok {
			observe(problem, time, v)
		}
	})
}
