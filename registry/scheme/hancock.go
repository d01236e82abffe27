package scheme

import (
	"math"
	"slices"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	expr "coarsegrain/registry/expression"
	"coarsegrain/registry/stencil"
)

// A Hancock takes steps of MUSCL-Hancock for a System, with the MC limiter on the primitives.
// Where a step leaves something not positive, it is taken again at first order around that cell.
// It serves one goroutine at a time.
type Hancock struct {
	*upwind
	toSlopes, predict, toFaces, check, toSpeed *pass
	order, half                                int // rows: 1 or 0, and dt/2
	rates                                      []float64
	steps                                      simd.PerLane
}

// NewHancock takes an equation that has a System.
func NewHancock(e *equation.Equation, grid equation.Grid) *Hancock {
	s, dx := e.System(), grid.Dx/e.Units.OrOnes().Length
	// Two stages amplify a dispersive wave so slowly that a trace of damping stops it.
	const trace = 0.003
	fluxes := slices.Clone(s.Riemann())
	onRight := byName(s.Reconstructed(), func(_ int, name string) *expr.Expr { return expr.Var(equation.OnRight(name)) })
	for field, name := range s.Fields {
		dispersion := abs(s.Diffusive[field].Derivative(expr.Derived(name, 2))).Substitute(onRight)
		fluxes[field] = fluxes[field].Plus(dispersion.Scaled(trace * dx).Times(expr.Var(expr.Derived(name, 3))))
	}
	// The order is a row of the state, so that the faces at both ends of a period agree.
	h := &Hancock{upwind: newUpwind(e, grid, append(rowsOf(s), Order), fluxes, 1, false)}
	h.order, h.half = h.row(Order), h.row(Half)

	slopeRows, cell := prefixed("_slope_", h.names), variablesOf(h.cell)
	var slopes, west, east, between []*expr.Expr
	for i, name := range h.cell {
		slope := expr.Var(slopeRows[i])
		slopes, west, east = append(slopes, HalfSlope(name).Times(expr.Var(Order))), append(west, cell[i].Minus(slope)), append(east, cell[i].Plus(slope))
		between = append(between, At(name, -1).Plus(At(name, 0)).Scaled(0.5))
	}
	h.toSlopes = h.newPass(slopeRows, slopes)

	derivatives := standards(e, grid, stencil.FiniteVolume, 1, 1)
	atFace := func(formulas []*expr.Expr) []*expr.Expr {
		return expr.SubstituteAll(h.on(formulas, between), derivatives)
	}
	onWest, onEast, diffusive, sources := h.on(s.Convective, west), h.on(s.Convective, east), atFace(s.Diffusive), sourcesOf(e, grid, 1, false)
	ahead := byName(s.Fields, func(field int, name string) *expr.Expr {
		loss := onEast[field].Minus(onWest[field]).Plus(moved(diffusive[field], 1).Minus(diffusive[field]))
		return expr.Var(name).Plus(expr.Var(Half).Times(sources[field].Minus(loss.Scaled(1 / grid.Dx))))
	})
	var predicted []*expr.Expr
	for _, name := range s.Fields {
		predicted = append(predicted, ifPositive(expr.SubstituteAll(s.Positive, ahead), ahead[name], expr.Var(name)))
	}
	h.predict = h.newPass(prefixed("_ahead_", s.Fields), predicted)
	h.toFaces = h.newPass(slices.Concat(h.west, h.east), h.faces(west, east))

	sound := ifPositive(s.Positive, expr.Const(1), expr.Const(0))
	h.check = h.newPass([]string{"_sound"}, []*expr.Expr{moved(sound, -1).AtMost(sound).AtMost(moved(sound, 1))})
	h.toSpeed = h.newPass([]string{"_speed"}, []*expr.Expr{h.waveSpeed().Plus(h.otherSpeed(e, grid, atFace))})
	return h
}

