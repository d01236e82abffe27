package scheme

import (
	"fmt"
	"slices"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/axis"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/form"
)

// blockElements is about how many go from state to rate at a time, so that all
// between stays in the first-level cache.
const blockElements = 512

// An evaluator computes a form with no terms, block by block.
type evaluator struct {
	axis   axis.Axis
	isFlux bool
	isWENO bool
	taps   []taps
	// A block reads this many cells before its first face, and after its last.
	before, after int

	program *expression.Program[float64]
	inputs  [][]float64 // one for each of taps, then Left and Right if isWENO
	output  [1][]float64

	lanes, blockCells        int // the most that the scratch rows hold
	padded, west, east, flux []float64
}

// taps are the points of a stencil that count.
type taps struct {
	offsets      []int
	coefficients []float64
	views        [][]float64
	result       []float64
}

// newEvaluator takes any of Left and Right that is no quantity from WENO.
func newEvaluator(f *form.Form) *evaluator {
	formula, names := f.Formula(), f.Names()
	e := &evaluator{axis: f.Axes[0], isFlux: f.Conserves()}
	for _, q := range f.Quantities {
		var t taps
		for _, tap := range q.Taps {
			if offset := tap.Offset[0]; tap.Weight != 0 {
				t.offsets, t.coefficients = append(t.offsets, offset), append(t.coefficients, tap.Weight)
				e.before, e.after = max(e.before, -offset), max(e.after, offset)
			}
		}
		t.views = make([][]float64, len(t.offsets))
		e.taps = append(e.taps, t)
	}
	if e.isWENO = slices.ContainsFunc(formula.Variables(), func(name string) bool { return !slices.Contains(names, name) }); e.isWENO {
		names = append(names, equation.Left, equation.Right)
		e.before, e.after = max(e.before, 3), max(e.after, 2)
	}
	e.program = expression.Compile[float64]([]*expression.Expr{formula}, names)
	e.inputs = make([][]float64, len(names))
	return e
}

func (e *evaluator) reserve(lanes int) {
	// Short blocks would mostly compute the cells that they share.
	e.lanes, e.blockCells = lanes, min(e.axis.Cells, max(16, blockElements/lanes))
	row := func(moreCells int) []float64 { return simd.Aligned[float64]((e.blockCells + moreCells) * lanes) }
	e.padded, e.west, e.east, e.flux = row(1+e.before+e.after), row(2), row(2), row(1)
	for i := range e.taps {
		e.taps[i].result = row(1)
	}
}

func (e *evaluator) rate(dst, v []float64, lanes int) error {
	cells := e.axis.Cells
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
		flux := e.flux[:(count+1)*lanes]
		e.evaluate(flux, e.window(v, first, count+1, lanes), lanes)
		axis.FluxDifference(e.axis, rates, flux, lanes)
	}
	return nil
}

// window returns the cells that count faces from first on read.
func (e *evaluator) window(v []float64, first, count, lanes int) []float64 {
	return axis.Window(e.axis, e.padded, v, first-e.before, e.before+count+e.after, lanes)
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
