package variant

import (
	"fmt"
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/registry/equation"
	expr "coarsegrain/registry/expression"
	"coarsegrain/registry/form"
	"coarsegrain/registry/stencil"
)

// addSubgrid adds a standard flux, and a term for each difference of neighbours in the stencil.
// Those vanish on a constant state.
//
// With adaptive steps the standard flux is that of polynomial-3. A learned step is far too
// long for that. There the flux's linear part is taken exactly over the step, and of the
// rest only the terms in v alone, at the face value of fourth order.
func (f *builder) addSubgrid(e *equation.Equation) error {
	if f.StencilSize%2 != 0 {
		return fmt.Errorf("the stencil has as many cells on each side of its face, so its size cannot be %d", f.StencilSize)
	}
	// A z of 1 adds the flux of the fastest wave, or of one that travels a cell in a step.
	dx := f.Axes[0].Dx
	speed := dx / max(f.TimeStep, 2*e.LongestStep(equation.Grid{Axis: f.Axes[0]}))
	flux, linear := e.Flux(), []form.Tap(nil)
	if f.TimeStep > 0 {
		slopes, _ := e.Linearize()
		flux, _ = e.SplitFlux()
		flux = expr.Apply(expr.Sub, flux, expr.Apply(expr.Mul, expr.Const(slopes[0]), expr.Var("v")))
		// On a coarse grid a nonlinear equation follows its linear part only roughly, and
		// the network can mend no tap outside its own stencil. That then serves, unless the
		// step carries waves beyond it.
		const widest = 64
		reach, tolerance := f.StencilSize/2, 0.0
		switch {
		case e.IsLinear():
			flux, reach, tolerance = expr.Const(0), widest, 1e-7
		case f.TimeStep > 3*e.LearnedStep(equation.Grid{Axis: f.Axes[0]}):
			reach, tolerance = widest, 1e-3
		}
		linear = form.Taps(exactLinearFlux(slopes, f.Grid.Dx, dx/f.TimeStep, reach, tolerance*speed))
	}
	for order, name := range equation.Derivatives {
		if flux.Uses(name) {
			s, err := stencil.Standard(stencil.FiniteVolume, order, stencil.FiniteVolume.SymmetricSize(order+3))
			if err != nil {
				return err
			}
			f.Add(name, order, form.Taps(s.Scaled(f.Grid.Dx, order)))
		}
	}
	var differences [][]form.Tap
	for first := -f.StencilSize / 2; first < f.StencilSize/2-1; first++ {
		differences = append(differences, form.Taps(stencil.Stencil{First: first, Coefficients: []float64{-speed, speed}}))
	}
	f.Add("subgrid", 0, linear, differences...)
	f.Contributions = form.Flux(expr.Apply(expr.Add, flux, expr.Var("subgrid")))
	return nil
}

// exactLinearFlux returns the mean over a step of the flux Σ slopes[k]·v^(k), where speed
// is one cell a step. It has up to reach cells on each side, less the taps at its ends that
// are below the tolerance.
//
// The step multiplies the wave exp(iθj) by g(θ), so the flux is (1 - g)/(exp(iθ) - 1)·speed.
// Towards the shortest wave g fades into its real part there. That leaves no jump, which
// would make the stencil endless, and it cannot raise |g|.
func exactLinearFlux(slopes []float64, dx, speed float64, reach int, tolerance float64) stencil.Stencil {
	const samples, fadeAt, fadeWidth = 256, 0.78 * math.Pi, 0.07 * math.Pi
	gain := func(theta float64) complex128 {
		var exponent complex128
		for _, slope := range slices.Backward(slopes) {
			exponent = exponent*complex(0, theta/dx) + complex(slope, 0)
		}
		return cmplx.Exp(-exponent * complex(0, theta/speed))
	}
	taps := make([]float64, 2*reach)
	for n := range samples / 2 {
		theta := (float64(n) + 0.5) * 2 * math.Pi / samples
		share := math.Erfc((theta-fadeAt)/fadeWidth) / 2
		g := complex(share, 0)*gain(theta) + complex((1-share)*real(gain(math.Pi)), 0)
		flux := (1 - g) / (cmplx.Rect(1, theta) - 1)
		for j := range taps {
			taps[j] += 2 * speed / samples * real(flux*cmplx.Rect(1, -theta*float64(j-reach)))
		}
	}
	first, last := 0, len(taps)-1
	for first < reach-1 && math.Abs(taps[first]) < tolerance {
		first++
	}
	for last > reach && math.Abs(taps[last]) < tolerance {
		last--
	}
	// Long waves keep their speed.
	taps = taps[first : last+1]
	floats.AddConst((slopes[0]-floats.Sum(taps))/float64(len(taps)), taps)
	return stencil.Stencil{First: first - reach, Coefficients: taps}
}
