package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine/native"
	"coarsegrain/runner/internal/trial"
	"coarsegrain/spec"
)

const (
	planeSide, planeRollouts, planeSteps = 16, 100, 50
	planeRolloutPoints                   = planeRollouts * planeSteps * planeSide * planeSide
	planeFlops                           = 2 * (9*(3*24+3*24*24) + 24*28)
	planeWeights                         = planeFlops/2 + 4*24 + 28
)

// planeModel has the spread of the peer's states.
func planeModel(sets ...string) (*spec.Config, *variant.Model) {
	c := must(spec.Load("runner/bench/plane.yaml", sets)).Trials[0].Config
	m := must(trial.Model(c, 1, []variant.Spread{{Deviation: 1, Low: -30, High: 30}}))
	if m.Network.Size() != planeWeights {
		check(fmt.Errorf("the model has %d weights, and the peer's %d", m.Network.Size(), planeWeights))
	}
	return c, m
}

// planeTrainStep is one Adam step on the loss of one learned step.
func planeTrainStep() float64 {
	const cells = planeSide * planeSide
	c, m := planeModel()
	random := rand.New(rand.NewPCG(0, 0))
	examples := &loss.Examples{Count: stepPoints / cells, Cells: cells, Lines: planeSide, Channels: 1, Fields: 1}
	fillWithNoise(examples, random)
	objective := must(loss.Loss{Name: loss.Step, Steps: 1, Dt: m.TimeStep, Absolute: c.Loss.Absolute}.Objective(&m.Form, examples))
	return adamStep(m, must(native.New().Acquire().Trainer(m, objective, examples)), examples.Count, random)
}

// planeRollout takes learned steps under the guard, which the peer leaves out.
func planeRollout() float64 {
	c, m := planeModel()
	return best(planeRoller(c, m, planeRollouts, planeSteps))
}

// planeRoller returns what takes so many learned steps. With small weights and waves, the guard retakes none.
func planeRoller(c *spec.Config, m *variant.Model, count, steps int) func() {
	random, weights := rand.New(rand.NewPCG(0, 0)), make([]float32, m.Network.Size())
	for i := range weights {
		weights[i] = float32(0.02 * random.NormFloat64())
	}
	e := must(equation.New(c.Equation))
	at, problems := c.Settings(e).Grid.Places(), make([]integrator.Problem, count)
	for i := range problems {
		phase := 2 * math.Pi * random.Float64()
		for cell := range at[0] {
			problems[i].Initial = append(problems[i].Initial, 0.01*math.Sin(at[0][cell]+at[1][cell]+phase))
		}
	}
	stepper := must(trial.Trained{Model: m, Weights: weights}.Stepper(native.New().Acquire(), c, e, count))
	out := integrator.Outputs{Interval: m.TimeStep * float64(steps) / 5, Count: 6}
	return func() {
		divergedAfter, _, err := stepper.Roll(context.Background(), problems, out, func(int, int, []float64) {})
		if check(err); slices.ContainsFunc(divergedAfter, func(t float64) bool { return !math.IsNaN(t) }) {
			check(errors.New("a rollout diverged"))
		}
		if share, _ := stepper.Retaken(); share > 0 {
			check(errors.New("the guard retook a step"))
		}
	}
}
