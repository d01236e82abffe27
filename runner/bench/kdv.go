package main

import (
	"context"
	"errors"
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
func kdvUnit() (float64, error) {
	const realizations, steps = 100, 1000
	definition, _ := equation.Builtin("kdv")
	e, err := equation.New(definition)
	if err != nil {
		return 0, err
	}
	grid, random := e.Grid(stencil.FiniteDifference, 1), rand.New(rand.NewPCG(0, 0))
	states := make([][]float64, realizations)
	for i := range states {
		phase := 2 * math.Pi * random.Float64()
		for _, x := range grid.Positions() {
			states[i] = append(states[i], math.Sin(4*math.Pi*x/grid.Length+phase)/2)
		}
	}
	batches := slices.Collect(slices.Chunk(states, simd.FFTLanes))
	return best(func() error {
		errs := make([]error, len(batches))
		parallel.For(len(batches), func(_, i int) {
			errs[i] = spectral.Step(context.Background(), e, grid, batches[i], 1.0/steps, steps)
		})
		return errors.Join(errs...)
	})
}
