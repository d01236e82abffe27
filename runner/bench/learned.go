package main

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/metric"
	"coarsegrain/registry/optimizer"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/engine/native"
	"coarsegrain/runner/internal/trial"
	"coarsegrain/spec"
)

const (
	cells        = 32
	stepPoints   = 65_536
	unitPoints   = 100 * cells * 300 // at the longest steps, of three rates each
	forwardFlops = 2 * 5 * (32 + 32*32 + 32*9)
)

// mainTrial is the paper's model of Burgers at 16×, with every default.
func mainTrial() (spec.Trial, error) {
	study, err := spec.Load("runner/bench/burgers.yaml", nil)
	if err != nil {
		return spec.Trial{}, err
	}
	return study.Trials[0], nil
}

// trainStep is one Adam step on a batch of the paper's size.
func trainStep(e engine.Engine) (float64, error) {
	const steps, deviation = 20, 0.79
	t, err := mainTrial()
	if err != nil {
		return 0, err
	}
	m, err := trial.Model(t.Config, deviation)
	if err != nil {
		return 0, err
	}
	random := rand.New(rand.NewPCG(0, 0))
	examples := &loss.Examples{Count: stepPoints / cells, Cells: cells, Channels: 1}
	for range stepPoints {
		examples.Inputs = append(examples.Inputs, float32(deviation*random.NormFloat64()))
		examples.Labels = append(examples.Labels, float32(deviation*random.NormFloat64()))
	}
	var batch []int32
	for _, n := range random.Perm(examples.Count) {
		batch = append(batch, int32(n))
	}
	objective, err := t.Config.Loss.Objective(&m.Form, examples)
	if err != nil {
		return 0, err
	}
	device := e.Acquire()
	defer device.Release()
	trainer, err := device.Trainer(m, objective, examples)
	if err != nil {
		return 0, err
	}
	defer trainer.Close()
	adam, err := optimizer.New(optimizer.Adam, m.Network, 0)
	if err != nil {
		return 0, err
	}
	weights, gradient := m.Network.Initial(random, false), make([]float32, m.Network.Size())
	seconds, err := best(func() error {
		for step := 1; step <= steps; step++ {
			if _, err := trainer.Gradient(weights, batch, gradient); err != nil {
				return err
			}
			adam.Update(weights, gradient, step, 1e-3)
		}
		return nil
	})
	return seconds / steps, err
}

// trained is the main trial after its training.
type trained struct {
	spec.Trial
	env   trial.Env
	model *record.Model
}

var trainOnce = sync.OnceValues(func() (r trained, err error) {
	if r.Trial, err = mainTrial(); err != nil {
		return r, err
	}
	folder := os.Getenv("RUNNER_CACHE")
	if folder == "" {
		folder = filepath.Join(".tools", "cache")
	}
	r.env = trial.Env{Cache: dataset.Open(folder), Device: native.New().Acquire()}
	r.model, err = trial.Train(context.Background(), r.env, r.Trial, trial.Checkpoints{})
	return r, err
})

func fastRecipe() (float64, error) {
	r, err := trainOnce()
	if err != nil {
		return 0, err
	}
	fmt.Printf("recipe fast reached a validation loss of %.3g; the authors' 10,000 steps reach 0.00194\n", r.model.ValidationLoss)
	return r.model.Seconds, nil
}

// rolloutUnit steps and scores the trained model as an evaluation does, with
// whatever steps its error control asks for.
func rolloutUnit() (float64, error) {
	r, err := trainOnce()
	if err != nil {
		return 0, err
	}
	ctx, c := context.Background(), r.Config
	exact, err := r.env.Cache.Reference(ctx, c, equation.Test, nil)
	if err != nil {
		return 0, err
	}
	model, err := trial.Unpack(c, r.model)
	if err != nil {
		return 0, err
	}
	stepper, err := model.Stepper(r.env.Device, c, exact.Equation, len(exact.Problems))
	if err != nil {
		return 0, err
	}
	var scores metric.Scores
	seconds, err := best(func() error {
		scorer := metric.NewScorer(metric.Reference{
			Realizations: len(exact.Problems), Outputs: exact.Outputs, At: exact.At,
			Horizon: c.Evaluation.Horizon, Threshold: exact.Threshold,
		})
		divergedAfter, _, err := stepper.Roll(ctx, exact.Problems, exact.Outputs, scorer.Observe)
		if err == nil {
			scores = scorer.Scores(divergedAfter)
		}
		return err
	})
	covered := c.Evaluation.Duration // by the mean rollout: one that diverged counts for as far as it got
	for _, rollout := range scores.Rollouts {
		if !math.IsNaN(rollout.DivergedAt) {
			covered -= (c.Evaluation.Duration - rollout.DivergedAt) / float64(len(scores.Rollouts))
		}
	}
	return seconds / covered, err
}
