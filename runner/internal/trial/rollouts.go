package trial

import (
	"context"
	"fmt"
	"io"
	"math"
	"slices"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/internal/numeric"
	"coarsegrain/internal/slice"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/display"
	"coarsegrain/spec"
)

// mostRolloutBytes bounds the rollouts that are held in memory to be written.
const mostRolloutBytes = 4 << 30

// WriteRollouts repeats a trial's test rollouts, and writes them beside the exact
// solutions as a .npz file. The scores are those of what it wrote.
func WriteRollouts(ctx context.Context, env Env, c *spec.Config, m *record.Model, w io.Writer) (*record.Scores, error) {
	exact, err := env.Cache.Reference(ctx, c, equation.Test, nil)
	if err != nil {
		return nil, err
	}
	count, size := exact.Outputs.Count, exact.Grid.Size()
	if bytes := 4 * int64(len(exact.Problems)) * int64(count) * int64(size); bytes > mostRolloutBytes {
		return nil, fmt.Errorf("the rollouts would take %s of memory: 'runner solve' writes one at a time, by --realization", display.Bytes(bytes))
	}
	// They are scored in float32, and stay NaN after a divergence.
	kept := slices.Repeat([]float32{float32(math.NaN())}, len(exact.Problems)*count*size)
	at := func(realization, output int) []float32 { return kept[(realization*count+output)*size:][:size] }
	scores, _, err := score(ctx, env, c, m, exact, func(realization, output int, v []float64) {
		for i, state := 0, at(realization, output); i < size; i++ {
			state[i] = float32(v[i])
		}
	})
	if err != nil {
		return nil, err
	}

	times := make([]float64, count)
	for n := range times {
		times[n] = numeric.Round(float64(n)*exact.Outputs.Interval, 15)
	}
	space := arrayfile.Space{X: exact.Grid.Positions(), Y: exact.Grid.PositionsY()}
	arrays := slices.Concat([]arrayfile.Array{arrayfile.Vector("t", times)}, space.Arrays(), []arrayfile.Array{
		arrayfile.Vector("t_start", slice.Map(exact.Problems, func(p integrator.Problem) float64 { return p.Start })),
		{Name: "t_horizon", Values: []float64{times[exact.Scorer(exact.Outputs, c.Evaluation.Horizon).Counted()-1]}},
	})
	for f, name := range exact.Equation.FieldNames() {
		arrays = append(arrays, fieldArray(name, f, exact, space, at), fieldArray(name+"_exact", f, exact, space, exact.At))
		if scores.Fields != nil {
			arrays = append(arrays, arrayfile.Array{Name: name + "_deviation", Values: []float64{scores.Fields[f].Deviation}})
		}
	}
	return scores, arrayfile.WriteArchive(w, arrayfile.WithAxes(arrays, space.Axes("realization", "time")...))
}

// fieldArray is one field of reduced states, in its own units.
func fieldArray(name string, field int, r *dataset.Reference, space arrayfile.Space, at func(realization, output int) []float32) arrayfile.Array {
	scale, row := r.Equation.Units.Field(field), make([]float64, r.Grid.Count())
	return arrayfile.Array{Name: name, Shape: space.Shape(len(r.Problems), r.Outputs.Count), Stream: func(put func([]float64)) error {
		for n := range len(r.Problems) * r.Outputs.Count {
			for i, v := range at(n/r.Outputs.Count, n%r.Outputs.Count)[field*len(row):][:len(row)] {
				row[i] = scale.Level + scale.Size*float64(v)
			}
			put(row)
		}
		return nil
	}}
}
