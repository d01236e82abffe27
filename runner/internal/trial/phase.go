package trial

import (
	"context"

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

// descend takes the step of this number, and on a device that loops as many more as it may,
// up to most in all. It returns their losses.
func (r *training) descend(p phase, step, most int) ([]float64, error) {
	s := &r.stretch
	if d, ok := p.trainer.(engine.Descender); ok && d.Longest(len(p.batches.batch)) > 0 {
		last := min(step-1+min(most, d.Longest(len(p.batches.batch))), p.schedule.Steps, p.optimizer.NextRefresh(step))
		*s = engine.Stretch{
			Weights: r.Weights, Optimizer: p.optimizer, Schedule: p.schedule, Normalize: p.mayBlowUp,
			First: step, Batches: s.Batches[:0], Losses: make([]float64, last-step+1),
		}
		for ; step <= last; step++ {
			s.Batches = append(s.Batches, p.batches.at(step)...)
		}
		return s.Losses, d.Descend(s)
	}
	value, err := p.trainer.Gradient(r.Weights, p.batches.at(step), r.gradient)
	if err != nil {
		return nil, err
	}
	if p.mayBlowUp {
		value = optimizer.Normalize(value, r.gradient)
	}
	p.optimizer.Update(r.Weights, r.gradient, step, p.schedule.Rate(step))
	s.Losses = append(s.Losses[:0], value)
	return s.Losses, nil
}
