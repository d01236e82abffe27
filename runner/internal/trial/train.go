package trial

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"coarsegrain/internal/numeric"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/optimizer"
	"coarsegrain/registry/variant"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/spec"
)

// logEntries follow the one for step 0.
const logEntries = 25

// LoggedPoints is how many points the entries of a log measure in all.
const LoggedPoints = logEntries * samplePoints

// PointsAtOnce is the most that a training gives a model in one go, counting each time that its loss runs it.
func PointsAtOnce(c *spec.Config) int {
	points := max(samplePoints, c.Training.BatchPoints*c.Measure().Evaluations())
	if c.Training.Rollouts.Steps > 0 {
		points = max(points, c.Training.Rollouts.BatchPoints*c.RolloutLoss().Evaluations())
	}
	return points
}

// Train fits a trial's model. A training that reaches NaN is a result, not an error.
func Train(ctx context.Context, env Env, t spec.Trial, checkpoints Checkpoints) (*record.Model, error) {
	data, err := env.Cache.Training(ctx, t.Config, nil)
	if err != nil {
		return nil, err
	}
	started := time.Now()
	m, objective, err := objectiveOf(t.Config, data)
	if err != nil {
		return nil, err
	}
	r := &training{env: env, save: checkpoints.Save, clock: started, calls: engine.Calls(env.Device)}
	if r.train, err = newLossMeter(env.Device, m, objective, data.Train); err != nil {
		return nil, err
	}
	defer r.train.Close()
	if r.validation, err = newLossMeter(env.Device, m, objective, data.Validation); err != nil {
		return nil, err
	}
	defer r.validation.Close()
	if err := r.start(t, m.Network, data.Train); err != nil {
		return nil, err
	}
	if t.Config.Training.Rollouts.Steps > 0 {
		trainer, err := r.addRollouts(ctx, t, m)
		if err != nil {
			return nil, err
		}
		defer trainer.Close()
	}
	r.restore(checkpoints.Last)
	env.log(r.Log)

	result, err := r.run(ctx)
	if err != nil {
		if ctx.Err() != nil {
			err = errors.Join(err, r.checkpoint())
		}
		return nil, err
	}
	result.InputScale, result.Spreads = t.Config.Start.Scales(t.Config.Equation, data.InputScale, data.Spreads)
	result.Range = data.Range
	result.Engine, result.Device = env.Device.Engine(), env.Device.Name()
	return result, nil
}

func objectiveOf(c *spec.Config, data *dataset.Training) (*variant.Model, loss.Objective, error) {
	inputScale, spreads := c.Start.Scales(c.Equation, data.InputScale, data.Spreads)
	m, err := Model(c, inputScale, spreads)
	if err != nil {
		return nil, loss.Objective{}, err
	}
	objective, err := c.Measure().Objective(&m.Form, data.Train)
	return m, objective, err
}

type training struct {
	state
	env               Env
	train, validation *lossMeter
	phases            []phase
	steps             int // of all phases
	gradient          []float32
	stretch           engine.Stretch

	save  func([]byte) error
	clock time.Time // when Seconds and Calls were last brought up to date
	calls float64   // the device's count then
}

func (r *training) start(t spec.Trial, network variant.Network, examples *loss.Examples) error {
	settings, seed := t.Config.Training, uint64(t.Seed)
	r.ModelID = t.ModelID()
	r.Weights = network.Initial(rand.New(rand.NewPCG(seed, weightStream)), settings.ZeroLastLayer)
	if from := t.Config.Start; settings.StartFrom != "" {
		if from == nil || len(from.Weights) != len(r.Weights) {
			return fmt.Errorf("training.start_from %s does not give the %d weights of this model", settings.StartFrom, len(r.Weights))
		}
		copy(r.Weights, from.Weights)
	}
	r.gradient = make([]float32, len(r.Weights))
	return r.addPhase(settings, network, phase{
		trainer: r.train.Trainer, mayBlowUp: t.Config.TimeStep > 0, batches: newBatches(seed, examples.Count, max(1, settings.BatchPoints/examples.Cells)),
		schedule: optimizer.Schedule{Name: settings.Schedule, Peak: settings.LearningRate, Steps: settings.Steps},
	})
}

func (r *training) run(ctx context.Context) (*record.Model, error) {
	logEvery := max(1, r.steps/logEntries)
	for r.Step < r.steps && numeric.Finite(r.LossSum) {
		if r.Step%logEvery == 0 && (len(r.Log) == 0 || r.lastLogged() < r.Step) {
			entry, err := r.entry(ctx, r.validation.block)
			if err != nil {
				return nil, err
			}
			r.Log, r.LossSum = append(r.Log, entry), 0
			r.env.log(r.Log)
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if err := r.advance(logEvery - r.Step%logEvery); err != nil {
			return nil, err
		}
		if time.Since(r.clock) >= checkpointEvery {
			if err := r.checkpoint(); err != nil {
				return nil, err
			}
		}
	}
	return r.finish(ctx)
}

// advance takes one step or more, up to most.
func (r *training) advance(most int) error {
	p, step := r.phaseOf(r.Step + 1)
	losses, err := r.descend(p, step, most)
	if err != nil {
		return err
	}
	for i := 0; i < len(losses) && numeric.Finite(r.LossSum); i++ {
		r.Step, r.LossSum = r.Step+1, r.LossSum+losses[i]
	}
	r.env.report(r.Step, r.steps)
	return nil
}

func (r *training) lastLogged() int { return r.Log[len(r.Log)-1].Step }

// entry describes the training now, by that many validation examples.
func (r *training) entry(ctx context.Context, examples int) (e record.LogEntry, err error) {
	p, step := r.phaseOf(max(1, r.Step))
	e = record.LogEntry{Step: r.Step, LearningRate: p.schedule.Rate(step)}
	if r.Step > 0 {
		e.TrainLoss = r.LossSum / float64(r.Step-r.lastLogged())
	} else if e.TrainLoss, err = r.train.loss(ctx, r.Weights, examples); err != nil {
		return e, err
	}
	e.ValidationLoss, err = r.validation.loss(ctx, r.Weights, examples)
	return e, err
}

func (r *training) finish(ctx context.Context) (*record.Model, error) {
	if !numeric.Finite(r.LossSum) {
		// The last update is spoilt, though not always visibly.
		for i := range r.Weights {
			r.Weights[i] = float32(math.NaN())
		}
	}
	examples := len(r.validation.order)
	last, err := r.entry(ctx, examples)
	if err != nil {
		return nil, err
	}
	trainLoss, err := r.train.loss(ctx, r.Weights, examples)
	if err != nil {
		return nil, err
	}
	r.tick()
	return &record.Model{
		Weights: r.Weights, TrainLoss: trainLoss, ValidationLoss: last.ValidationLoss,
		Log: append(r.Log, last), Seconds: r.Seconds, DeviceCalls: r.Calls,
	}, nil
}

func (r *training) tick() {
	now, calls := time.Now(), engine.Calls(r.env.Device)
	r.Calls, r.calls = r.Calls+calls-r.calls, calls
	r.Seconds, r.clock = r.Seconds+now.Sub(r.clock).Seconds(), now
}

func (r *training) checkpoint() error {
	r.tick()
	if r.save == nil {
		return nil
	}
	encoded, err := record.Seal(&r.state)
	if err != nil {
		return err
	}
	return r.save(encoded)
}
