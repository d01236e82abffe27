package timing

import (
	"math"
	"sync"
	"time"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/trial"
	"coarsegrain/spec"
)

// A System's formulas and Riemann solver may cost anything, and its fronts shorten the steps,
// so its baselines are timed: once for each equation and variant, whatever the grid.
var baselinePaces = struct {
	sync.Mutex
	byEquation map[[2]string]float64
	byVariant  map[string]float64
}{byEquation: map[[2]string]float64{}, byVariant: map[string]float64{}}

// cellStepSeconds is the time that a baseline takes for one cell, over a nominal step.
func cellStepSeconds(c *spec.Config, v variant.Variant) float64 {
	const variants = 4
	p, key := &baselinePaces, [2]string{c.EquationID(), c.Variant}
	p.Lock()
	defer p.Unlock()
	if known, ok := p.byEquation[key]; ok {
		return known
	}
	if last, ok := p.byVariant[c.Variant]; ok && len(p.byEquation) >= variants*mostPilots {
		return last
	}
	small := *c
	var coarser int
	// The pilot starts from fewer fine points, and keeps its cells if they are few.
	for small.Equation, coarser = forPilot(c.Equation); coarser > 1 && small.ResampleFactor%2 == 0; coarser /= 2 {
		small.ResampleFactor /= 2
	}
	if small.Equation.Points%small.ResampleFactor+small.Equation.PointsY%small.ResampleFactor > 0 {
		small.ResampleFactor = 1
	}
	found := pilotBaseline(&small, nominalStep(&small, v))
	p.byEquation[key], p.byVariant[c.Variant] = found, found
	return found
}

// pilotBaseline rolls a batch of starts out for a moment. It gives 0 for one that fails, which
// will say why when it is run.
func pilotBaseline(c *spec.Config, step float64) float64 {
	const moment, stepsBetweenOutputs = 20 * time.Millisecond, 8
	e, err := equation.New(c.Equation)
	if err != nil {
		return 0
	}
	stepper, err := trial.Trained{}.Stepper(nil, c, e, 1)
	if err != nil {
		return 0
	}
	grid := c.Settings(e).Grid
	problems := make([]integrator.Problem, min(stepper.GroupSize(), rollouts(c)))
	for i := range problems {
		r := e.Reduced().Realize(c.Evaluation.Seed, equation.Test, i)
		problems[i] = integrator.Problem{Initial: make([]float64, grid.Size()), Forcing: r.Forcing}
		grid.Coarsen(problems[i].Initial, r.Initial())
	}
	out := integrator.Outputs{Interval: stepsBetweenOutputs * step}
	out.Count = 2 + int(math.Min(c.Evaluation.Duration/out.Interval, 1e4))
	ctx, stop := withPatience()
	defer stop()
	began, elapsed, outputs := processorTime(), time.Duration(0), 0
	_, _, _ = stepper.Roll(ctx, problems, out, func(_, output int, _ []float64) {
		if output == 0 { // which leaves out the setting up
			began = processorTime()
		} else if outputs, elapsed = outputs+1, processorTime()-began; elapsed > moment && outputs >= len(problems) {
			stop()
		}
	})
	if outputs == 0 {
		outputs, elapsed = 1, processorTime()-began
	}
	return elapsed.Seconds() / float64(outputs*stepsBetweenOutputs*grid.Count())
}
