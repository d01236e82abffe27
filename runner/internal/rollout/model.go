package rollout

import (
	"cmp"
	"context"
	"math"
	"slices"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/march"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/engine/native"
)

// Hancock steps a reduced equation by MUSCL-Hancock.
func Hancock(e *equation.Equation, grid equation.Grid, rule equation.GodunovRule, courant float64) (Stepper, error) {
	// Rows of so many values stay in the second-level cache.
	const mostLanes, mostValues = 32, 4096
	m, err := march.NewMUSCL(e, grid, rule, courant, e.StableStep(grid))
	if grid.Dimensions() > 1 { // where the lines are the lanes
		return Stepper{groupSize: 1, solve: m.Solve}, err
	}
	return Stepper{groupSize: max(1, min(mostLanes, max(mostValues/grid.Size(), min(16, 16*mostValues/grid.Size())))), solve: m.Solve}, err
}

// A Guard is all that a model's guard needs, but the flux. It is zero for none.
type Guard struct {
	march.Bounds
	// Step is the longest time between two checks of a model that steps adaptively.
	Step float64
}

// stepWithin is the longest time between two checks that divides the outputs' interval.
func (g Guard) stepWithin(out integrator.Outputs) float64 {
	return out.Interval / math.Ceil(out.Interval/g.Step-1e-9)
}

// GuardFor sizes a guard by a model's training data. A model that learned from a
// file may follow an equation with no maximum principle, whatever e is.
func GuardFor(e *equation.Equation, grid equation.Grid, m *variant.Model, fromFile bool) Guard {
	const deviations, slack, cellsAStep, mostCells = 5, 0.03, 3, 32
	if e.System() != nil { // whose limits follow from the model's spreads
		return Guard{Step: cmp.Or(m.TimeStep, e.LearnedStep(grid))}
	}
	span := cmp.Or(m.Range, [2]float64{-deviations * m.InputScale, deviations * m.InputScale})
	widening := variant.Margin * (span[1] - span[0])
	g := Guard{march.Bounds{Low: span[0] - widening, High: span[1] + widening}, cmp.Or(m.TimeStep, e.LearnedStep(grid))}
	if reach := math.Ceil(cellsAStep * max(1, g.Step/e.LearnedStep(grid))); e.HasMaximumPrinciple() && !fromFile && reach <= mostCells {
		g.Reach, g.Slack = int(reach), slack*m.InputScale
	}
	return g
}

// A Model is a trained model, with all that it takes to step it.
type Model struct {
	*variant.Model
	Weights []float32
	Control
	Guard Guard
}

// Stepper steps so many problems on a grid. Only a network needs the device, and
// only a guard the reduced equation.
func (m Model) Stepper(device engine.Device, e *equation.Equation, grid equation.Grid, problems int) (Stepper, error) {
	if m.Model = m.On(grid.Mesh()); m.Network.Layers == 0 {
		device = native.New().Acquire() // which holds nothing
	}
	s := Adaptive(OfModel(device, m.Model, m.Weights, grid, problems), grid, m.Control)
	if m.Guard != (Guard{}) {
		const courant = 0.9
		fallback, err := march.NewMUSCL(e, grid, equation.Exact, courant, m.StableStep)
		if err != nil {
			return s, err
		}
		s.guard = &march.Guard{Bounds: m.Guard.Bounds, Fallback: fallback}
		if e.System() != nil {
			s.guard.Limits = m.Limits(e.System())
		}
	}
	steps := march.Model{Grid: grid, Step: m.TimeStep, Contributions: m.Form.Contributions, Guard: s.guard}
	switch roller, loops := device.(engine.Roller); {
	case loops:
		s.groupSize = max(1, problems)
		s.solve = func(ctx context.Context, problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer) ([]float64, error) {
			r := engine.Rollout{Model: m.Model, Weights: m.Weights, Grid: grid, Options: m.options(0), Steps: steps}
			if m.TimeStep == 0 && s.guard != nil {
				r.Steps.Step = m.Guard.stepWithin(out)
			}
			return roller.Roll(ctx, r, problems, out, observe)
		}
	case m.TimeStep > 0:
		lanes := s.groupSize
		s.groupSize = coreShare(problems, lanes)
		s.solve = func(ctx context.Context, problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer) ([]float64, error) {
			predictor, err := device.Predictor(m.Model, m.Weights, grid.Count(), lanes)
			if err != nil {
				return nil, err
			}
			defer predictor.Close()
			steps, divergedAfter := steps, []float64(nil)
			steps.Formula = predictor.Formula
			for batch := range slices.Chunk(problems, lanes) {
				first := len(divergedAfter)
				diverged, err := steps.Solve(ctx, batch, out, func(lane, output int, v []float64) { observe(first+lane, output, v) })
				if divergedAfter = append(divergedAfter, diverged...); err != nil {
					return nil, err
				}
			}
			return divergedAfter, nil
		}
	case s.guard != nil:
		source := OfModel(device, m.Model, m.Weights, grid, problems)
		s.solve = func(ctx context.Context, problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer) ([]float64, error) {
			once, release, err := source.once()
			if err != nil {
				return nil, err
			}
			defer release()
			steps := steps
			steps.Advance, steps.Step = Adaptive(once, grid, m.Control).solve, m.Guard.stepWithin(out)
			return steps.Solve(ctx, problems, out, observe)
		}
	}
	return s, nil
}

// once opens a rate, and returns a source that gives that one again and again.
func (s Source) once() (again Source, release func(), err error) {
	rate, release, err := s.Open()
	return Source{s.Lanes, func() (scheme.Rate, func(), error) { return rate, func() {}, nil }}, release, err
}