// HalfSlope is half a cell's slope in a row, by the MC limiter.
func HalfSlope(name string) *expr.Expr {
	before, after := At(name, 0).Minus(At(name, -1)), At(name, 1).Minus(At(name, 0))
	central := before.Plus(after).Scaled(0.25)
	return central.AtMost(before).AtMost(after).AtLeast(central.AtLeast(before).AtLeast(after).AtMost(expr.Const(0)))
}

// Passes are a Hancock as data, for a device that runs them as Step and Speeds do. Any may be empty.
type Passes struct {
	State []string
	Reach int
	// Faces writes the west ones and then the east ones, and Balance the fluxes and then the sources.
	Cells, Slopes, Predict, Faces, Ends, Balance, Check, Speed Pass
}

// The passes also read a row of 1 or 0 for each cell's Order, and one of Half the step.
const (
	Order = "_order"
	Half  = "_half"
)

// MostTries of a step are made to keep it positive.
const MostTries = 4

// Passes returns the scheme's.
func (h *Hancock) Passes() Passes {
	p := Passes{
		State: h.system.Rows(), Reach: h.reach, Cells: h.toCells.data, Slopes: h.toSlopes.data, Predict: h.predict.data,
		Faces: h.toFaces.data, Ends: h.toEnds.data, Balance: h.sum.data, Speed: h.toSpeed.data,
	}
	if h.system.Positive != nil {
		p.Check = h.check.data
	}
	return p
}

func abs(f *expr.Expr) *expr.Expr { return expr.Apply(expr.Abs, f) }

// isWinding holds for a field that convects itself alone, at a speed that may turn between two values.
func (h *Hancock) isWinding() bool {
	s := h.system
	return !s.Couples() && slices.ContainsFunc(s.Primitives, func(p equation.Primitive) bool {
		return slices.ContainsFunc(s.Convective, func(f *expr.Expr) bool {
			return !f.IsArithmeticIn(p.Name) || f.Derivative(p.Name).Derivative(p.Name).Uses(p.Name)
		})
	})
}

// faces are those after the half step, but that they fall back on the cell if they are not positive.
func (h *Hancock) faces(west, east []*expr.Expr) (faces []*expr.Expr) {
	positives := slices.Concat(h.on(h.system.PositiveInPrimitives, west), h.on(h.system.PositiveInPrimitives, east))
	for i, face := range slices.Concat(west, east) {
		name := h.cell[i%len(h.cell)]
		if cell, beside := At(name, 0), At(name, i/len(h.cell)*2-1); h.isWinding() { // half a step may carry a face past both its cells
			face = face.AtLeast(cell.AtMost(beside)).AtMost(cell.AtLeast(beside))
		}
		faces = append(faces, ifPositive(positives, face, expr.Var(name)))
	}
	return faces
}

// waveSpeed is the greatest at a face: on its two sides, and between them if it may turn there.
func (h *Hancock) waveSpeed() *expr.Expr {
	fastest, shares := expr.Const(0), []float64{0}
	if h.system.Slowest == nil {
		return fastest
	}
	if h.isWinding() {
		shares = []float64{0, 0.125, 0.25, 0.375, 0.5, 0.625, 0.75, 0.875}
	} else if h.axis.Ends != nil {
		shares = []float64{0, 0.5} // which is the value at an end
	}
	for _, share := range shares {
		var values []*expr.Expr
		for _, name := range h.cell {
			values = append(values, At(name, 0).Scaled(1-share).Plus(At(name, -1).Scaled(share)))
		}
		speeds := h.on([]*expr.Expr{h.system.Slowest, h.system.Fastest}, values)
		// A ghost cell need not be positive.
		fastest = fastest.AtLeast(ifPositive(h.on(h.system.PositiveInPrimitives, values), speeds[0].Scaled(-1).AtLeast(speeds[1]), expr.Const(0)))
	}
	return fastest
}

