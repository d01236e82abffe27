package solving

import (
	"context"
	"fmt"
	"math"
	"slices"

	"coarsegrain/registry/exact"
	"coarsegrain/registry/integrator"
	"coarsegrain/runner/internal/cache"
)

// The mean error that time stepping may add to a set of references, as a fraction
// of the mean of |v|: within the horizon, and at the end.
const mostMeanError, mostFinalError = 1e-5, 1e-4

// converge holds a filled table of references to those limits. The solver
// bounds what each step adds, but not how the equation then amplifies it.
func (j *job) converge(ctx context.Context, t *cache.Table) error {
	const refinements, margin, mostTightening = 2, 4, 300
	for round := 0; ; round++ {
		mean, final, err := j.steppingError(ctx, t)
		excess := max(mean/mostMeanError, final/mostFinalError)
		if err != nil || excess <= 1 {
			return err
		}
		if round == refinements {
			t.Warnings = append(t.Warnings, fmt.Sprintf("%s are not converged in time: by their end they may err by %.1g of the solution, "+
				"as the equation amplifies the least error; a shorter evaluation.duration avoids that", j.Description, final))
			return nil
		}
		j.tolerance /= min(margin*excess, mostTightening)
		if err := j.fill(ctx, t); err != nil {
			return err
		}
	}
}

// steppingError solves a few strong realizations again at twice the step, and
// estimates the table's error from the difference.
func (j *job) steppingError(ctx context.Context, t *cache.Table) (mean, final float64, err error) {
	// At 32 times the tolerance, the error is 16 to 64 times as large.
	const sample, looser, gain = 8, 32, 16
	out := integrator.Outputs{Interval: 2 * j.Outputs.Interval, Count: (j.Outputs.Count + 1) / 2}
	// The very strongest would cost as much as all the others.
	realizations := j.strongestFirst(0, j.Realizations)[j.Realizations/8:]
	problems := make([]integrator.Problem, min(sample, len(realizations)))
	for i := range problems {
		problems[i] = integrator.Problem{Start: j.e.Warmup, Forcing: j.start(realizations[i]).Forcing}
		if err := t.Scan(cache.Stretch{Realization: realizations[i], First: 0, Count: 1}, func(_ int, v []float64) { problems[i].Initial = slices.Clone(v) }); err != nil {
			return 0, 0, err
		}
	}
	early := min(out.Count, 1+j.Horizon/2)
	var size float64
	var readErr error
	divergedAfter, err := j.solver.Solve(ctx, j.e, looser*j.tolerance, problems, out, func(problem, output int, v []float64) {
		err := t.Scan(cache.Stretch{Realization: realizations[problem], First: 2 * output, Count: 1}, func(_ int, stored []float64) {
			difference := 0.0
			for i, x := range stored {
				difference += math.Abs(v[i] - x)
				size += math.Abs(x)
			}
			if output < early {
				mean += difference * float64(out.Count) / float64(early)
			}
			if output == out.Count-1 {
				final += difference * float64(out.Count)
			}
		})
		if err != nil {
			readErr = err
		}
	})
	switch {
	case err != nil:
		return 0, 0, err
	case exact.AnyDiverged(divergedAfter):
		return 1, 1, readErr
	case size == 0:
		return 0, 0, readErr
	}
	return mean / size / gain, final / size / gain, readErr
}
