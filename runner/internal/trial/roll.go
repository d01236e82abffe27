package trial

import (
	"fmt"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/variant"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/rollout"
	"coarsegrain/spec"
)

// A Trained model brings its own stencils, as an exported one does. It is zero for a baseline.
type Trained struct {
	Model   *variant.Model
	Weights []float32
}

// Unpack builds the model of a stored training, which is nil for a baseline.
func Unpack(c *spec.Config, m *record.Model) (Trained, error) {
	if m == nil {
		return Trained{}, nil
	}
	model, err := Model(c, m.InputScale, m.Spreads)
	if err == nil {
		model.Range = m.Range
	}
	return Trained{model, m.Weights}, err
}

// Stepper returns what rolls out so many problems of e by a configuration's variant.
// Only a network needs the device.
func (t Trained) Stepper(device engine.Device, c *spec.Config, e *equation.Equation, problems int) (rollout.Stepper, error) {
	v, err := variantOf(c)
	if err != nil {
		return rollout.Stepper{}, err
	}
	e, settings := e.Reduced(), c.Settings(e)
	switch grid := settings.Grid; {
	case v.Interpolates():
		return rollout.Stepper{}, fmt.Errorf("%s interpolates snapshots, and does not step in time", v.Name)
	case v.Learned && t.Model == nil:
		return rollout.Stepper{}, fmt.Errorf("%s has to be trained first", v.Name)
	case v.Learned:
		return t.withControls(c, e).Stepper(device, e, grid, problems)
	case v.Stepper == variant.Exponential:
		return rollout.Spectral(e, grid, c.Evaluation.SpectralStep, problems), nil
	case v.Stepper == variant.Hancock:
		return rollout.Hancock(e, grid, c.Godunov, c.Evaluation.Courant)
	default:
		return rollout.Adaptive(rollout.OfScheme(grid, func() (scheme.Rate, error) { return v.Scheme(e, settings) }), grid, control(c, e)), nil
	}
}

func control(c *spec.Config, e *equation.Equation) rollout.Control {
	return rollout.Control{
		RTol: c.Evaluation.RTol, MaxStep: c.Evaluation.MaxStep, StableStep: e.StableStep(c.Settings(e).Grid),
		FluxCorrection: c.Evaluation.FluxCorrection, Positive: e.HasPositives(), Units: e.Units,
	}
}

func (t Trained) withControls(c *spec.Config, e *equation.Equation) rollout.Model {
	m := rollout.Model{Model: t.Model, Weights: t.Weights, Control: control(c, e)}
	if c.Evaluation.Guard {
		m.Guard = rollout.GuardFor(e, c.Settings(e).Grid, t.Model, c.Data.File != "")
	}
	return m
}
