package march

import (
	"cmp"

	"coarsegrain/internal/slice"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
)

// A forcer sets some rows of each lane for a step from a time on.
type forcer func(rows []float32, times, steps []float64) error

// newDriver returns what sets a batch's forcing and its coefficients.
func (b *batch) newDriver(problems []integrator.Problem, grid equation.Grid) func(times, steps []float64) error {
	forcings := slice.Map(problems, func(p integrator.Problem) *equation.Forcing { return p.Forcing })
	force, vary := newForcer(forcings, grid), meanForcer(forcings, grid.Coefficients*grid.Count(), func(f *equation.Forcing) (equation.OnGrid, bool) {
		if grid.Coefficients == 0 {
			return nil, true
		}
		return f.Coefficients(grid), !f.CoefficientsChange()
	})
	return func(times, steps []float64) error {
		return cmp.Or(force(b.force, times, steps), vary(b.coefficients, times, steps))
	}
}

func newForcer(forcings []*equation.Forcing, grid equation.Grid) forcer {
	const fewestLanes = 4 // a vector runs along them
	if waves := equation.NewWaveBatch(forcings, grid); waves != nil && len(forcings) >= fewestLanes {
		return waveForcer(waves, grid.Cells, len(forcings))
	}
	return meanForcer(forcings, grid.Size(), func(f *equation.Forcing) (equation.OnGrid, bool) {
		if !f.Pushes() {
			return nil, true
		}
		return f.On(grid), f.IsSteady()
	})
}

// meanForcer takes the mean over each step of what part picks from a forcing, which may be nothing.
func meanForcer(forcings []*equation.Forcing, size int, part func(*equation.Forcing) (values equation.OnGrid, steady bool)) forcer {
	onGrid, steady, mean, scratch := make([]equation.OnGrid, len(forcings)), make([]bool, len(forcings)), make([]float64, size), make([]float64, size)
	for lane, f := range forcings {
		onGrid[lane], steady[lane] = part(f)
	}
	return func(rows []float32, times, steps []float64) error {
		for lane, f := range forcings {
			switch {
			case onGrid[lane] == nil:
				continue
			case steady[lane] || steps[lane] == 0:
				onGrid[lane].At(mean, times[lane])
			default:
				if err := f.Mean(onGrid[lane], mean, scratch, times[lane], steps[lane]); err != nil {
					return err
				}
			}
			for i, x := range mean {
				rows[i*len(forcings)+lane] = float32(x)
			}
			if steady[lane] {
				onGrid[lane] = nil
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
