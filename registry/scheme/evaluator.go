package scheme

import (
	"fmt"
	"maps"
	"slices"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/stencil"
)

// blockElements is about how many go from state to rate at a time, so that all
// between stays in the first-level cache.
const blockElements = 512

// An evaluator computes a formula of stencils, and of WENO's two values, block by block.
type evaluator struct {
	grid   equation.Grid
	isFlux bool
	isWENO bool
	taps   []taps
	// A block reads this many cells before its first face, and after its last.
	before, after int

	program *expression.Program[float64]
	inputs  [][]float64 // one for each of taps, then Left and Right if isWENO
	output  [1][]float64

	lanes, blockCells         int // the most that the scratch rows hold
	wrapped, west, east, flux []float64
}

// taps are the points of a stencil that count.
type taps struct {
	offsets      []int
	coefficients []float64
	views        [][]float64
	result       []float64
}

func newEvaluator(grid equation.Grid, stencils map[string]stencil.Stencil, formula *expression.Expr, isFlux, isWENO bool) *evaluator {
	e := &evaluator{grid: grid, isFlux: isFlux, isWENO: isWENO}
	names := slices.Sorted(maps.Keys(stencils))
	for _, name := range names {
		var t taps
		for j, c := range stencils[name].Coefficients {
			if offset := stencils[name].First + j; c != 0 {
				t.offsets, t.coefficients = append(t.offsets, offset), append(t.coefficients, c)
				e.before, e.after = max(e.before, -offset), max(e.after, offset)
			}
		}
		t.views = make([][]float64, len(t.offsets))
		e.taps = append(e.taps, t)
	}
	if isWENO {
		names = append(names, equation.Left, equation.Right)
		e.before, e.after = max(e.before, 3), max(e.after, 2)
	}
	e.program = expression.Compile[float64]([]*expression.Expr{formula}, names)
	e.inputs = make([][]float64, len(names))
	return e
}

func (e *evaluator) reserve(lanes int) {
	// Short blocks would mostly compute the cells that they share.
	e.lanes, e.blockCells = lanes, min(e.grid.Cells, max(16, blockElements/lanes))
	row := func(moreCells int) []float64 { return simd.Aligned[float64]((e.blockCells + moreCells) * lanes) }
	e.wrapped, e.west, e.east, e.flux = row(1+e.before+e.after), row(2), row(2), row(1)
	for i := range e.taps {
		e.taps[i].result = row(1)
	}
}

func (e *evaluator) rate(dst, v []float64, lanes int) error {
	cells := e.grid.Cells
	if lanes < 1 || len(v) != cells*lanes || len(dst) != len(v) {
		return fmt.Errorf("%d states on %d cells have %d values, but v has %d and dst %d", lanes, cells, cells*lanes, len(v), len(dst))
	}
	if lanes > e.lanes {
		e.reserve(lanes)
	}
	for first := 0; first < cells; first += e.blockCells {
		count := min(e.blockCells, cells-first)
		rates := dst[first*lanes:][:count*lanes]
		if !e.isFlux {
			e.evaluate(rates, e.window(v, first, count, lanes), lanes)
			continue
		}
		// Face i is the left face of cell i, so cell i gains flux[i] and loses flux[i+1].
		flux := e.flux[:(count+1)*lanes]
		e.evaluate(flux, e.window(v, first, count+1, lanes), lanes)
		simd.ScaledDifference(rates, flux, flux[lanes:], 1/e.grid.Dx)
	}
	return nil
}

// window returns the cells that count faces from first on read. Only a window that
// wraps round the grid is copied.
func (e *evaluator) window(v []float64, first, count, lanes int) []float64 {
	from, size := (first-e.before)*lanes, (e.before+count+e.after)*lanes
	if from >= 0 && from+size <= len(v) {
		return v[from:][:size]
	}
	for from < 0 {
		from += len(v)
	}
	window := e.wrapped[:size]
	for filled := 0; filled < size; from = 0 {
		filled += copy(window[filled:], v[from:])
	}
	return window
}

func (e *evaluator) evaluate(dst, window []float64, lanes int) {
	for i := range e.taps {
		t := &e.taps[i]
		for j, offset := range t.offsets {
			t.views[j] = window[(e.before+offset)*lanes:]
		}
		if len(t.views) == 1 && t.coefficients[0] == 1 {
			e.inputs[i] = t.views[0]
			continue
		}
		e.inputs[i] = t.result[:len(dst)]
		simd.Combine(e.inputs[i], t.coefficients, t.views)
	}
	if e.isWENO {
		// From the cell before the first face, whose east side is that face's left.
		simd.WENO(e.west[:len(dst)+lanes], e.east, window[(e.before-3)*lanes:], lanes)
		e.inputs[len(e.taps)], e.inputs[len(e.taps)+1] = e.east, e.west[lanes:]
	}
	e.output[0] = dst
	e.program.Run(e.output[:], e.inputs)
}
