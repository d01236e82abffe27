package trial

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/engine/native"
	"coarsegrain/spec"
)

// Evaluate scores a trained model, or a baseline if m is nil, on the validation
// and the test realizations.
func Evaluate(ctx context.Context, env Env, c *spec.Config, m *record.Model) (*record.Evaluation, error) {
	v, err := variantOf(c)
	if err != nil {
		return nil, err
	}
	if !v.Network {
		env.Device = native.New().Acquire() // fixed stencils run on the processor, whatever the engine
		defer env.Device.Release()
	}
	result := &record.Evaluation{ValidationLoss: math.NaN(), Engine: env.Device.Engine(), Device: env.Device.Name()}
	if m != nil {
		result.ValidationLoss = m.ValidationLoss
	}
	switch {
	case !v.Interpolates():
		err = rollOutSplits(ctx, env, c, m, result)
	case m == nil:
		result.ValidationLoss, err = untrainedLoss(ctx, env, c)
	}
	if err != nil {
		return nil, err
	}
	return result, nil
}

func untrainedLoss(ctx context.Context, env Env, c *spec.Config) (float64, error) {
	data, err := env.Cache.Training(ctx, c, nil)
	if err != nil {
		return 0, err
	}
	m, objective, err := objectiveOf(c, data)
	if err != nil {
		return 0, err
	}
	validation, err := newLossMeter(env.Device, m, objective, data.Validation)
	if err != nil {
		return 0, err
	}
	defer validation.Close()
	return validation.loss(ctx, nil, data.Validation.Count)
}

func rollOutSplits(ctx context.Context, env Env, c *spec.Config, m *record.Model, result *record.Evaluation) error {
	validation, err := env.Cache.Reference(ctx, c, equation.Validation, nil)
	if err != nil {
		return err
	}
	test, err := env.Cache.Reference(ctx, c, equation.Test, nil)
	if err != nil {
		return err
	}
	var done atomic.Int64
	total := len(validation.Problems)*validation.Outputs.Count + len(test.Problems)*test.Outputs.Count
	advance := func(_, output int, _ []float64) {
		const reportEvery = 50 // outputs
		if (output+1)%reportEvery == 0 {
			env.report(int(done.Add(reportEvery)), total)
		}
	}

	if result.Validation, _, err = score(ctx, env, c, m, validation, advance); err != nil {
		return err
	}
	if result.Test, result.RolloutSeconds, err = score(ctx, env, c, m, test, advance); err == nil && m != nil {
		result.Rival, result.RivalMAE, err = bestRival(ctx, c, validation)
	}
	return err
}

func score(ctx context.Context, env Env, c *spec.Config, m *record.Model, exact *dataset.Reference, observe integrator.Observer,
) (*record.Scores, float64, error) {
	trained, err := Unpack(c, m)
	if err != nil {
		return nil, 0, err
	}
	stepper, err := trained.Stepper(env.Device, c, exact.Equation, len(exact.Problems))
	if err != nil {
		return nil, 0, err
	}
	scorer := exact.Scorer(exact.Outputs, c.Evaluation.Horizon)
	problems, undefined := slices.Clone(exact.Problems), make([]error, len(exact.Problems))
	for i := range problems {
		problems[i].Failed = func(v []float64, t float64) { undefined[i] = exact.Equation.Undefined(exact.Grid, v, t) }
	}
	calls := engine.Calls(env.Device)
	divergedAfter, seconds, err := stepper.Roll(ctx, problems, exact.Outputs, func(problem, output int, v []float64) {
		scorer.Observe(problem, output, v)
		observe(problem, output, v)
	})
	if err != nil {
		return nil, 0, err
	}
	if cause := cmp.Or(undefined...); cause != nil && env.Cache.Warn != nil {
		env.Cache.Warn(fmt.Sprintf("a rollout of %s at resample factor %d counts as diverged, since %v", c.Variant, c.ResampleFactor, cause))
	}
	scores := scorer.Scores(divergedAfter)
	scores.DeviceCalls = engine.Calls(env.Device) - calls
	scores.Retaken, scores.Guarded = stepper.Retaken()
	if m != nil && m.Range != [2]float64{} {
		slack := (m.Range[1] - m.Range[0]) / 20
		for _, span := range exact.Ranges {
			if span[0] < m.Range[0]-slack || span[1] > m.Range[1]+slack {
				scores.Outside++
			}
		}
	}
	return &scores, seconds, nil
}
