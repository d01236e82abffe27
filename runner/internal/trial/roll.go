package trial

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/parallel"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/spectral"
	"coarsegrain/registry/variant"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/spec"
)

const absoluteTolerance = 1e-6

// Roll steps problems with a configuration's variant, on every idle core. The
// model is nil for a baseline, and only a network needs the device. Different
// problems may be observed from different goroutines.
func Roll(ctx context.Context, device engine.Device, c *spec.Config, m *record.Model,
	e *equation.Equation, grid equation.Grid, problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer,
) (divergedAfter []float64, err error) {
	model, weights, err := unpack(c, m)
	if err != nil {
		return nil, err
	}
	return RollModel(ctx, device, c, model, weights, e, grid, problems, out, observe)
}

func unpack(c *spec.Config, m *record.Model) (*variant.Model, []float32, error) {
	if m == nil {
		return nil, nil, nil
	}
	model, err := Model(c, m.InputScale)
	return model, m.Weights, err
}

// RollModel is Roll for a model that brings its own stencils, as an exported one does.
func RollModel(ctx context.Context, device engine.Device, c *spec.Config, model *variant.Model, weights []float32,
	e *equation.Equation, grid equation.Grid, problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer,
) (divergedAfter []float64, err error) {
	s, err := newStepper(device, c, model, weights, e.Reduced(), grid, len(problems))
	if err != nil {
		return nil, err
	}
	problems, observe = integrator.Reduce(e.Units, problems, observe)
	divergedAfter, _, err = s.roll(ctx, problems, out, observe)
	return divergedAfter, err
}

// A stepper solves groups of problems, each on the goroutine that asks.
type stepper struct {
	groupSize int
	solve     solveFunc
}

type solveFunc func(context.Context, []integrator.Problem, integrator.Outputs, integrator.Observer) ([]float64, error)

// roll also returns the time that it took, summed over cores.
func (s stepper) roll(ctx context.Context, problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer,
) (divergedAfter []float64, seconds float64, err error) {
	groups := numeric.CeilDiv(len(problems), s.groupSize)
	divergedAfter = make([]float64, len(problems))
	times, errs := make([]float64, groups), make([]error, groups)
	parallel.For(groups, func(_, g int) {
		first, started := g*s.groupSize, time.Now()
		group := problems[first:min(first+s.groupSize, len(problems))]
		diverged, err := s.solve(ctx, group, out, func(problem, output int, v []float64) { observe(first+problem, output, v) })
		copy(divergedAfter[first:], diverged)
		times[g], errs[g] = time.Since(started).Seconds(), err
	})
	return divergedAfter, floats.Sum(times), cmp.Or(errs...)
}

func newStepper(device engine.Device, c *spec.Config, model *variant.Model, weights []float32,
	e *equation.Equation, grid equation.Grid, problems int,
) (stepper, error) {
	v, err := variantOf(c)
	switch {
	case err != nil:
		return stepper{}, err
	case v.Interpolates():
		return stepper{}, fmt.Errorf("%s interpolates snapshots, and does not step in time", v.Name)
	case v.Learned && model == nil:
		return stepper{}, fmt.Errorf("%s has to be trained first", v.Name)
	case v.Name == variant.Spectral:
		return spectralStepper(e, grid, c.Evaluation.SpectralStep), nil
	}

	options := integrator.Options{
		RTol: c.Evaluation.RTol, ATol: absoluteTolerance, MaxStep: c.Evaluation.MaxStep,
		StableStep: e.StableStep(grid), Bounded: c.Evaluation.FluxCorrection, Lanes: scheme.Lanes(grid.Cells),
		FollowLevel: e.Units != equation.Units{},
	}
	var open rateSource = func() (scheme.Rate, func(), error) {
		settings := c.Settings(e)
		settings.Grid = grid
		rate, err := v.Scheme(e, settings)
		return rate, func() {}, err
	}
	if v.Learned {
		open = constantRate(model, weights, grid)
		if v.Network {
			options.Lanes = device.Batching(grid.Cells, problems)
			open = networkRate(device, model, weights, grid.Cells, options.Lanes)
		}
	}
	if c.Evaluation.FluxCorrection {
		open = corrected(open)
	}
	return adaptiveStepper(open, grid, options), nil
}

func spectralStepper(e *equation.Equation, grid equation.Grid, step float64) stepper {
	const groupSize = 16
	return stepper{groupSize, func(ctx context.Context, problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer) ([]float64, error) {
		if step > 0 {
			return spectral.SolveAtStep(ctx, step, e, grid, problems, out, observe)
		}
		return spectral.Solve(ctx, e, grid, problems, out, observe)
	}}
}

// A rateSource makes a rate for one goroutine.
type rateSource func() (rate scheme.Rate, release func(), err error)

func corrected(open rateSource) rateSource {
	return func() (scheme.Rate, func(), error) {
		rate, release, err := open()
		return scheme.Corrected(rate), release, err
	}
}

func adaptiveStepper(open rateSource, grid equation.Grid, o integrator.Options) stepper {
	return stepper{o.Lanes, func(ctx context.Context, problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer) ([]float64, error) {
		rate, release, err := open()
		if err != nil {
			return nil, err
		}
		defer release()
		return integrator.Solve(ctx, rate, grid, problems, out, o, observe)
	}}
}

// constantRate adds up a constant model's stencils once, so that it costs what a
// baseline of that width does.
func constantRate(m *variant.Model, weights []float32, grid equation.Grid) rateSource {
	z := make([]float64, len(weights))
	for i, w := range weights {
		z[i] = float64(w)
	}
	return func() (scheme.Rate, func(), error) {
		return scheme.Fixed(grid, m.Form.Stencils(z), m.Form.Formula, m.Form.Gives == variant.Flux), func() {}, nil
	}
}

func networkRate(device engine.Device, m *variant.Model, weights []float32, cells, lanes int) rateSource {
	return func() (scheme.Rate, func(), error) {
		predictor, err := device.Predictor(m, weights, cells, lanes)
		if err != nil {
			return nil, nil, err
		}
		return predictor.Rate, predictor.Close, nil
	}
}
