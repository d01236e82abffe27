package dataset

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/parallel"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/metric"
	"coarsegrain/runner/internal/cache"
	"coarsegrain/spec"
)

// mostReferenceBytes is the largest coarse reference that is held in memory. A
// larger one is read as rollouts go, which costs little beside their steps on so
// many cells.
var mostReferenceBytes int64 = 64 << 20

// A Reference holds the exact solutions that a configuration's rollouts are scored
// against, reduced and on its coarse grid. Trials share it, and must not change it.
type Reference struct {
	Key      string             // the same for the same solutions
	Equation *equation.Equation // on the domain of the evaluation
	Grid     equation.Grid
	// A data file may give fewer problems or outputs than the configuration asks
	// for, and an equation with no random signal gives one problem.
	Problems []integrator.Problem
	Outputs  integrator.Outputs
	Fields   []metric.Field
	// Ranges are the least and greatest coarse value of each exact rollout.
	Ranges [][2]float64

	stretches []cache.Stretch
	coarse    []float32    // [realization][output][cell]; or else
	table     *cache.Table // which is closed when collected
}

func (r *Reference) bytes() int { return 4 * len(r.coarse) }

// At returns one exact state. It is safe for concurrent use.
func (r *Reference) At(realization, output int) []float32 {
	cells := r.Grid.Size()
	if r.table == nil {
		return r.coarse[(realization*r.Outputs.Count+output)*cells:][:cells]
	}
	s, state := r.stretches[realization], make([]float32, cells)
	err := r.table.Scan(cache.Stretch{Realization: s.Realization, First: s.Time(output), Count: 1}, func(_ int, fine []float64) { r.coarsen(state, fine) })
	if err != nil {
		panic(err) // the open file was read whole before, so the disk is failing
	}
	return state
}

// Scorer scores rollouts of the problems through some of the first outputs.
func (r *Reference) Scorer(out integrator.Outputs, horizon float64) *metric.Scorer {
	return metric.NewScorer(metric.Reference{
		Realizations: len(r.Problems), Outputs: out, At: r.At, Horizon: horizon,
		Threshold: r.Fields[0].Threshold, Unit: r.Equation.Units.Size, Fields: r.Fields,
	})
}

// coarsen spends fine, whose start it leaves holding the coarse state.
func (r *Reference) coarsen(dst []float32, fine []float64) {
	r.Grid.Coarsen(fine, fine)
	for i := range dst {
		dst[i] = float32(fine[i])
	}
}

// Reference returns the validation or test solutions of a configuration, and makes
// them if the cache lacks them.
func (c *Cache) Reference(ctx context.Context, config *spec.Config, split equation.Split, progress Progress) (*Reference, error) {
	s := referenceSet(config, split)
	key := keyOf(s.key, s.equationID, split, rollouts(config, split), rolloutOutputs(config), s.skip, config.Discretization, config.ResampleFactor)
	return c.references.Get(ctx, key, func() (*Reference, error) {
		e, err := s.Equation()
		if err != nil {
			return nil, err
		}
		t, err := c.open(ctx, s, progress)
		if err != nil {
			return nil, err
		}
		r := &Reference{Key: key, Equation: e.Reduced(), Grid: e.Grid(config.Discretization, config.ResampleFactor), Outputs: rolloutOutputs(config)}
		if r.stretches, err = s.rolloutStretches(t.Contents, config, split); err == nil {
			err = r.load(ctx, s, t, c.WarnOnce)
		}
		if err != nil || r.table == nil {
			t.Close()
		}
		if err != nil {
			return nil, err
		}
		return r, nil
	})
}

func (s *set) rolloutStretches(shape cache.Contents, c *spec.Config, split equation.Split) ([]cache.Stretch, error) {
	if s.file != nil {
		return s.fileRollouts(shape, split, rollouts(c, split), rolloutOutputs(c).Count)
	}
	return cache.WholeRealizations(0, shape.Realizations, shape.Times), nil
}

// problem is the rollout from the first state of a stretch.
func (s *set) problem(e *equation.Equation, grid equation.Grid, shape cache.Contents, from cache.Stretch, fine []float64) integrator.Problem {
	p := integrator.Problem{
		Start: s.clock(shape, from.Realization)(from.First), Initial: make([]float64, grid.Size()), Forcing: e.Realize(s.Seed, s.Split, from.Realization).Forcing,
	}
	grid.Coarsen(p.Initial, fine)
	return p
}

func (r *Reference) load(ctx context.Context, s *set, t *cache.Table, warn func(string)) error {
	r.Outputs.Count, r.Problems = r.stretches[0].Count, make([]integrator.Problem, len(r.stretches))
	if size := int64(len(r.stretches)) * int64(r.Outputs.Count) * int64(r.Grid.Size()); 4*size <= mostReferenceBytes {
		r.coarse = make([]float32, size)
	} else {
		r.table = t
	}
	names, censuses := r.Equation.FieldNames(), make([]*metric.Census, parallel.Workers())
	for i := range censuses {
		censuses[i] = metric.NewCensus(names, !r.Equation.Units.IsZero())
	}
	changes := make([]float64, len(names)*len(r.stretches)) // [field][realization]
	r.Ranges = slices.Repeat([][2]float64{noRange}, len(r.stretches))
	err := parallel.Try(ctx, len(r.stretches), func(_ context.Context, worker, i int) error {
		var start []float64
		coarse := make([]float32, r.Grid.Size())
		return t.Scan(r.stretches[i], func(output int, fine []float64) {
			censuses[worker].Add(fine)
			if output == 0 {
				start = slices.Clone(fine)
				r.Problems[i] = s.problem(r.Equation, r.Grid, t.Contents, r.stretches[i], fine)
			}
			for f, n := 0, len(fine)/len(names); f < len(names); f++ {
				change := &changes[f*len(r.stretches)+i]
				*change = max(*change, floats.Distance(fine[f*n:][:n], start[f*n:][:n], math.Inf(1)))
			}
			if r.table == nil {
				coarse = r.At(i, output)
			}
			r.coarsen(coarse, fine)
			r.Ranges[i] = widened(r.Ranges[i], coarse)
		})
	})
	for _, other := range censuses[1:] {
		censuses[0].Merge(other)
	}
	r.Fields = censuses[0].Fields()
	for f := range r.Fields {
		r.Fields[f].Unit = r.Equation.Units.Field(f).Size
	}
	still := true
	for f, field := range r.Fields {
		still = still && slices.Max(changes[f*len(r.stretches):][:len(r.stretches)]) <= field.Threshold/100
	}
	if s.file == nil && still { // a file has been checked before
		warn(s.Description + " hardly change, so any scheme scores well on them: check evaluation.duration against the equation's own time")
	}
	if censuses[0].Swamped() {
		warn(s.Description + " have means so far from their level, beside their variation, that errors below a hundredth " +
			"of the variation are lost to rounding: take the drift of the mean out of the forcing or the data")
	}
	return err
}
