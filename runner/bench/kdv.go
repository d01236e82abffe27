package main

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"coarsegrain/internal/parallel"
	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/spectral"
	"coarsegrain/registry/stencil"
)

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
