package rollout

import (
	"context"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/parallel"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/spectral"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine"
)

// Spectral steps by ETDRK4, at a step that is shown to be converged if step is 0.
func Spectral(e *equation.Equation, grid equation.Grid, step float64, problems int) Stepper {
	groupSize := 16
	if grid.Dimensions() > 1 { // whose lines fill the lanes
		groupSize = 1
	}
	if step > 0 {
		groupSize = coreShare(problems, groupSize)
	}
	return Stepper{groupSize: groupSize, solve: func(ctx context.Context, problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer) ([]float64, error) {
		if step > 0 {
			return spectral.SolveAtStep(ctx, step, e, grid, problems, out, observe)
		}
		return spectral.Solve(ctx, e, grid, problems, out, observe)
	}}
}

// coreShare is a core's share of some problems, in whole batches. At a fixed step all cost
// the same, and setting a solver up costs as much as a short run.
func coreShare(problems, batch int) int {
	return batch * numeric.CeilDiv(problems, batch*parallel.Workers())
}

// A Source makes a rate for each goroutine, which is best given Lanes states at a time.
type Source struct {
	Lanes int
	Open  func() (rate scheme.Rate, release func(), err error)
}

// OfScheme returns the source of rates that hold nothing but memory.
func OfScheme(grid equation.Grid, build func() (scheme.Rate, error)) Source {
	return Source{scheme.Lanes(grid.Size()), func() (scheme.Rate, func(), error) {
		rate, err := build()
		return rate, func() {}, err
	}}
}

// OfModel returns the source of a trained model's rates, for so many problems. Only a
// network needs the device: constants are added up once, and cost what a baseline does.
func OfModel(device engine.Device, m *variant.Model, weights []float32, grid equation.Grid, problems int) Source {
	if m.Network.Layers == 0 && grid.Dimensions() == 1 {
		z := make([]float64, len(weights))
		for i, w := range weights {
			z[i] = float64(w)
		}
		fixed := m.Form.At(z)
		fixed.Axes[0] = grid.Axis
		return OfScheme(grid, func() (scheme.Rate, error) { return scheme.Fixed(fixed), nil })
	}
	lanes := device.Batching(grid.Count(), problems)
	return Source{lanes, func() (scheme.Rate, func(), error) {
		predictor, err := device.Predictor(m, weights, grid.Count(), lanes)
		if err != nil {
			return nil, nil, err
		}
		return predictor.Rate, predictor.Close, nil
	}}
}

// Control says how Adaptive steps.
type Control struct {
	RTol, MaxStep, StableStep float64
	FluxCorrection            bool
	// Positive says that something must stay above 0.
	Positive bool
	Units    equation.Units
}

func (c Control) options(lanes int) integrator.Options {
	const absoluteTolerance = 1e-6 // of the reduced field
	return integrator.Options{
		RTol: c.RTol, ATol: absoluteTolerance, FollowVariation: !c.Units.IsZero(),
		MaxStep: c.MaxStep, StableStep: c.StableStep, Bounded: c.FluxCorrection, StopAtOutputs: c.Positive, Lanes: lanes,
	}
}

// Adaptive steps a rate by Runge-Kutta, with error control.
func Adaptive(source Source, grid equation.Grid, c Control) Stepper {
	return Stepper{groupSize: source.Lanes, solve: func(ctx context.Context, problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer) ([]float64, error) {
		rate, release, err := source.Open()
		if err != nil {
			return nil, err
		}
		defer release()
		if c.FluxCorrection {
			rate = scheme.Corrected(rate)
		}
		return integrator.Solve(ctx, rate, grid, problems, out, c.options(source.Lanes), observe)
	}}
}