// otherSpeed is the speed that would ask for as short a step as the derivatives and the sources do.
func (h *Hancock) otherSpeed(e *equation.Equation, grid equation.Grid, atFace func([]*expr.Expr) []*expr.Expr) *expr.Expr {
	// Two stages are stable up to these, and follow a reaction to about a per cent.
	inFlux, inSource := [...]float64{0, 2, 10, 8, 300}, [...]float64{4, 4, 2, 20, 8}
	s, dx, fastest := h.system, grid.Dx/e.Units.OrOnes().Length, expr.Const(0)
	for field := range s.Fields {
		flux, source := expr.Const(0), expr.Const(0)
		for order := range inFlux {
			for _, name := range s.Fields {
				perCell := math.Pow(dx, -float64(order))
				flux = flux.Plus(abs(s.Diffusive[field].Derivative(expr.Derived(name, order))).Scaled(inFlux[order] * perCell))
				source = source.Plus(abs(s.Source[field].Derivative(expr.Derived(name, order))).Scaled(inSource[order] * perCell * grid.Dx))
			}
		}
		fastest = fastest.AtLeast(atFace([]*expr.Expr{flux})[0].Plus(source.Substitute(standards(e, grid, stencil.FiniteDifference, 1, 1))))
	}
	return fastest
}

// Speeds returns the fastest in each lane, or NaN where the state is not positive. A step may be
// Δx over that. The state has its coefficients after it, and the result lasts until the next call.
func (h *Hancock) Speeds(v []float64, lanes int) []float64 {
	_ = h.load(v, h.state-1, lanes) // whose caller made v
	h.extend()
	h.toCells.run(1, 1)
	h.toSpeed.run(0, 1)
	speeds := simd.OverCells(simd.Max, h.toSpeed.outputs[0], lanes)
	for lane, sound := range h.soundness() {
		if sound == 0 {
			speeds[lane] = math.NaN()
		}
	}
	return speeds
}

// soundness is 0 for each lane that is not positive, or is nil if nothing must be.
func (h *Hancock) soundness() []float64 {
	if h.system.Positive == nil {
		return nil
	}
	h.check.runOver(1, max(1, h.axis.Cells-2))
	return simd.OverCells(simd.Min, h.check.outputs[0], h.Lanes)
}

// Step sets next to v + dt·rate(ahead), where ahead is v after half of the forcing, with
// its coefficients. Each lane has its own step dt, and force may be nil.
func (h *Hancock) Step(next, v, ahead, force, steps []float64) {
	lanes, rows := len(steps), h.state-1
	h.steps.Set(steps)
	if len(h.rates) < len(v) {
		h.rates = simd.Aligned[float64](len(v))
	}
	rates := [][]float64{h.rates, force}
	if force == nil {
		rates = rates[:1]
	}
	_ = h.load(ahead, rows, lanes)
	half, order := h.inside(h.half), h.inside(h.order)
	for lane, step := range steps {
		half[lane], order[lane] = step/2, 1
	}
	for filled := lanes; filled < len(half); filled *= 2 {
		copy(half[filled:], half[:filled])
		copy(order[filled:], order[:filled])
	}
	for try := 1; ; try++ {
		h.extend()
		h.toCells.run(2, 2)
		h.toSlopes.run(1, 1)
		h.predict.run(0, 0)
		for field, row := range h.predict.outputs {
			copy(h.inside(field), row)
		}
		h.extend()
		h.toCells.run(2, 2)
		h.toFaces.run(1, 1)
		h.rate(h.rates)
		simd.Advance(next, v, simd.Increment{Step: h.steps, Weights: []float64{1, 1}, Rates: rates})
		if h.system.Positive == nil || try == MostTries {
			return
		}
		_ = h.load(next, len(h.system.Fields), lanes)
		if !slices.Contains(h.soundness(), 0) {
			return
		}
		h.extend()
		h.check.run(0, 0)
		simd.Min(h.inside(h.order), h.inside(h.order), h.check.outputs[0])
		_ = h.load(ahead, rows, lanes)
	}
}
