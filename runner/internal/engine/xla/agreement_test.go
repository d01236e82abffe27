package xla

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/stencil"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/engine/native"
)

var reference = native.New().Acquire()

// TestAgreesWithNative covers the registry. Compiling takes nearly all of its time,
// so the equations take turns at the activations, and at integrating over two steps.
func TestAgreesWithNative(t *testing.T) {
	d := open(t).Acquire()
	compileQuickly(t)
	for k, v := range variant.All() {
		if !v.Learned {
			continue
		}
		for i, discretization := range []stencil.Discretization{stencil.FiniteVolume, stencil.FiniteDifference} {
			for j, name := range equation.PaperNames() {
				steps := 1
				if (i+k)%len(equation.PaperNames()) == j {
					steps = 2
				} else if testing.Short() {
					continue
				}
				shape := smallShape
				shape.Activation = variant.Activations()[(i+j)%len(variant.Activations())]
				m, err := modelOf(t, v, name, discretization, shape)
				if err != nil && v.Godunov && discretization == stencil.FiniteDifference {
					continue
				}
				s := newSample(must(m, err)(t), 11)
				t.Run(fmt.Sprintf("%s/%s/%s/%s", v.Name, discretization, name, shape.Activation), func(t *testing.T) {
					compareRateAndLosses(t, d, v, s, steps)
				})
			}
		}
	}
}

func compareRateAndLosses(t *testing.T, d engine.Device, v variant.Variant, s *sample, steps int) {
	rate := 1.0
	if !v.Interpolates() {
		want := s.rates(t, reference)
		expectClose(t, "the rate", s.rates(t, d), want)
		rate = floats.Norm(want, math.Inf(1))
	}
	for _, name := range loss.Names() {
		// Labels of the size of the predictions let neither hide an error in the other.
		l, size := loss.Loss{Name: name}, 1.0
		switch name {
		case loss.TimeDerivative:
			size = rate / 4
		case loss.Integrated: // a step long enough to tell the midpoint rule from Euler's
			l.Steps, l.Dt, size = steps, 0.2/rate, 0.05
		}
		if l.Check(v, false) == nil {
			s.label(t, l, size)
			compareGradients(t, d, s)
		}
	}
}

func compareGradients(t *testing.T, d engine.Device, s *sample) {
	t.Helper()
	compareGradientsWithin(t, tolerance, d, s)
}

func compareGradientsWithin(t *testing.T, tolerance float64, d engine.Device, s *sample) {
	t.Helper()
	got, gotGradient := s.gradient(t, d)
	want, wantGradient := s.gradient(t, reference)
	expectWithin(t, "the loss "+s.objective.Name, tolerance, []float64{got}, []float64{want})
	for layer, m := range s.model.Network.Matrices() {
		expectWithin(t, fmt.Sprintf("the gradient of %s in layer %d", s.objective.Name, layer), tolerance, m.Of(gotGradient), m.Of(wantGradient))
	}
}

func TestAgreesOnRolloutsAndAbsoluteErrors(t *testing.T) {
	d := open(t).Acquire()
	for cells, l := range map[int]loss.Loss{
		9:  {Name: loss.TimeDerivative, Absolute: true},
		10: {Name: loss.Rollout, Steps: 1, Absolute: true},
		11: {Name: loss.Rollout, Steps: 2},
	} {
		s := burgersSample(t, "constrained-coefficients", smallShape, cells)
		l.Dt = 0.2 / floats.Norm(s.rates(t, reference), math.Inf(1))
		s.label(t, l, 0.05)
		if s.objective.Forced != (cells == 11) {
			t.Fatalf("on %d cells the objective is %+v", cells, s.objective)
		}
		compareGradients(t, d, s)
	}
}

