package xla

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/axis"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/spec"
)

// configOf reads the one configuration of a spec.
func configOf(t testing.TB, text string) *spec.Config {
	t.Helper()
	path := filepath.Join(t.TempDir(), "test.yaml")
	must(0, os.WriteFile(path, []byte(text), 0o666))(t)
	return must(spec.Load(path, nil))(t).Trials[0].Config
}

// problemsOf draws some of a reduced equation on a grid, each from a time of its own.
func problemsOf(e *equation.Equation, grid equation.Grid, count int) (problems []integrator.Problem) {
	for i := range count {
		r := e.Realize(0, equation.Test, i)
		p := integrator.Problem{Start: 0.3 * float64(i), Initial: make([]float64, grid.Size()), Forcing: r.Forcing}
		grid.Coarsen(p.Initial, r.Initial())
		problems = append(problems, p)
	}
	return problems
}

// systemSample has a model whose spreads are those of its examples, which are the starts of some problems.
func systemSample(t testing.TB, v variant.Variant, e *equation.Equation, settings variant.Settings) *sample {
	t.Helper()
	grid := settings.Grid
	x := &loss.Examples{Count: 5, Cells: grid.Cells, Fields: grid.Fields, Coefficients: grid.Coefficients}
	for _, p := range problemsOf(e, grid, x.Count) {
		state := slices.Concat(p.Initial, make([]float64, grid.Coefficients*grid.Cells))
		if grid.Coefficients > 0 {
			p.Forcing.Coefficients(grid).At(state[grid.Size():], p.Start)
		}
		x.Inputs = append(x.Inputs, make([]float32, len(state))...)
		simd.Narrow(x.Inputs[len(x.Inputs)-len(state):], state)
	}
	settings.Spreads = variant.SpreadsOf(e.System(), x.Inputs, grid.Cells)
	m := must(v.Model(e, settings))(t)
	s := newSample(m, grid.Cells)
	s.examples, m.InputScale = x, 1
	simd.Scale(s.weights, 0.2, s.weights)
	return s
}

// labelSteps draws the labels of two learned steps, with their forcing and their coefficients.
func (s *sample) labelSteps(t *testing.T, forced bool) {
	x, l := s.examples, loss.Loss{Name: loss.Step, Steps: 2, Dt: 0.2 / floats.Norm(s.rates(t, reference), math.Inf(1))}
	x.Labels, x.Changing = nil, x.Coefficients > 0
	for n := range x.Count {
		x.Labels = append(x.Labels, s.normal(l.Steps*x.Fields*x.Cells, 0.1)...)
		if forced {
			x.Labels = append(x.Labels, s.normal(l.Steps*x.Fields*x.Cells, 0.05/l.Dt)...)
		}
		for step := range l.Steps {
			x.Labels = append(x.Labels, x.Input((n + step) % x.Count)[x.Fields*x.Cells:]...)
		}
	}
	x.Channels = len(x.Labels) / (x.Count * x.Cells)
	s.objective = must(l.Objective(&s.model.Form, x))(t)
}

var (
	boundaries = []string{
		equation.Periodic, equation.Wall, equation.Outflow, "{value: MOVING}",
		"{left: {gradient: 0.3 - 0.1*t}, right: {value: STILL}}", "{left: wall, right: {gradient: -0.2}}",
	}
	// Each has values for its ends that lie near those inside.
	generalEquations = []struct{ text, moving, still string }{
		{
			"flux: c*v^2/2 - 0.01*v_x, source: v - v^3, let: {c: 1 + 0.5*sin(2*pi*x)}, forcing: cos(2*pi*x - t), length: 1, points: 56, " +
				"random: {a: {terms: 4, amplitude: 0.3, wavenumbers: {min: 1, max: 3}}}, initial: 1 + a", "1 + 0.2*sin(3*t)", "1.2",
		},
		{
			"base: shallow-water, fields: {hu: {source: -drag*u*abs(u)}}, random: {drag: {min: 0, max: 0.5}}, points: 56, initial: {h: 1 + a/2, u: b}",
			"{h: 1.1 + 0.1*sin(3*t), hu: 0.2}", "{h: 1.2, hu: -0.1}",
		},
		{"base: euler, points: 40, initial: {rho: 1 + a/2, u: b, p: 1 + s/10}", "{rho: 1, m: 0.2*sin(3*t), E: 2.6}", "{rho: 1.1, m: 0.1, E: 2.5}"},
	}
)

