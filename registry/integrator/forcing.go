package integrator

import (
	"math"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
)

// forcing adds each lane's forcing to a batch of rates. Time is cut into fixed
// windows, in each of which a smooth forcing is a polynomial in t; so all lanes
// take one pass over a few rows, and sines are needed only once a window.
type forcing struct {
	coefficients [equation.TaylorTerms][]float64 // [cell][lane], the highest power first
	offsets      []float64                       // of each lane's time from the centre of its window
	perLane      simd.PerLane
	row          []float64 // [cell]
}

func newForcing(cells, lanes int) *forcing {
	f := &forcing{offsets: make([]float64, lanes), row: simd.Aligned[float64](cells)}
	for i := range f.coefficients {
		f.coefficients[i] = simd.Aligned[float64](cells * lanes)
	}
	return f
}

// A laneForcing is one lane's forcing, and the window that its coefficients hold.
type laneForcing struct {
	values equation.OnGrid       // nil if unforced
	smooth equation.SmoothOnGrid // nil unless it is
	// With no windows to a unit of time, one holds all of it.
	windowsPerTime float64
	window, centre float64
}

func newLaneForcing(f *equation.Forcing, grid equation.Grid) (l laneForcing) {
	if f.Pushes() {
		l.values = f.On(grid)
	}
	if l.smooth, _ = l.values.(equation.SmoothOnGrid); l.smooth != nil {
		l.windowsPerTime = 1 / l.smooth.Window()
	}
	return l
}

// forget marks the lane's coefficients as lost.
func (l *laneForcing) forget() { l.window = math.NaN() }

func (f *forcing) add(dst []float64, lanes []lane, fraction float64) {
	anySmooth := false
	for i := range lanes {
		l := &lanes[i]
		t := l.time(fraction)
		if window := math.Floor(t * l.onGrid.windowsPerTime); window != l.onGrid.window {
			f.expand(&l.onGrid, window, i, len(lanes))
		}
		f.offsets[i] = t - l.onGrid.centre

		if l.onGrid.smooth != nil {
			anySmooth = true
		} else if l.onGrid.values != nil {
			l.onGrid.values.At(f.row, t)
			for cell, value := range f.row {
				dst[cell*len(lanes)+i] += value
			}
		}
	}
	if anySmooth {
		f.perLane.Set(f.offsets[:len(lanes)])
		simd.AddPolynomial(dst, f.perLane, f.coefficients[:])
	}
}

// expand fills lane i of the coefficients for a window; with zeros if it is not smooth.
func (f *forcing) expand(l *laneForcing, window float64, i, lanes int) {
	l.window, l.centre = window, 0
	if l.windowsPerTime > 0 {
		l.centre = (window + 0.5) / l.windowsPerTime
	}
	clear(f.row)
	for j, row := range f.coefficients {
		if l.smooth != nil {
			l.smooth.Taylor(f.row, l.centre, len(f.coefficients)-1-j)
		}
		copyLane(row[i:len(f.row)*lanes], lanes, f.row, 1)
	}
}
