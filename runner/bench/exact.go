package main

import (
	"context"
	"errors"
	"fmt"

	"coarsegrain/internal/parallel"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/stencil"
)

// exactUnit solves 100 forced realizations of Burgers by WENO for a unit of time, in
// groups as a dataset does. The tolerance is loose, so that it takes the peer's 250
// steps. Unlike the peer it also draws the forcings, estimates each step's error and
// gives outputs.
func exactUnit() (float64, error) {
	const realizations, steps = 100, 250
	definition, _ := equation.Builtin("burgers")
	e, err := equation.New(definition)
	if err != nil {
		return 0, err
	}
	grid := e.Grid(stencil.FiniteVolume, 1)
	out := integrator.Outputs{Interval: 0.1, Count: 11}
	options := integrator.Options{ATol: 1, MaxStep: 1.0 / steps}

	solve := func(first, count int) error {
		rate, err := scheme.WENO(e, grid, equation.Exact)
		if err != nil {
			return err
		}
		problems, rates := make([]integrator.Problem, count), 0
		for i := range problems {
			r := e.Realize(0, equation.Validation, first+i)
			problems[i] = integrator.Problem{Initial: r.Initial(), Forcing: r.Forcing}
		}
		counted := func(dst, v []float64, lanes int) error {
			rates += lanes
			return rate(dst, v, lanes)
		}
		_, err = integrator.Solve(context.Background(), counted, grid, problems, out, options, func(int, int, []float64) {})
		if want := count * (1 + 3*steps); err == nil && rates != want {
			return fmt.Errorf("took %d rates, where the peer's steps take %d", rates, want)
		}
		return err
	}
	size := scheme.Lanes(grid.Cells)
	return best(func() error {
		errs := make([]error, (realizations+size-1)/size)
		parallel.For(len(errs), func(_, group int) { errs[group] = solve(group*size, min(size, realizations-group*size)) })
		return errors.Join(errs...)
	})
}
