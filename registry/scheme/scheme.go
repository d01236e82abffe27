// Package scheme computes the unforced rate v_t with fixed stencils or by WENO, in
// float64. It may change between releases.
//
// A batch of states is laid out as v[cell·lanes + lane], so a stencil is a weighted
// sum of shifted views of one row, and a lane's result depends on no other lane.
package scheme

import (
	"fmt"
	"slices"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/stencil"
)

// A Rate sets dst to v_t for a batch of states. It owns its scratch space, and so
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
	formula, isFlux := e.Flux(), grid.Discretization == stencil.FiniteVolume
	if !isFlux {
		formula = e.PointRate()
	}
	stencils, err := standardStencils(grid, formula, order)
	if err != nil {
		return nil, err
	}
	return Fixed(grid, stencils, formula, isFlux), nil
}

// WENO returns the fifth-order WENO scheme with a Godunov flux. The derivatives in
// the flux are those of the third-order Polynomial.
func WENO(e *equation.Equation, grid equation.Grid, rule equation.GodunovRule) (Rate, error) {
	if grid.Discretization != stencil.FiniteVolume {
		return nil, fmt.Errorf("WENO reconstructs from cell means, so it needs %s and not %s", stencil.FiniteVolume, grid.Discretization)
	}
	flux, err := e.GodunovFlux(rule)
	if err != nil {
		return nil, err
	}
	stencils, err := standardStencils(grid, flux, labelOrder)
	if err != nil {
		return nil, err
	}
	return newEvaluator(grid, stencils, flux, true, true).rate, nil
}

// Derivative returns a Rate that gives, in place of v_t, a derivative of v at the
// left face of each cell (or at each point), as the third-order Polynomial has it.
func Derivative(grid equation.Grid, derivative int) (Rate, error) {
	formula := expression.Var(equation.Derivatives[derivative])
	stencils, err := standardStencils(grid, formula, labelOrder)
	if err != nil {
		return nil, err
	}
	return Fixed(grid, stencils, formula, false), nil
}

// Fixed returns the scheme that evaluates formula with each variable given by a
// stencil, which is scaled for the grid's Δx. The formula is the flux at each
// face if isFlux, and else the rate itself.
func Fixed(grid equation.Grid, stencils map[string]stencil.Stencil, formula *expression.Expr, isFlux bool) Rate {
	return newEvaluator(grid, stencils, formula, isFlux, false).rate
}

func standardStencils(grid equation.Grid, formula *expression.Expr, order int) (map[string]stencil.Stencil, error) {
	stencils, used := map[string]stencil.Stencil{}, formula.Variables()
	for derivative, name := range equation.Derivatives {
		if !slices.Contains(used, name) {
			continue
		}
		d := grid.Discretization
		s, err := stencil.Standard(d, derivative, d.SymmetricSize(derivative+order))
		if err != nil {
			return nil, err
		}
		stencils[name] = s.Scaled(grid.Dx, derivative)
	}
	return stencils, nil
}
