// Package scheme computes the unforced rate v_t with fixed stencils or by WENO, in
// float64. It may change between releases.
//
// A batch of states is laid out [field][cell][lane], so a stencil is a weighted
// sum of shifted views of one row, and a lane's result depends on no other lane.
package scheme

import (
	"fmt"

	"coarsegrain/registry/axis"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/form"
	"coarsegrain/registry/stencil"
)

// A Rate sets dst to v_t for a batch of states, whose coefficients follow them in v. It owns its scratch space, and so
// serves one goroutine at a time.
type Rate func(dst, v []float64, lanes int) error

// labelOrder is the accuracy order of the stencils in WENO and in Derivative.
const labelOrder = 3

// Lanes returns how many states on that many cells these schemes step fastest
// together: a power of two, whose rows all fit in the second-level cache.
func Lanes(cells int) int {
	const mostLanes, mostElements = 32, 4096
	lanes := mostLanes
	for lanes > 1 && lanes*cells > mostElements {
		lanes /= 2
	}
	return lanes
}

// Polynomial returns the baseline of an accuracy order: each derivative by the
// smallest symmetric stencil that reaches it.
func Polynomial(e *equation.Equation, grid equation.Grid, order int) (Rate, error) {
	if e.System() != nil {
		return polynomialOfSystem(e, grid, order)
	}
	if grid.Discretization == stencil.FiniteVolume {
		return standard(grid, form.Flux(e.Flux()), order)
	}
	return standard(grid, form.Rate(e.PointRate()), order)
}

// WENO returns the fifth-order WENO scheme with a Godunov flux. The derivatives in
// the flux are those of the third-order Polynomial.
func WENO(e *equation.Equation, grid equation.Grid, rule equation.GodunovRule) (Rate, error) {
	if grid.Discretization != stencil.FiniteVolume {
		return nil, fmt.Errorf("WENO reconstructs from cell means, so it needs %s and not %s", stencil.FiniteVolume, grid.Discretization)
	}
	if e.System() != nil {
		return onGrid(e, grid, labelOrder, wenoOfLine), nil
	}
	flux, err := e.GodunovFlux(rule)
	if err != nil {
		return nil, err
	}
	return standard(grid, form.Flux(flux), labelOrder)
}

// Derivative returns a Rate that gives, in place of v_t, a derivative of v at the
// left face of each cell (or at each point), as the third-order Polynomial has it.
func Derivative(grid equation.Grid, derivative int) (Rate, error) {
	return standard(grid, form.Rate(expression.Var(equation.Derivatives[derivative])), labelOrder)
}

// Fixed returns the rate of a form that has no terms.
func Fixed(f *form.Form) Rate {
	if f.Rows != nil {
		return fixedOfSystem(f)
	}
	return newEvaluator(f).rate
}

func standard(grid equation.Grid, contributions []form.Contribution, order int) (Rate, error) {
	f := &form.Form{Axes: axis.Mesh{grid.Axis}, Contributions: contributions}
	for derivative, name := range equation.Derivatives {
		if !f.Formula().Uses(name) {
			continue
		}
		d := grid.Discretization
		s, err := stencil.Standard(d, derivative, d.SymmetricSize(derivative+order))
		if err != nil {
			return nil, err
		}
		f.Add(name, derivative, form.Taps(s.Scaled(grid.Dx, derivative)))
	}
	return Fixed(f), nil
}
