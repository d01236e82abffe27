// Package march steps batches of states by methods that evaluate one flux a step:
// MUSCL-Hancock, and learned steps with their guard. It may change between releases.
//
// With F the step's forcing, and J the flux at each face over the step,
//
//	q = v + dt/2·F,   v' = v + dt·(F - (J(q)[i+1] - J(q)[i])/Δx)
//
// Fluxes are computed in float32, and the state and their differences in float64. A
// problem's result does not depend on the others in its batch beyond rounding.
package march

import (
	"fmt"
	"math"

	"coarsegrain/registry/equation"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/simd"
	"coarsegrain/registry/axis"
	"coarsegrain/registry/form"
	"coarsegrain/registry/integrator"
)

// A batch holds the rows of a step, each [field][cell][lane].
type batch struct {
	axis                 axis.Axis // along x
	mesh                 axis.Mesh
	fields, lanes, reach int

	v, next        []float64
	rounded, force []float32 // v in float32, and F
	half           []float32 // dt/2
	q              padded
	coefficients   []float32 // which follow q, so a batch that has any has no reach
	flux           []float32 // with room for each field's last face
	steps          simd.PerLane
	lengths        []float64 // of the steps
	state          []float64 // of one lane
	wide           []float64 // these two serve a plane
	rates          [][]float64
}

// A padded row has ghost cells.
type padded struct {
	axis.Padded[float32]
	points int
}

// from returns the row with its cell i in place of cell 0, and all that follows.
func (p padded) from(i int) []float32 { return p.Data[p.Start+i*p.Lanes:] }
func (p padded) row() []float32       { return p.from(0)[:p.points] }

// newBatch has room for so many lanes, and so many ghost cells at each end of q.
func newBatch(g equation.Grid, lanes, reach int) *batch {
	n, fields := g.Size()*lanes, max(1, g.Fields)
	b := &batch{
		axis: g.Axis, mesh: g.Mesh(), fields: fields, lanes: lanes, reach: reach, v: simd.Aligned[float64](n), next: simd.Aligned[float64](n), state: make([]float64, g.Size()),
		rounded: simd.Aligned[float32](n), force: simd.Aligned[float32](n), half: simd.Aligned[float32](n), flux: simd.Aligned[float32](n + fields*lanes),
	}
	b.q = b.newPadded(g.Coefficients)
	b.coefficients = b.q.from(0)[n:][:g.Coefficients*g.Count()*lanes]
	return b
}

func (b *batch) newPadded(moreRows int) padded {
	const line = 16
	margin := numeric.CeilDiv(b.reach*b.lanes, line) * line
	data := simd.Aligned[float32](len(b.v) + moreRows*b.mesh.Count()*b.lanes + 2*margin)
	return padded{axis.Padded[float32]{Data: data, Start: margin, Rows: 1, Lanes: b.lanes}, len(b.v)}
}

// withCoefficients returns q as a rate reads it.
func (b *batch) withCoefficients() []float32 { return b.q.from(0)[:len(b.v)+len(b.coefficients)] }

func (b *batch) fillGhosts(p padded) { axis.FillGhosts(b.axis, p.Padded, b.reach, b.reach) }

// begin loads the problems, and gives their first outputs.
func (b *batch) begin(problems []integrator.Problem, observe integrator.Observer) (divergedAfter []float64, err error) {
	for lane, p := range problems {
		if len(p.Initial) != len(b.state) {
			return nil, fmt.Errorf("initial value %d has %d values, but the grid has %d cells", lane, len(p.Initial), len(b.state))
		}
		b.set(b.v, lane, p.Initial)
		copy(b.state, p.Initial)
		observe(lane, 0, b.state)
		divergedAfter = append(divergedAfter, math.NaN())
	}
	return divergedAfter, nil
}

// set writes one lane of v or next, and of rounded.
func (b *batch) set(row []float64, lane int, state []float64) {
	for i, x := range state {
		row[i*b.lanes+lane], b.rounded[i*b.lanes+lane] = x, float32(x)
	}
}

// Huge is a mean size that no reduced solution has.
const Huge = 1e15

// get reads one lane into state, and reports whether it is of a size that a solution may have.
func (b *batch) get(row []float64, lane int) (sound bool) {
	sum := 0.0
	for i := range b.state {
		b.state[i] = row[i*b.lanes+lane]
		sum += math.Abs(b.state[i])
	}
	return sum < Huge*float64(len(b.state))
}

func (b *batch) setSteps(steps []float64) {
	b.steps.Set(steps)
	b.lengths = steps
	for lane, h := range steps {
		b.half[lane] = float32(h / 2)
	}
	for filled := b.lanes; filled < len(b.half); {
		filled += copy(b.half[filled:], b.half[:filled])
	}
}

func (b *batch) addHalfForce() { simd.MulAdd(b.q.row(), b.half, b.force, b.rounded) }

// update sets one field of next and rounded from the flux at all its faces, and a source.
func (b *batch) update(field int, flux, source []float32) {
	n := b.axis.Cells * b.lanes
	simd.Update(b.next[field*n:][:n], b.rounded[field*n:], b.v[field*n:], b.steps, simd.Balance{Left: flux, Right: flux[b.lanes:], Source: source, Scale: 1 / b.axis.Dx})
}

// updatePlane is update for all fields in two dimensions, from values as form.Sum takes them.
func (b *batch) updatePlane(contributions []form.Contribution, values []float32) {
	if b.wide == nil {
		b.wide, b.rates = simd.Aligned[float64](len(values)), [][]float64{simd.Aligned[float64](len(b.v)), simd.Aligned[float64](len(b.v))}
	}
	simd.Widen(b.wide, values)
	simd.Widen(b.rates[1], b.force)
	form.Sum(b.mesh, contributions, b.rates[0], b.wide, b.lanes)
	simd.Advance(b.next, b.v, simd.Increment{Step: b.steps, Weights: []float64{1, 1}, Rates: b.rates})
	simd.Narrow(b.rounded, b.next)
}
