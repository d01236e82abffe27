package march

import (
	"slices"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
)

// A forcer sets each lane's forcing for a step from a time on.
type forcer func(force []float32, times, steps []float64) error

func newForcer(problems []integrator.Problem, grid equation.Grid) forcer {
	forcings := make([]*equation.Forcing, len(problems))
	for lane, p := range problems {
		forcings[lane] = p.Forcing
	}
	if !slices.ContainsFunc(forcings, func(f *equation.Forcing) bool { return f != nil }) {
		return func([]float32, []float64, []float64) error { return nil }
	}
	const fewestLanes = 4 // a vector runs along them
	if waves := equation.NewWaveBatch(forcings, grid); waves != nil && len(forcings) >= fewestLanes {
		return waveForcer(waves, grid.Cells, len(forcings))
	}
	onGrid, mean, scratch := make([]equation.OnGrid, len(forcings)), make([]float64, grid.Cells), make([]float64, grid.Cells)
	done := make([]bool, len(forcings)) // of a steady one
	return func(force []float32, times, steps []float64) error {
		for lane, f := range forcings {
			if f == nil || steps[lane] == 0 || done[lane] {
				continue
			}
			if onGrid[lane] == nil {
				onGrid[lane], done[lane] = f.On(grid), f.IsSteady()
			}
			if err := f.Mean(onGrid[lane], mean, scratch, times[lane], steps[lane]); err != nil {
				return err
			}
			for i, x := range mean {
				force[i*len(forcings)+lane] = float32(x)
			}
		}
		return nil
	}
}

// waveForcer takes random forcings as one matrix product, of the waves in x with their weights.
func waveForcer(waves *equation.WaveBatch, cells, lanes int) forcer {
	shapes := make([]float32, len(waves.Shapes))
	simd.Narrow(shapes, waves.Shapes)
	weights, middles := simd.Aligned[float32](len(shapes)/cells*lanes), make([]float64, lanes)
	var views simd.Views
	views.Point(weights, len(shapes)/cells, func(shape int) int { return shape * lanes })
	return func(force []float32, times, steps []float64) error {
		for lane := range middles {
			middles[lane] = times[lane] + steps[lane]/2
		}
		simd.Narrow(weights, waves.Weights(middles))
		simd.Weigh(simd.Rows{Data: force, Count: cells, Length: lanes, Stride: lanes}, shapes, &views, simd.Finish{})
		return nil
	}
}
