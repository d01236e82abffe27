package labelling

import (
	"context"
	"fmt"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/exact"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/scheme"
)

// fineSteps take problems through the steps of a loss, on the fine grid.
type fineSteps func(context.Context, []integrator.Problem, integrator.Outputs, integrator.Observer) error

// changes labels a snapshot with the change of v after each step of the loss. Its
// forcing and coefficients stay as they are at the start, so that one example holds them.
func (l *Labeller) changes(solve fineSteps) fineLabel {
	out := integrator.Outputs{Interval: l.loss.Dt, Count: l.loss.Steps + 1}
	change := make([]float64, l.size())
	return func(ctx context.Context, snapshots, forcings [][]float64, emit func(int, int, []float64)) error {
		problems := make([]integrator.Problem, len(snapshots))
		for n, v := range snapshots {
			problems[n].Initial = v[:l.size()]
			if forcings != nil {
				problems[n].Forcing = equation.SteadyForcing(forcings[n])
				emit(n, l.loss.Steps*l.grid.Fields, forcings[n])
			}
			problems[n].Forcing = problems[n].Forcing.WithCoefficients(l.e.System(), v[l.size():])
		}
		return solve(ctx, problems, out, func(n, step int, v []float64) {
			if step > 0 {
				simd.Sub(change, v, snapshots[n])
				emit(n, (step-1)*l.grid.Fields, change)
			}
		})
	}
}

// stepsBy cuts up a step that is too long for the fine scheme.
func (l *Labeller) stepsBy(rate scheme.Rate) fineSteps {
	options := integrator.Options{RTol: 1e-5, ATol: 1e-7, MaxStep: l.loss.Dt, StableStep: l.e.StableStep(exact.Grid(l.e)), StopAtOutputs: l.e.HasPositives()}
	return func(ctx context.Context, problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer) error {
		divergedAfter, err := integrator.Solve(ctx, rate, exact.Grid(l.e), problems, out, options, observe)
		if err == nil && exact.AnyDiverged(divergedAfter) {
			return fmt.Errorf("%s diverges on the fine grid within the steps of the loss: shorten loss.dt, or choose other data.labels", l.scheme)
		}
		return err
	}
}

func (l *Labeller) exactSteps(ctx context.Context, problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer) error {
	divergedAfter, err := exact.Sample(ctx, l.e, problems, out, observe)
	if err == nil && exact.AnyDiverged(divergedAfter) {
		step := "training.rollouts.dt"
		if l.loss.Name == loss.Step {
			step = "time_step"
		}
		return fmt.Errorf("the exact solver diverges within a rollout of training: shorten %s or training.rollouts.length", step)
	}
	return err
}
