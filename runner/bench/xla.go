package main

import (
	"context"
	"errors"
	"log"
	"math"
	"math/rand/v2"
	"slices"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/optimizer"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/engine/xla"
	"coarsegrain/runner/internal/trial"
)

// onXLA runs a workload on the CPU plugin, as the peer runs on the CPU.
func onXLA(seconds func(engine.Engine) float64) func() float64 {
	return func() float64 {
		for _, plugin := range xla.Discover() {
			if report, err := plugin.Probe(context.Background()); err == nil && !report.GPU() {
				e := must(xla.Open(plugin))
				defer e.Close()
				return seconds(e)
			}
		}
		log.Print(timing, "skipped: no CPU plugin of XLA works ('make xla' installs one)")
		return 0
	}
}

const stretchSteps, stretchPoints = 40, 4096

// fortySteps is recipe fast from one refresh of SOAP's bases to the next, which the peer leaves out and we do not.
func fortySteps(e engine.Engine) float64 {
	device, random := e.Acquire(), rand.New(rand.NewPCG(0, 0))
	defer device.Release()
	m, trainer := randomTrainer(device, random)
	defer trainer.Close()
	s := engine.Stretch{
		Weights: m.Network.Initial(random, false), Optimizer: must(optimizer.New(optimizer.SOAP, m.Network, 0.1)),
		Schedule: optimizer.Schedule{Name: optimizer.Cosine, Peak: 1e-3, Steps: 8000},
	}
	descend := func(steps int) {
		s.First, s.Losses, s.Batches = max(1, s.First+len(s.Losses)), make([]float64, steps), nil
		for range steps * stretchPoints / cells {
			s.Batches = append(s.Batches, random.Int32N(stepPoints/cells))
		}
		check(trainer.(engine.Descender).Descend(&s))
	}
	descend(1)
	descend(stretchSteps - 1)
	return best(func() { descend(stretchSteps) })
}

// adaptiveUnit starts from rest with small weights, as the peer does, so both take the longest steps.
// It includes building the graph, which the peer leaves out.
func adaptiveUnit(e engine.Engine) float64 {
	device, c := e.Acquire(), mainTrial().Config
	defer device.Release()
	m, random := must(trial.Model(c, deviation, nil)), rand.New(rand.NewPCG(0, 0))
	weights := make([]float32, m.Network.Size())
	for i := range weights {
		weights[i] = float32(0.02 * random.NormFloat64())
	}
	burgers, problems := must(equation.New(c.Equation)), make([]integrator.Problem, 100)
	for i := range problems {
		problems[i] = integrator.Problem{Initial: make([]float64, cells), Forcing: burgers.Realize(0, equation.Test, i).Forcing}
	}
	stepper := must(trial.Trained{Model: m, Weights: weights}.Stepper(device, c, burgers, len(problems)))
	return best(func() {
		divergedAfter, _, err := stepper.Roll(context.Background(), problems, integrator.Outputs{Interval: 0.1, Count: 11}, func(int, int, []float64) {})
		if check(err); slices.ContainsFunc(divergedAfter, func(t float64) bool { return !math.IsNaN(t) }) {
			check(errors.New("a rollout diverged"))
		}
	})
}
