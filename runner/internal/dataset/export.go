package dataset

import (
	"context"
	"io"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/internal/slice"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/stencil"
	"coarsegrain/runner/internal/cache"
	"coarsegrain/spec"
)

// WriteTraining writes the fine solutions of a configuration that has no data file, as a
// .npz file that could be one. Snapshots that were spread over a duration have no even
// times, so those realizations are solved again at even times, and both are written.
func (c *Cache) WriteTraining(ctx context.Context, config *spec.Config, w io.Writer) (shape cache.Contents, err error) {
	sets, suffixes := []*set{trainingSet(config)}, []string{""}
	if d := config.Data; d.Duration > 0 {
		even := *config
		even.Data.Duration, even.Data.Snapshots, even.Data.Interval = 0, d.Snapshots+1, d.Duration/float64(d.Snapshots)
		sets, suffixes = []*set{trainingSet(&even), sets[0]}, []string{"", "_snapshots"}
	}
	e, err := sets[0].Equation()
	if err != nil {
		return shape, err
	}
	shape = sets[0].Contents()
	trains, _ := sets[0].trainingStretches(shape, equation.Train)
	grid := e.Grid(stencil.FiniteDifference, 1)
	space := arrayfile.Space{X: grid.Positions(), Y: grid.PositionsY()}
	arrays := append(space.Arrays(), arrayfile.Array{Name: "training_realizations", Type: arrayfile.Int64, Values: []float64{float64(len(trains))}})
	for i, s := range sets {
		t, err := c.open(ctx, s, nil)
		if err != nil {
			return shape, err
		}
		defer t.Close()
		for _, a := range s.arrays(ctx, e, space, t) {
			a.Name += suffixes[i]
			arrays = append(arrays, a)
		}
	}
	return shape, arrayfile.WriteArchive(w, arrayfile.WithAxes(arrays, space.Axes("realization", "time")...))
}

// arrays are the times, the fields, and all that acts on them from outside.
func (s *set) arrays(ctx context.Context, e *equation.Equation, space arrayfile.Space, t *cache.Table) []arrayfile.Array {
	grid, times := e.Grid(stencil.FiniteDifference, 1), arrayfile.Array{Name: "t", Shape: []int{t.Times}}
	if s.Kept > 0 {
		times.Shape = []int{t.Realizations, t.Times}
	}
	for realization := 0; realization == 0 || s.Kept > 0 && realization < t.Realizations; realization++ {
		for n, clock := 0, s.clock(t.Contents, realization); n < t.Times; n++ {
			times.Values = append(times.Values, clock(n))
		}
	}
	arrays := []arrayfile.Array{times}
	// add makes an array of each row of the states that scan gives for a realization.
	add := func(names []string, scan func(realization int, visit func(state []float64)) error) {
		for row, name := range names {
			arrays = append(arrays, arrayfile.Array{Name: name, Shape: space.Shape(t.Realizations, t.Times), Stream: func(put func([]float64)) (err error) {
				for realization := 0; realization < t.Realizations && err == nil; realization++ {
					if err = ctx.Err(); err == nil {
						err = scan(realization, func(state []float64) { put(state[row*grid.Count():][:grid.Count()]) })
					}
				}
				return err
			}})
		}
	}
	add(e.FieldNames(), func(realization int, visit func([]float64)) error {
		return t.Scan(cache.Stretch{Realization: realization, Count: t.Times}, func(_ int, v []float64) { e.Units.Restore(v); visit(v) })
	})
	drive := func(names []string, of func(*equation.Forcing) equation.OnGrid) {
		add(names, func(realization int, visit func([]float64)) error {
			values, clock := make([]float64, len(names)*grid.Count()), s.clock(t.Contents, realization)
			source := of(e.Realize(s.Seed, s.Split, realization).Forcing)
			for n := range t.Times {
				source.At(values, clock(n))
				visit(values)
			}
			return nil
		})
	}
	if e.Forced() {
		drive(slice.Map(e.FieldNames(), func(name string) string { return name + "_forcing" }), func(f *equation.Forcing) equation.OnGrid { return f.On(grid) })
	}
	if e.RandomDrives() != nil {
		drive(e.System().Rows()[grid.Fields:], func(f *equation.Forcing) equation.OnGrid { return f.Coefficients(grid) })
	}
	return arrays
}
