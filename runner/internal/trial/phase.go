package trial

import (
	"context"
	"math"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/simd"
	"coarsegrain/registry/optimizer"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/spec"
)

// A phase is a stretch of a training with one loss. Each has an optimizer of its
// own, since the gradients of one loss say little about those of another.
type phase struct {
	trainer   engine.Trainer
	batches   *batches
	schedule  optimizer.Schedule
	optimizer *optimizer.Optimizer
	mayBlowUp bool // in a batch
}

func (r *training) addPhase(settings spec.Training, network variant.Network, p phase) (err error) {
	if p.optimizer, err = optimizer.New(settings.Optimizer, network, settings.WeightDecay); err != nil {
		return err
	}
	r.phases, r.steps, r.Optimizer = append(r.phases, p), r.steps+p.schedule.Steps, append(r.Optimizer, p.optimizer.State()...)
	return nil
}

// phaseOf returns the phase of a step, and the step's number in it. Both count from 1.
func (r *training) phaseOf(step int) (phase, int) {
	p := 0
	for ; step > r.phases[p].schedule.Steps; p++ {
		step -= r.phases[p].schedule.Steps
	}
	return r.phases[p], step
}

// addRollouts adds the phase of training.rollouts, whose trainer the caller closes.
func (r *training) addRollouts(ctx context.Context, t spec.Trial, m *variant.Model) (engine.Trainer, error) {
	data, err := r.env.Cache.Rollouts(ctx, t.Config)
	if err != nil {
		return nil, err
	}
	objective, err := t.Config.RolloutLoss().Objective(&m.Form, data.Train)
	if err != nil {
		return nil, err
	}
	trainer, err := r.env.Device.Trainer(m, objective, data.Train)
	if err != nil {
		return nil, err
	}
	settings := t.Config.Training.Rollouts
	err = r.addPhase(t.Config.Training, m.Network, phase{
		trainer: trainer, mayBlowUp: true,
		batches:  newBatches(uint64(t.Seed), data.Train.Count, max(1, settings.BatchPoints/data.Train.Cells)),
		schedule: optimizer.Schedule{Name: optimizer.Cosine, Peak: settings.LearningRate, Steps: settings.Steps},
	})
	if err != nil {
		trainer.Close()
	}
	return trainer, err
}

// normalize scales a gradient to length 1, so that one rollout that nearly blows up cannot
// drown the optimizer's memory. If one did blow up, it clears the gradient and reports false.
func normalize(loss float64, gradient []float32) bool {
	squares := 0.0
	for _, g := range gradient {
		squares += float64(g) * float64(g)
	}
	if !numeric.Finite(loss + squares) {
		clear(gradient)
		return false
	}
	const least = 1e-30 // keeps the scale within float32
	simd.Scale(gradient, float32(1/max(least, math.Sqrt(squares))), gradient)
	return true
}