func TestAgreesOnLearnedSteps(t *testing.T) {
	d := open(t).Acquire()
	for _, c := range []struct {
		variant, equation string
		measure           loss.Loss
	}{
		{"subgrid-flux", "burgers", loss.Loss{Steps: 2, Absolute: true}},
		{"subgrid-flux", "kdv", loss.Loss{Steps: 1, Substeps: 2}},
		{"time-derivative", "burgers", loss.Loss{Steps: 1, Substeps: 2}},
	} {
		v, _ := variant.Lookup(c.variant)
		definition, _ := equation.Builtin(c.equation)
		e := must(equation.New(definition))(t)
		c.measure.Name, c.measure.Dt = loss.Step, 0.02
		settings := variant.Settings{Grid: e.Grid(stencil.FiniteVolume, 8), StencilSize: 6, Shape: smallShape, TimeStep: c.measure.Dt}
		s := newSample(must(v.Model(e, settings))(t), 11)
		s.label(t, c.measure, 0.3)
		compareGradients(t, d, s)

		const lanes = 3
		state, forcing := s.normal(11*lanes, 0.5), s.normal(11*lanes, 9)
		formulas := [2][]float32{make([]float32, len(state)+lanes), make([]float32, len(state)+lanes)}
		for i, device := range []engine.Device{d, reference} {
			p := must(device.Predictor(s.model, s.weights, 11, lanes+1))(t)
			if err := p.Formula(formulas[i], state, forcing, lanes); err != nil {
				t.Fatal(err)
			}
			p.Close()
		}
		expectClose(t, "the formula of "+c.variant, formulas[0][:len(state)], formulas[1][:len(state)])
	}
}

func TestAgreesOnAnyShape(t *testing.T) {
	d := open(t).Acquire()
	for name, c := range map[string]struct {
		shape variant.Shape
		cells int
	}{
		"the paper's":         {paperShape, 32},
		"wider than the grid": {variant.Shape{Layers: 2, Filters: 3, Kernel: 9, Activation: variant.Tanh}, 2},
		"pointwise":           {variant.Shape{Layers: 1, Filters: 1, Kernel: 1, Activation: variant.ReLU}, 7},
	} {
		t.Run(name, func(t *testing.T) {
			s := burgersSample(t, "constrained-coefficients", c.shape, c.cells)
			expectClose(t, "the rate", s.rates(t, d), s.rates(t, reference))
			compareGradients(t, d, s)
		})
	}
}

// Training starts with a last layer of zeros, where both sides of a face tie.
func TestAgreesAtTheStartOfTraining(t *testing.T) {
	d := open(t).Acquire()
	s := burgersSample(t, "godunov-constant", smallShape, 11)
	clear(s.weights)
	compareGradients(t, d, s)
}

// A change of 1e-9 is far below the rounding of v in float32.
func TestIntegratedLossKeepsTinyChanges(t *testing.T) {
	d := open(t).Acquire()
	s := burgersSample(t, "constant", smallShape, 11)
	const dt = 1e-10
	s.label(t, loss.Loss{Name: loss.Integrated, Steps: 1, Dt: dt}, 10*dt)
	for i, rate := range s.rates(t, reference) {
		s.examples.Label(i%s.examples.Count, 0)[i/s.examples.Count] = float32(dt * rate)
	}
	if value, _ := s.gradient(t, d); !(value < 1e-9) {
		t.Errorf("a model scores %g on its own changes, where predicting none scores about 1", value)
	}
}

func TestLossOfAModelWithNoWeights(t *testing.T) {
	d := open(t).Acquire()
	cubic, _ := variant.Lookup("cubic")
	s := newSample(must(modelOf(t, cubic, "burgers", stencil.FiniteDifference, variant.Shape{}))(t), 11)
	s.label(t, loss.Loss{Name: loss.Interpolation}, 1)
	var values []float64
	for _, device := range []engine.Device{d, reference} {
		trainer := must(device.Trainer(s.model, s.objective, s.examples))(t)
		values = append(values, must(trainer.Gradient(nil, sampleBatch, nil))(t))
		trainer.Close()
	}
	expectClose(t, "the loss", values[:1], values[1:])
}
