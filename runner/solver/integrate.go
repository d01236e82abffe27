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
	"coarsegrain/runner/internal/engine/native"
	"coarsegrain/runner/internal/rollout"
)

// Options say how far to integrate, and how.
type Options struct {
	// The solution is taken at Start + k·Every, for k from 0 to Steps.
	Start, Every float64
	Steps        int

	// Forcing, if not nil, sets f to F at time t, with a value for each cell of each field. The
	// forcing that the model was trained with is never applied. The steps know f only
	// where they sample it, so MaxStep must be shorter than any pulse in it.
	Forcing func(f []float64, t float64)

	// Coefficients take the place of some of [Model.Coefficients].
	Coefficients CoefficientValues

	// RTol is the relative error allowed in a time step, and MaxStep the longest
	// step. Zero stands for the value with which the model was evaluated. A learned
	// step has no use for them.
	RTol, MaxStep float64
}

// A DivergedError says that the solution blew up, or needed steps too short to go on.
type DivergedError struct {
	Time float64 // when it did
}

func (e *DivergedError) Error() string {
	return fmt.Sprintf("the solution diverged at t = %.6g", e.Time)
}

// Integrate solves from the initial state, as `runner solve` does: by adaptive
// Bogacki-Shampine steps or the model's own [Model.TimeStep], and under its guard if it has
// one. A state between two learned steps lies on the straight line between them.
// It returns o.Steps+1 states, a copy of the initial one first.
//
// If the solution diverges or ctx ends, it returns the states up to then, with a
// [*DivergedError] or the context's error.
func (m *Model) Integrate(ctx context.Context, initial []float64, o Options) ([][]float64, error) {
	const unused = 0.5 // by a learned step
	o.RTol, o.MaxStep = cmp.Or(o.RTol, m.file.RTol, unused), cmp.Or(o.MaxStep, m.file.MaxStep)
	if err := o.check(); err != nil {
		return nil, err
	}
	if cell := slices.IndexFunc(initial, func(v float64) bool { return !numeric.Finite(v) }); cell >= 0 {
		return nil, fmt.Errorf("the initial state is %v in cell %d", initial[cell], cell)
	}
	grid, err := m.grid(len(initial))
	if err != nil {
		return nil, err
	}
	problem := integrator.Problem{Start: o.Start, Initial: initial}
	if problem.Forcing, err = m.forcing(o.Forcing, o.Coefficients); err != nil {
		return nil, err
	}
	if err := m.admit(problem, grid); err != nil {
		return nil, fmt.Errorf("in the initial state, %w", err)
	}
	stepper, err := m.stepper(grid, o)
	if err != nil {
		return nil, err
	}
	var states [][]float64
	divergedAt, err := stepper.Solve(ctx, m.file.Model.Units, problem, integrator.Outputs{Interval: o.Every, Count: o.Steps + 1},
		func(_ int, v []float64) { states = append(states, slices.Clone(v)) })
	if err == nil && !math.IsNaN(divergedAt) {
		err = &DivergedError{divergedAt}
	}
	return states, err
}

// admit refuses a start in which something is not positive that must be.
func (m *Model) admit(p integrator.Problem, grid equation.Grid) error {
	if !m.file.IsSystem() {
		return nil
	}
	intake, err := m.equation.Intake(nil, grid, p.Forcing)
	if err != nil {
		return err
	}
	return intake(slices.Clone(p.Initial), p.Start)
}

func (m *Model) stepper(grid equation.Grid, o Options) (rollout.Stepper, error) {
	f, e := m.file, m.equation
	control := rollout.Control{RTol: o.RTol, MaxStep: o.MaxStep, StableStep: f.StableStep, FluxCorrection: f.FluxCorrection, Units: f.Model.Units}
	if e != nil {
		e, control.Positive = e.Reduced(), e.HasPositives()
	}
	return rollout.Model{Model: f.Model, Weights: f.Weights, Control: control, Guard: f.Guard}.Stepper(native.New().Acquire(), e, grid, 1)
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
