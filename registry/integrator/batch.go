package integrator

import (
	"cmp"
	"math"
	"slices"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/scheme"
)

// A batch is the problems being stepped together. Its rows are [field][cell][lane], and
// v and next have the coefficients beyond their length.
type batch struct {
	rate       scheme.Rate
	grid       equation.Grid
	problems   []Problem
	out        Outputs
	options    Options
	controller Controller
	observe    Observer

	started       int // problems taken so far
	divergedAfter []float64

	lanes   []lane
	changed bool // a lane has ended, or none has begun
	forcing *forcing

	v, next, errors []float64
	rates           [stages][]float64

	steps, levels, floors simd.PerLane
	scratch               [2][]float64 // for tolerances
	ones                  []float64
	perLane               []float64
	state, coefficients   []float64 // of one lane
}

// A lane is one problem under way.
type lane struct {
	clock
	problem int
	start   float64
	output  int // the next to give
	ended   bool
	onGrid  laneForcing
	pieces  Pieces
	// coefficients is nil if there are none.
	coefficients equation.OnGrid
	varies       bool
	// from is the lane's place before a refill, or -1 if it is new.
	from int
}

func newBatch(rate scheme.Rate, grid equation.Grid, problems []Problem, out Outputs, o Options, observe Observer) *batch {
	o.Lanes = min(cmp.Or(o.Lanes, scheme.Lanes(grid.Size())), len(problems))
	b := &batch{
		rate: rate, grid: grid, problems: problems, out: out, options: o, controller: NewController(out, o), observe: observe,
		divergedAfter: slices.Repeat([]float64{math.NaN()}, len(problems)),
		changed:       true,
		coefficients:  make([]float64, grid.Coefficients*grid.Count()),
		perLane:       make([]float64, o.Lanes),
		state:         make([]float64, grid.Size()),
	}
	for _, row := range b.rows() {
		*row = simd.Aligned[float64](grid.Rows() * grid.Count() * o.Lanes)
	}
	if slices.ContainsFunc(problems, func(p Problem) bool { return p.Forcing.Pushes() }) {
		b.forcing = newForcing(grid.Size(), o.Lanes)
	}
	return b
}

func (b *batch) rows() [3 + stages]*[]float64 {
	return [...]*[]float64{&b.v, &b.next, &b.errors, &b.rates[0], &b.rates[1], &b.rates[2], &b.rates[3]}
}

// refill gives the places of ended lanes to waiting problems, and closes the gaps
// that are left.
func (b *batch) refill() error {
	if !b.changed {
		return nil
	}
	b.changed = false
	width := len(b.lanes)
	for i := range b.lanes {
		b.lanes[i].from = i
	}
	b.lanes = slices.DeleteFunc(b.lanes, func(l lane) bool { return l.ended })
	for ; len(b.lanes) < b.options.Lanes && b.started < len(b.problems); b.started++ {
		b.begin(b.started)
	}
	lanes := len(b.lanes)
	if lanes == 0 {
		return nil
	}

	old := b.v
	b.v, b.next = b.next, b.v
	for _, row := range b.rows() {
		*row = (*row)[:b.grid.Size()*lanes]
	}
	for i := range b.lanes {
		l := &b.lanes[i]
		if l.from < 0 {
			copyLane(b.v[i:], lanes, b.problems[l.problem].Initial, 1)
		} else {
			copyLane(b.v[i:], lanes, old[l.from:], width)
		}
		l.onGrid.forget()
	}
	// In a narrower batch, the coefficients of next lie where the old lanes did.
	for i := range b.lanes {
		if l := &b.lanes[i]; l.coefficients != nil {
			b.setCoefficients(b.v, i, l.start)
			b.setCoefficients(b.next, i, l.start)
		}
	}
	// The lanes that stay get the very rate that they had.
	return b.evaluate(b.rates[0], b.v, 0)
}

// begin gives a problem's first output, and a lane if it has more to give.
func (b *batch) begin(problem int) {
	p := b.problems[problem]
	if slices.ContainsFunc(p.Initial, func(x float64) bool { return !numeric.Finite(x) }) {
		b.divergedAfter[problem] = 0
		return
	}
	copy(b.state, p.Initial)
	b.observe(problem, 0, b.state)
	if b.out.Count > 1 {
		b.lanes = append(b.lanes, lane{
			clock: b.controller.start(), problem: problem, start: p.Start, output: 1,
			onGrid: newLaneForcing(p.Forcing, b.grid), pieces: NewPieces(p.Forcing), from: -1,
		})
		if l := &b.lanes[len(b.lanes)-1]; b.grid.Coefficients > 0 {
			l.coefficients, l.varies = p.Forcing.Coefficients(b.grid), p.Forcing.CoefficientsChange()
		}
	}
}

// withCoefficients returns v or next at its whole length.
func (b *batch) withCoefficients(row []float64) []float64 {
	return row[:b.grid.Rows()*b.grid.Count()*len(b.lanes)]
}

func (b *batch) setCoefficients(row []float64, i int, t float64) {
	b.lanes[i].coefficients.At(b.coefficients, t)
	copyLane(b.withCoefficients(row)[len(row)+i:], len(b.lanes), b.coefficients, 1)
}

// time is that on the forcing's clock, a fraction of the way through the step.
func (l *lane) time(fraction float64) float64 {
	if fraction < 1 {
		return l.start + (l.now + fraction*l.step)
	}
	return l.start + l.next // the very time at which the next step begins
}

// copyLane copies every srcStride-th element to every dstStride-th.
func copyLane(dst []float64, dstStride int, src []float64, srcStride int) {
	for d, s := 0, 0; d < len(dst); d, s = d+dstStride, s+srcStride {
		dst[d] = src[s]
	}
}
