package solver

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"coarsegrain/internal/numeric"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/runner/internal/rollout"
)

// Options say how far to integrate, and how.
type Options struct {
	// The solution is taken at Start + k·Every, for k from 0 to Steps.
	Start, Every float64
	Steps        int

	// Forcing, if not nil, sets f to F at time t, with a value for each cell. The
	// forcing that the model was trained with is never applied. The steps know f only
	// where they sample it, so MaxStep must be shorter than any pulse in it.
	Forcing func(f []float64, t float64)

	// RTol is the relative error allowed in a time step, and MaxStep the longest
	// step. Zero stands for the value with which the model was evaluated.
	RTol, MaxStep float64
}

// A DivergedError says that the solution blew up, or needed steps too short to go on.
type DivergedError struct {
	Time float64 // when it did
}

func (e *DivergedError) Error() string {
	return fmt.Sprintf("the solution diverged at t = %.6g", e.Time)
}

// Integrate solves from the initial state, by adaptive Bogacki-Shampine steps as
// `runner solve` does. It returns o.Steps+1 states, a copy of the initial one first.
//
// If the solution diverges or ctx ends, it returns the states up to then, with a
// [*DivergedError] or the context's error.
func (m *Model) Integrate(ctx context.Context, initial []float64, o Options) ([][]float64, error) {
	o.RTol, o.MaxStep = cmp.Or(o.RTol, m.file.RTol), cmp.Or(o.MaxStep, m.file.MaxStep)
	if err := o.check(); err != nil {
		return nil, err
	}
	if cell := slices.IndexFunc(initial, func(v float64) bool { return !numeric.Finite(v) }); cell >= 0 {
		return nil, fmt.Errorf("the initial state is %v in cell %d", initial[cell], cell)
	}
	source, grid, err := m.source(len(initial))
	if err != nil {
		return nil, err
	}
	problem := integrator.Problem{Start: o.Start, Initial: initial}
	if o.Forcing != nil {
		problem.Forcing = equation.ForcingFunc(o.Forcing)
	}
	var states [][]float64
	units := m.file.Model.Units
	control := rollout.Control{RTol: o.RTol, MaxStep: o.MaxStep, StableStep: m.file.StableStep, FluxCorrection: m.file.FluxCorrection, Units: units}
	divergedAt, err := rollout.Adaptive(source, grid, control).Solve(ctx, units, problem, integrator.Outputs{Interval: o.Every, Count: o.Steps + 1},
		func(_ int, v []float64) { states = append(states, slices.Clone(v)) })
	if err == nil && !math.IsNaN(divergedAt) {
		err = &DivergedError{divergedAt}
	}
	return states, err
}

func (o Options) check() error {
	switch {
	case !numeric.Finite(o.Start):
		return fmt.Errorf("the option Start is %v", o.Start)
	case !numeric.Finite(o.Every) || o.Every <= 0:
		return fmt.Errorf("the option Every is %v, and must be a positive time", o.Every)
	case o.Steps < 1 || o.Steps > math.MaxInt32-1:
		return fmt.Errorf("the option Steps is %d, and must be from 1 to %d", o.Steps, math.MaxInt32-1)
	case !(o.RTol > 0 && o.RTol < 1):
		return fmt.Errorf("the option RTol is %v, and must lie between 0 and 1", o.RTol)
	case !numeric.Finite(o.MaxStep) || o.MaxStep < 0:
		return fmt.Errorf("the option MaxStep is %v, and must be a positive time", o.MaxStep)
	}
	return nil
}
