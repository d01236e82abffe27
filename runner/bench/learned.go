package main

import (
	"cmp"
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
	"coarsegrain/registry/variant"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/engine/native"
	"coarsegrain/runner/internal/trial"
	"coarsegrain/spec"
)

const (
	cells        = 32
	deviation    = 0.79 // of the solutions
	stepPoints   = 65_536
	unitPoints   = 100 * cells * 300 // at the longest steps, of three rates each
	forwardFlops = 2 * 5 * (32 + 32*32 + 32*9)
)

// mainTrial is the paper's model of Burgers at 16×, with every default.
func mainTrial() spec.Trial { return must(spec.Load("runner/bench/burgers.yaml", nil)).Trials[0] }

// randomTrainer has stepPoints of noise for its examples.
func randomTrainer(device engine.Device, random *rand.Rand) (*variant.Model, engine.Trainer) {
	t := mainTrial()
	m := must(trial.Model(t.Config, deviation, nil))
	examples := &loss.Examples{Count: stepPoints / cells, Cells: cells, Channels: 1}
	fillWithNoise(examples, random)
	return m, must(device.Trainer(m, must(t.Config.Loss.Objective(&m.Form, examples)), examples))
}

func fillWithNoise(examples *loss.Examples, random *rand.Rand) {
	for range examples.Count * examples.Cells {
		examples.Inputs = append(examples.Inputs, float32(deviation*random.NormFloat64()))
		examples.Labels = append(examples.Labels, float32(deviation*random.NormFloat64()))
	}
}

// trainStep is one Adam step on a batch of the paper's size.
func trainStep(e engine.Engine) float64 {
	device, random := e.Acquire(), rand.New(rand.NewPCG(0, 0))
	defer device.Release()
	m, trainer := randomTrainer(device, random)
	return adamStep(m, trainer, stepPoints/cells, random)
}

// adamStep takes all the examples as its batch, and closes the trainer.
func adamStep(m *variant.Model, trainer engine.Trainer, examples int, random *rand.Rand) float64 {
	const steps = 20
	defer trainer.Close()
	var batch []int32
	for _, n := range random.Perm(examples) {
		batch = append(batch, int32(n))
	}
	adam := must(optimizer.New(optimizer.Adam, m.Network, 0))
	weights, gradient := m.Network.Initial(random, false), make([]float32, m.Network.Size())
	seconds := best(func() {
		for step := 1; step <= steps; step++ {
			must(trainer.Gradient(weights, batch, gradient))
			adam.Update(weights, gradient, step, 1e-3)
		}
	})
	return seconds / steps
}

// trained is the main trial after its training.
type trained struct {
	spec.Trial
	env   trial.Env
	model *record.Model
}

var trainOnce = sync.OnceValue(func() trained {
	folder := cmp.Or(os.Getenv("RUNNER_CACHE"), filepath.Join(".tools", "cache"))
	t, env := mainTrial(), trial.Env{Cache: dataset.Open(folder), Device: native.New().Acquire()}
	return trained{t, env, must(trial.Train(context.Background(), env, t, trial.Checkpoints{}))}
})

func fastRecipe() float64 {
	r := trainOnce()
	fmt.Printf("recipe fast reached a validation loss of %.3g; the authors' 10,000 steps reach 0.00194\n", r.model.ValidationLoss)
	return r.model.Seconds
}

// rolloutUnit steps and scores the trained model as an evaluation does, with
// whatever steps its error control asks for.
func rolloutUnit() float64 {
	r := trainOnce()
	ctx, c := context.Background(), r.Config
	exact := must(r.env.Cache.Reference(ctx, c, equation.Test, nil))
	model := must(trial.Unpack(c, r.model))
	stepper := must(model.Stepper(r.env.Device, c, exact.Equation, len(exact.Problems)))
	var scores metric.Scores
	seconds := best(func() {
		scorer := metric.NewScorer(metric.Reference{
			Realizations: len(exact.Problems), Outputs: exact.Outputs, At: exact.At,
			Horizon: c.Evaluation.Horizon, Threshold: exact.Fields[0].Threshold,
		})
		divergedAfter, _, err := stepper.Roll(ctx, exact.Problems, exact.Outputs, scorer.Observe)
		check(err)
		scores = scorer.Scores(divergedAfter)
	})
	covered := c.Evaluation.Duration // by the mean rollout: one that diverged counts for as far as it got
	for _, rollout := range scores.Rollouts {
		if !math.IsNaN(rollout.DivergedAt) {
			covered -= (c.Evaluation.Duration - rollout.DivergedAt) / float64(len(scores.Rollouts))
		}
	}
	return seconds / covered
}