// TestGradientsOnEveryBoundary holds each learned variant's gradient, through two steps, to finite differences and
// to the other engine's. The equations take turns. Compiling is slow, so outside CI the boundaries take turns on xla too.
func TestGradientsOnEveryBoundary(t *testing.T) {
	compileQuickly(t)
	learned := slices.DeleteFunc(variant.All(), func(v variant.Variant) bool { return !v.Learned || v.Interpolates() })
	for b, boundary := range boundaries {
		var configs []*spec.Config
		for _, e := range generalEquations {
			ends := strings.NewReplacer("MOVING", e.moving, "STILL", e.still).Replace(boundary)
			configs = append(configs, configOf(t, fmt.Sprintf("variant: weno\nresample_factor: 8\nequation: {%s, boundary: %s}", e.text, ends)))
		}
		for k, v := range learned {
			c := configs[(k+k/len(boundaries))%len(configs)]
			t.Run(fmt.Sprintf("%s/%s/%s", boundary, v.Name, c.Equation.Name), func(t *testing.T) {
				e := must(equation.New(c.Equation))(t).Reduced()
				settings := c.Settings(e)
				settings.StencilSize, settings.AccuracyOrder, settings.Shape, settings.TimeStep = 4, 1, smoothShape, e.LearnedStep(settings.Grid)/8
				s := systemSample(t, v, e, settings)
				s.labelSteps(t, e.Forced())
				compareWithDifferences(t, reference, s)
				if k == b || k%len(boundaries) == b && !testing.Short() || exhaustive() {
					d := open(t).Acquire()
					compareGradientsWithin(t, 1e-4, d, s)
					expectWithin(t, "the rate", 1e-4, s.rates(t, d), s.rates(t, reference))
				}
			})
		}
	}
}

// compareWithDifferences goes along each layer's own gradient, and along a direction that is half random.
func compareWithDifferences(t *testing.T, d engine.Device, s *sample) {
	t.Helper()
	_, gradient := s.gradient(t, d)
	trainer := must(d.Trainer(s.model, s.objective, s.examples))(t)
	defer trainer.Close()
	for layer, m := range s.model.Network.Matrices() {
		own := widen(m.Of(gradient))
		size := floats.Norm(own, 2)
		for _, noise := range []float64{0, 1} {
			direction := widen(s.normal(len(own), noise/math.Sqrt(float64(len(own)))))
			floats.AddScaled(direction, 1/size, own)
			lossAt := func(distance float64) float64 {
				weights := slices.Clone(s.weights)
				for i, x := range direction {
					m.Of(weights)[i] += float32(distance * x)
				}
				return must(trainer.Gradient(weights, sampleBatch, nil))(t)
			}
			// Rounding spoils a short difference, and a kink a long one.
			miss := math.Inf(1)
			for _, h := range []float64{3e-2, 1e-2, 3e-3, 1e-3} {
				miss = min(miss, math.Abs((lossAt(h)-lossAt(-h))/(2*h)-floats.Dot(direction, own))/size)
			}
			if !(miss < 2e-3) {
				t.Errorf("in layer %d the gradient of %s is off finite differences by %.2g of its size %.2g", layer, d.Engine(), miss, size)
			}
		}
	}
}

// The ghost cells reach over the axis twice.
func TestGhostCellsAgreeOnAShortAxis(t *testing.T) {
	compileQuickly(t)
	const rows, cells, reach = 3, 3, 7
	a := axis.Axis{Cells: cells, Dx: 0.5, Ends: &axis.Ends{{{Odd: true, Constant: 1, Factor: 2, Row: 2}, {Constant: 3}}, {{Factor: -1, Row: 2}, {Odd: true}}}}
	state, got := []float64{1, 4, 2, -3, 5, 0, 1, 2, 4}, make([]float64, rows*(cells+2*reach))
	want := axis.Padded[float64]{Data: make([]float64, len(got)), Start: reach, Rows: rows, Stride: cells + 2*reach, Lanes: 1}
	for row := range rows {
		copy(want.Row(row, 0, cells), state[row*cells:])
	}
	axis.Extend(a, want, reach)
	r := routine{seat: open(t).Acquire().(*seat), build: func(_, x []node) []node { return []node{extend(a, x[0], reach)} }}
	defer r.close()
	must(0, r.call([]array{onHost(state, rows, cells)}, []array{onHost(got, len(got))}))(t)
	expectClose(t, "the extended state", got, want.Data)
}
