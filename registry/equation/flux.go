package equation

import (
	"math"
	"slices"

	"coarsegrain/internal/numeric"
	"coarsegrain/registry/expression"
)

// Flux returns J, in Derivatives. Like the other methods that take it apart, it is for a plain equation.
func (e *Equation) Flux() *expression.Expr { return e.flux }

// PointRate returns -J_x by the chain rule, -Σ_k ∂J/∂v^(k) · v^(k+1).
func (e *Equation) PointRate() *expression.Expr {
	rate := expression.Const(0)
	for k, name := range Derivatives[:highestInFlux+1] {
		term := expression.Apply(expression.Mul, e.flux.Derivative(name), expression.Var(Derivatives[k+1]))
		rate = expression.Apply(expression.Sub, rate, term)
	}
	return rate
}

func (e *Equation) highestDerivative() int {
	k := highestInFlux
	for k > 0 && !e.flux.Uses(Derivatives[k]) {
		k--
	}
	return k
}

// Linearize takes the flux's slopes at v = 0, where it has any, as its linear part.
func (e *Equation) Linearize() (slopes []float64, remainder *expression.Expr) {
	flux, rest := e.flux, map[string]float64{}
	for _, name := range Derivatives {
		rest[name] = 0
	}
	remainder = flux
	for _, name := range Derivatives {
		partial := flux.Derivative(name)
		slope := partial.Eval(rest)
		switch {
		case !numeric.Finite(slope):
			slope = 0
		case partial.Op == expression.Constant && flux.IsArithmeticIn(name):
			remainder = remainder.Substitute(map[string]*expression.Expr{name: expression.Const(0)})
		case slope != 0:
			remainder = expression.Apply(expression.Sub, remainder, expression.Apply(expression.Mul, expression.Const(slope), expression.Var(name)))
		}
		slopes = append(slopes, slope)
	}
	return slopes, remainder
}

// AsSquare reports whether a remainder is scale·v², but for a constant.
func AsSquare(remainder *expression.Expr) (scale float64, ok bool) {
	curvature := remainder.Derivative("v").Derivative("v")
	ok = curvature.Op == expression.Constant && remainder.IsArithmeticIn("v") && !slices.ContainsFunc(Derivatives[1:], remainder.Uses)
	return curvature.Value / 2, ok
}

// IsLinear reports whether the flux is its linear part, but for a constant.
func (e *Equation) IsLinear() bool {
	_, remainder := e.Linearize()
	return remainder.Op == expression.Constant
}

// SplitFlux returns the flux's terms in v alone, and its other terms.
func (e *Equation) SplitFlux() (alone, others *expression.Expr) { return splitFlux(e.flux) }

// HasMaximumPrinciple reports whether the flux can neither raise a maximum of v nor lower a minimum.
func (e *Equation) HasMaximumPrinciple() bool {
	_, greatest := e.shortWaveGrowth()
	return e.system == nil && e.highestDerivative() < 2 && greatest <= 0
}

// Images returns those that give as typical a reduced state. That of a plain equation is -v(-x) for
// Burgers and KS, and v(-x) for KdV.
func (e *Equation) Images() []Image {
	// Random signals are as likely mirrored as not; written ones take a side.
	if e.initial != nil || e.forcing != nil {
		return nil
	} else if e.system != nil {
		return e.system.images()
	}
	// Without dispersion the solutions form shocks, and those cannot be reversed.
	directions := []float64{1}
	if e.flux.Uses("v_xx") {
		directions = append(directions, -1)
	}
	for _, direction := range directions {
		for _, sign := range []float64{-1, 1} {
			if e.mirroredFluxIs(sign, -sign*direction) {
				return []Image{{Turns: [2]bool{true}, From: []int{0}, Factors: []float64{sign}, Backward: direction < 0}}
			}
		}
	}
	return nil
}

// mirroredFluxIs reports whether the flux of sign·v(-x) is factor·J plus a constant,
// at scattered states. Two different formulas do not agree at all of them.
func (e *Equation) mirroredFluxIs(sign, factor float64) bool {
	var firstGap, firstSize float64
	for n, state := range e.scales().states {
		mirrored, s := map[string]float64{}, sign
		for _, name := range Derivatives {
			mirrored[name], s = s*state[name], -s
		}
		flux := e.reduced.flux.Eval(state)
		gap := e.reduced.flux.Eval(mirrored) - factor*flux
		if n == 0 {
			firstGap, firstSize = gap, math.Abs(flux)+math.Abs(gap)
		}
		if same := math.Abs(gap-firstGap) <= 1e-12*(math.Abs(flux)+firstSize); !same {
			return false
		}
	}
	return true
}

// Dissipative reports whether the equation damps the fine grid's shortest waves,
// as Burgers and KS do and KdV does not.
func (e *Equation) Dissipative() bool {
	least, greatest := e.shortWaveGrowth()
	return least < 0 && greatest <= 0
}

// IllPosed reports whether the equation amplifies the fine grid's shortest waves
// at every typical state, as diffusion with the wrong sign does.
func (e *Equation) IllPosed() bool {
	least, _ := e.shortWaveGrowth()
	return least > 0
}

// shortWaveGrowth returns the range over typical states of the growth rate
// ∂J/∂v_x·k² - ∂J/∂v_xxx·k⁴ of a small wave, at the highest wavenumber k.
func (e *Equation) shortWaveGrowth() (least, greatest float64) {
	if e.general != nil {
		return e.scales().symbols.growth(math.Pi / e.fineGrid().Dx)
	}
	k2 := math.Pow(math.Pi/e.fineGrid().Dx, 2)
	least, greatest = math.Inf(1), math.Inf(-1)
	for _, slopes := range e.scales().slopes {
		growth := slopes[1]*k2 - slopes[3]*k2*k2
		least, greatest = min(least, growth), max(greatest, growth)
	}
	if least > greatest {
		return 0, 0
	}
	return least, greatest
}
