package simd

import "math"

// HalfSlopes sets dst to half the change of v across each cell, by van Leer's
// monotonized central limiter, given the cells on both sides.
func HalfSlopes(dst, before, v, after []float32) {
	need(len(dst), before, v, after)
	halfSlopes(dst, before, v, after)
}

func halfSlopesPlain(dst, before, v, after []float32) {
	for i := range dst {
		a, b, central := v[i]-before[i], after[i]-v[i], (after[i]-before[i])/4
		dst[i] = max(min(a, b, central), 0) + min(max(a, b, central), 0)
	}
}

// A Quadratic is the flux A·v² + B·v - Viscosity·v_x on cells Dx wide, for which the two
// halves of a MUSCL-Hancock step have a kernel each.
type Quadratic struct{ A, B, Viscosity, Dx float64 }

// Hancock sets slopes as HalfSlopes does, and ahead to v after a time of half. The row
// cells starts one cell before the first, and its cells lie stride apart.
func (q Quadratic) Hancock(ahead, slopes, cells, half []float32, stride int) {
	need(len(ahead), slopes, half, cells[2*stride:])
	hancock(ahead, slopes, cells, cells[stride:], cells[2*stride:], half, float32(4*q.A/q.Dx), float32(2*q.B/q.Dx), float32(q.Viscosity/q.Dx/q.Dx))
}

func hancockPlain(ahead, slopes, before, v, after, half []float32, a, b, diffusion float32) {
	halfSlopesPlain(slopes[:len(ahead)], before, v, after)
	for i := range ahead {
		ahead[i] = v[i] + half[i]*(diffusion*((after[i]-v[i])-(v[i]-before[i]))-(a*v[i]+b)*slopes[i])
	}
}

// Flux sets dst to the Godunov flux and the viscous one at each cell's left face. Both rows
// start one cell before the first.
func (q Quadratic) Flux(dst, cells, slopes []float32, stride int) {
	need(len(dst), cells[stride:], slopes[stride:])
	const far = 1e15                                              // where a linear flux may be taken to turn
	turn, sign := math.Copysign(far, -q.B), math.Copysign(1, q.A) // the flux of sign·v is convex
	if q.A != 0 {
		turn = max(-far, min(-q.B/(2*sign*q.A), far))
	}
	quadraticFlux(dst, cells, cells[stride:], slopes, slopes[stride:], float32(sign*q.A), float32(q.B), float32(turn), float32(sign), float32(q.Viscosity/q.Dx))
}

func quadraticFluxPlain(dst, before, v, slopesBefore, slopes []float32, a, b, turn, sign, diffusion float32) {
	flux := func(v float32) float32 { return (a*v + b) * v }
	for i := range dst {
		left, right := sign*(before[i]+slopesBefore[i]), sign*(v[i]-slopes[i])
		dst[i] = diffusion*(before[i]-v[i]) + sign*max(flux(max(turn, left)), flux(min(turn, right)))
	}
}

// A Balance is the rate (Left - Right)·Scale + Source.
type Balance struct {
	Left, Right, Source []float32
	Scale               float64
}

// Update sets next = v + step·balance, and rounded to that in float32. The difference is
// taken in float64, so the fluxes cancel in a sum over cells.
func Update(next []float64, rounded []float32, v []float64, step PerLane, b Balance) {
	need(len(next), v)
	need(len(next), rounded, b.Left, b.Right, b.Source)
	need(1, step.cycle)
	whole := len(next) &^ (cacheLine/8 - 1)
	update(next[:whole], rounded, v, b.Left, b.Right, b.Source, step.cycle, b.Scale)
	if whole < len(next) {
		updatePlain(next[whole:], rounded[whole:], v[whole:], b.Left[whole:], b.Right[whole:], b.Source[whole:], step.cycle[whole%len(step.cycle):], b.Scale)
	}
}

func updatePlain(next []float64, rounded []float32, v []float64, left, right, source []float32, step []float64, scale float64) {
	overCycles(next, step, func(start int, step []float64) {
		for lane, h := range step {
			i := start + lane
			next[i] = math.FMA(math.FMA(float64(left[i])-float64(right[i]), scale, float64(source[i])), h, v[i])
			rounded[i] = float32(next[i])
		}
	})
}

// OverCells spends a row of [cell][lane] on each lane's sum, least or greatest value.
// It folds the row in halves, an order that does not depend on the lanes.
func OverCells[T Float](fold func(dst, a, b []T), row []T, lanes int) []T {
	for cells := len(row) / lanes; cells > 1; {
		half := cells / 2
		cells -= half
		fold(row[:half*lanes], row, row[cells*lanes:])
	}
	return row[:lanes]
}
