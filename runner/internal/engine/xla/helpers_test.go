package xla

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"sync"
	"testing"

	"github.com/gomlx/go-xla/pkg/pjrt"
	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/testenv"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/stencil"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine"
)

var testPlugin = sync.OnceValues(func() (Plugin, error) {
	plugins := Discover()
	if path := os.Getenv("RUNNER_XLA_PLUGIN"); path != "" {
		plugins = []Plugin{{Path: path}}
	}
	failures := errors.New("none was found that works")
	for _, p := range plugins {
		report, err := p.Probe(context.Background())
		if err != nil {
			failures = fmt.Errorf("%w; %s: %w", failures, p.Path, err)
		} else if report.GPU() == testOnGPU {
			return p, nil
		}
	}
	return Plugin{}, failures
})

// open returns an engine of the test's own, which must be left with nothing in use.
func open(t testing.TB) *xlaEngine {
	t.Helper()
	p, err := testPlugin()
	switch {
	case err != nil && (testOnGPU || exists(installedPlugin())):
		t.Fatalf("no plugin to test on: %v", err)
	case err != nil:
		testenv.Missing(t, "XLA's CPU plugin (make xla): %v", err)
	}
	e := must(Open(p))(t)
	t.Cleanup(func() {
		if err := e.Close(); err != nil {
			t.Error(err)
		}
	})
	return e.(*xlaEngine)
}

// compileQuickly turns off every option that it does not name, LLVM's optimizer among them, which
// saves well over half of the time. The tests without it compile as a sweep does.
func compileQuickly(t *testing.T) {
	if !testOnGPU {
		t.Setenv(pjrt.EnvXlaDebugOptions, "xla_cpu_parallel_codegen_split_count: 32")
	}
}

// exhaustive tests compile a program for every case, and not for a few that cover each part.
func exhaustive() bool { return testOnGPU || os.Getenv("CI") != "" && !testing.Short() }

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

// A sample is a small model with random weights and examples.
type sample struct {
	model     *variant.Model
	weights   []float32
	examples  *loss.Examples
	objective loss.Objective
	random    *rand.Rand
}

// sampleBatch repeats an example and leaves one out.
var sampleBatch = []int32{4, 0, 2, 2, 1}

var smallShape = variant.Shape{Layers: 2, Filters: 4, Kernel: 3, Activation: variant.ReLU}

// smoothShape has no kink at which a rounding could change a gradient.
var smoothShape = variant.Shape{Layers: 2, Filters: 4, Kernel: 3, Activation: variant.Tanh}

func modelOf(t testing.TB, v variant.Variant, equationName string, d stencil.Discretization, shape variant.Shape) (*variant.Model, error) {
	t.Helper()
	definition, _ := equation.Builtin(equationName)
	e := must(equation.New(definition))(t)
	return v.Model(e, variant.Settings{Grid: e.Grid(d, 4), Godunov: "exact", StencilSize: 6, AccuracyOrder: 1, Shape: shape})
}

func newSample(m *variant.Model, cells int) *sample {
	m.InputScale = 0.7
	s := &sample{model: m, random: rand.New(rand.NewPCG(1, 2))}
	s.weights = s.normal(m.Network.Size(), 0.3)
	s.examples = &loss.Examples{Count: 5, Cells: cells, Inputs: s.normal(5*cells, 0.5)}
	return s
}

// burgersSample is ready to train on v_t.
func burgersSample(t testing.TB, variantName string, shape variant.Shape, cells int) *sample {
	t.Helper()
	v, _ := variant.Lookup(variantName)
	s := newSample(must(modelOf(t, v, "burgers", stencil.FiniteVolume, shape))(t), cells)
	s.label(t, loss.Loss{Name: loss.TimeDerivative}, 1)
	return s
}

func (s *sample) normal(n int, deviation float64) []float32 {
	values := make([]float32, n)
	for i := range values {
		values[i] = float32(deviation * s.random.NormFloat64())
	}
	return values
}

// label draws labels for a loss, each channel at a size of its own so that no two weights are equal.
func (s *sample) label(t testing.TB, l loss.Loss, size float64) {
	t.Helper()
	e, form := s.examples, &s.model.Form
	e.Labels, e.Channels = nil, map[string]int{
		loss.TimeDerivative: 1, loss.Integrated: l.Steps, loss.SpaceDerivatives: len(form.Orders()), loss.Interpolation: len(form.Quantities),
		loss.Rollout: l.Steps + e.Cells%2, // forced or not
		loss.Step:    l.Steps + l.Forcings()*(s.model.Network.Inputs()-1),
	}[l.Name]
	for row := range e.Count * e.Channels {
		e.Labels = append(e.Labels, s.normal(e.Cells, size*float64(1+row%e.Channels))...)
	}
	s.objective = must(l.Objective(form, e))(t)
}

// states returns the first examples as [cell][lane].
func (s *sample) states(lanes int) []float64 {
	v := make([]float64, s.examples.Rows()*s.examples.Cells*lanes)
	for i := range v {
		v[i] = float64(s.examples.Input(i % lanes)[i/lanes])
	}
	return v
}

func (s *sample) rates(t *testing.T, d engine.Device) []float64 {
	t.Helper()
	lanes := s.examples.Count
	p := must(d.Predictor(s.model, s.weights, s.examples.Cells, lanes))(t)
	defer p.Close()
	rates := make([]float64, s.examples.FieldCount()*s.examples.Cells*lanes)
	if err := p.Rate(rates, s.states(lanes), lanes); err != nil {
		t.Fatal(err)
	}
	return rates
}

func (s *sample) gradient(t *testing.T, d engine.Device) (float64, []float32) {
	t.Helper()
	trainer := must(d.Trainer(s.model, s.objective, s.examples))(t)
	defer trainer.Close()
	gradient := s.normal(len(s.weights), 1) // to be overwritten
	return must(trainer.Gradient(s.weights, sampleBatch, gradient))(t), gradient
}

// tolerance is for the largest difference over the largest value: some tens of float32's roundings.
const tolerance = 5e-6

func expectClose[T float32 | float64](t *testing.T, what string, got, want []T) {
	t.Helper()
	expectWithin(t, what, tolerance, got, want)
}

func expectWithin[T float32 | float64](t *testing.T, what string, tolerance float64, got, want []T) {
	t.Helper()
	a, b := widen(got), widen(want)
	difference := floats.Distance(a, b, math.Inf(1)) / floats.Norm(b, math.Inf(1))
	if floats.HasNaN(a) || floats.HasNaN(b) || !(difference <= tolerance) {
		t.Errorf("%s differs by %.2g of its size:\n got %v\nwant %v", what, difference, got[:min(len(got), 8)], want[:min(len(want), 8)])
	}
}

func widen[T float32 | float64](x []T) []float64 {
	wide := make([]float64, len(x))
	for i := range x {
		wide[i] = float64(x[i])
	}
	return wide
}
