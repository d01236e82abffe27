package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"coarsegrain/internal/parallel"
	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/spectral"
	"coarsegrain/registry/stencil"
)

// exactUnit solves 100 forced realizations of Burgers by WENO for a unit of time, in
// groups as a dataset does. The tolerance is loose, so that it takes the peer's 250
// steps. Unlike the peer it also draws the forcings, estimates each step's error and
// gives outputs.
func exactUnit() float64 {
	const realizations, steps = 100, 250
	definition, _ := equation.Builtin("burgers")
	e := must(equation.New(definition))
	grid := e.Grid(stencil.FiniteVolume, 1)
	out := integrator.Outputs{Interval: 0.1, Count: 11}
	options := integrator.Options{ATol: 1, MaxStep: 1.0 / steps}

	solve := func(first, count int) {
		rate := must(scheme.WENO(e, grid, equation.Exact))
		problems, rates := make([]integrator.Problem, count), 0
		for i := range problems {
			r := e.Realize(0, equation.Validation, first+i)
			problems[i] = integrator.Problem{Initial: r.Initial(), Forcing: r.Forcing}
		}
		counted := func(dst, v []float64, lanes int) error {
			rates += lanes
			return rate(dst, v, lanes)
		}
		must(integrator.Solve(context.Background(), counted, grid, problems, out, options, func(int, int, []float64) {}))
		if want := count * (1 + 3*steps); rates != want {
			check(fmt.Errorf("took %d rates, where the peer's steps take %d", rates, want))
		}
	}
	size := scheme.Lanes(grid.Cells)
	return best(func() {
		parallel.For((realizations+size-1)/size, func(_, group int) { solve(group*size, min(size, realizations-group*size)) })
	})
}

// kdvUnit times 100 KdV solutions on 256 points, for a unit of time (1,000 ETDRK4 steps).
func kdvUnit() float64 {
	const realizations, steps = 100, 1000
	definition, _ := equation.Builtin("kdv")
	e := must(equation.New(definition))
	grid, random := e.Grid(stencil.FiniteDifference, 1), rand.New(rand.NewPCG(0, 0))
	states := make([][]float64, realizations)
	for i := range states {
		phase := 2 * math.Pi * random.Float64()
		for _, x := range grid.Positions() {
			states[i] = append(states[i], math.Sin(4*math.Pi*x/grid.Length+phase)/2)
		}
	}
	// As in spectral.Solve, a core's realizations take turns on the lanes, a leg at a time.
	const legs = simd.FFTLanes
	shares := slices.Collect(slices.Chunk(states, max(simd.FFTLanes, (realizations+parallel.Workers()-1)/parallel.Workers())))
	return best(func() {
		parallel.For(len(shares), func(_, i int) {
			check(spectral.Step(context.Background(), e, grid, slices.Repeat(shares[i], legs), 1.0/steps, steps/legs))
		})
	})
}
