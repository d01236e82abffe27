package xla

import (
	"math"
	"slices"
	"testing"

	"github.com/gomlx/go-xla/pkg/pjrt"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/trial"
	"coarsegrain/spec"
)

// A course is a spec's model, with random weights, and some problems for it.
type course struct {
	trial.Trained
	config   *spec.Config
	equation *equation.Equation
	problems []integrator.Problem
	out      integrator.Outputs
}

func newCourse(t testing.TB, text string, weights float32) *course {
	return courseOf(t, configOf(t, "network: {layers: 2, filters: 4, kernel: 3, activation: tanh}\n"+text), weights, 4, 12)
}

func courseOf(t testing.TB, config *spec.Config, weights float32, problems, outputs int) *course {
	t.Helper()
	c := &course{config: config}
	c.equation, c.out = must(equation.New(c.config.Equation))(t).Reduced(), integrator.Outputs{Interval: c.config.Evaluation.Interval, Count: outputs}
	settings := c.config.Settings(c.equation)
	c.problems = problemsOf(c.equation, settings.Grid, problems)
	if v, _ := variant.Lookup(c.config.Variant); c.equation.System() != nil {
		c.Model = systemSample(t, v, c.equation, settings).model
	} else {
		c.Model = must(trial.Model(c.config, 0.7, nil))(t)
		c.Model.Range = [2]float64{-0.8, 0.8}
	}
	c.Weights = newSample(new(*c.Model), 1).weights
	simd.Scale(c.Weights, weights, c.Weights)
	return c
}

// An ending is all that a caller learns of some rollouts.
type ending struct {
	outputs                 [][]float64 // by problem, one after another
	divergedAfter, failedAt []float64
	retaken                 float64
	heldBack                int
}

func (c *course) roll(t testing.TB, d engine.Device) (e ending, err error) {
	stepper, err := c.Stepper(d, c.config, c.equation, len(c.problems))
	if err != nil {
		return e, err
	}
	problems := slices.Clone(c.problems)
	e.outputs, e.failedAt = make([][]float64, len(problems)), make([]float64, len(problems))
	for i := range problems {
		problems[i].Failed = func(_ []float64, at float64) { e.failedAt[i] = at }
	}
	e.divergedAfter, _, err = stepper.Roll(t.Context(), problems, c.out, func(problem, output int, v []float64) {
		if len(e.outputs[problem]) != output*len(v) {
			t.Errorf("output %d of problem %d comes out of turn", output, problem)
		}
		e.outputs[problem] = append(e.outputs[problem], v...)
	})
	e.retaken, _ = stepper.Retaken()
	e.heldBack = stepper.HeldBack()
	return e, err
}

func (got ending) expect(t *testing.T, want ending, tolerance float64) {
	t.Helper()
	for i, outputs := range want.outputs {
		same := func(a, b float64) bool { return math.IsNaN(a) && math.IsNaN(b) || math.Abs(a-b) <= 0.02*b }
		if len(got.outputs[i]) != len(outputs) || !same(got.divergedAfter[i], want.divergedAfter[i]) || !same(got.failedAt[i], want.failedAt[i]) {
			t.Errorf("problem %d has %d values, diverges after %g and fails at %g; want %d, %g and %g",
				i, len(got.outputs[i]), got.divergedAfter[i], got.failedAt[i], len(outputs), want.divergedAfter[i], want.failedAt[i])
		} else if math.IsNaN(want.divergedAfter[i]) {
			expectWithin(t, "a rollout", tolerance, got.outputs[i], outputs)
		}
	}
	if got.retaken != want.retaken || got.heldBack != want.heldBack {
		t.Errorf("the guard retook %g and held back %d, want %g and %d", got.retaken, got.heldBack, want.retaken, want.heldBack)
	}
}

const (
	smallBurgers = "resample_factor: 4\nequation: {base: burgers, points: 64, initial: sin(x)}\n"
	pulsedFlow   = "resample_factor: 4\nequation: {flux: v^2/2 - 0.05*v_x, length: 2*pi, points: 64, initial: sin(x), " +
		"forcing: 'cos(x)*sign(sin(20*t)) + 30*exp(-(300*(t - 0.37))^2)*sin(x - t)'}\n"
	drivenHeat = "resample_factor: 4\nequation: {flux: c*v^2/2 - 0.02*v_x, source: v - v^3, let: {c: 1 + a*sin(2*pi*x*cos(t))}, random: {a: {min: 0, max: 0.5}}, " +
		"forcing: x*cos(t), length: 1, points: 48, initial: 1 + a*cos(3*x), boundary: {left: {value: 1 + 0.2*sin(3*t)}, right: {gradient: a}}}\n"
	tank = "resample_factor: 4\nequation: {base: shallow-water, points: 48, boundary: {left: wall, right: {value: {h: 1, hu: 0}}}}\n"
	tube = "resample_factor: 4\nequation: {base: euler, points: 48, initial: {rho: 1, u: 3*sign(x - 0.5) + a, p: 0.4}, boundary: outflow}\n"
)

// rolloutCases take every way of stepping, every kind of forcing, and the guard on each kind of equation.
var rolloutCases = []struct {
	name, spec string
	weights    float32
	// These make sure that a case shows what it is for.
	diverges, retakes, holdsBack bool
}{
	{name: "adaptive", spec: smallBurgers + "evaluation: {max_step: 0.25, interval: 0.1}", weights: 0.3},
	{name: "over budget", spec: smallBurgers + "variant: coefficients", weights: 30, diverges: true},
	{name: "corrected", spec: smallBurgers + "variant: time-derivative\nevaluation: {flux_correction: true, max_step: 0.1}", weights: 1},
	{name: "features", spec: pulsedFlow + "evaluation: {guard: false, interval: 0.1}", weights: 0.1},
	{name: "guarded features", spec: pulsedFlow + "variant: time-derivative\nevaluation: {interval: 0.1}", weights: 10, retakes: true},
	{name: "learned, unguarded", spec: smallBurgers + "variant: subgrid-flux\ntime_step: 0.1\nevaluation: {guard: false, interval: 0.3}", weights: 30, diverges: true},
	{name: "learned", spec: smallBurgers + "variant: subgrid-flux\ntime_step: 0.05", weights: 0.5, retakes: true},
	{name: "held back", spec: "equation: ks\nresample_factor: 8\nvariant: subgrid-flux", weights: 1, retakes: true, holdsBack: true},
	{name: "coefficients", spec: drivenHeat + "evaluation: {guard: false, interval: 0.02}", weights: 0.1},
	{name: "learned with coefficients", spec: drivenHeat + "time_step: 0.01\nevaluation: {interval: 0.02}", weights: 2, retakes: true},
	{name: "adaptive system", spec: tank + "time_step: adaptive\nevaluation: {guard: false, interval: 0.005}", weights: 0.05},
	{name: "learned system", spec: tank + "time_step: 0.02\nevaluation: {interval: 0.02}", weights: 0.2, retakes: true},
	{name: "near a vacuum", spec: tube + "time_step: 0.02\nevaluation: {interval: 0.02}", weights: 10, retakes: true},
}

// The calls are short here, so each rollout is paused and goes on several times.
func TestRolloutsAgreeWithNative(t *testing.T) {
	compileQuickly(t)
	for i, c := range rolloutCases {
		if testing.Short() && i%3 != 0 {
			continue
		}
		t.Run(c.name, func(t *testing.T) {
			e, course := open(t), newCourse(t, c.spec, c.weights)
			e.loopPoints, e.resultValues, e.pieces = 40*4*16, 5*4*16, 4
			want := must(course.roll(t, reference))(t)
			diverges := slices.ContainsFunc(want.divergedAfter, func(x float64) bool { return !math.IsNaN(x) })
			if diverges != c.diverges || want.retaken > 0 != c.retakes || want.heldBack > 0 != c.holdsBack {
				t.Errorf("on native it diverges after %g, and the guard retakes %g and holds back %d", want.divergedAfter, want.retaken, want.heldBack)
			}
			buffers := pjrt.BuffersAlive()
			must(course.roll(t, e.Acquire()))(t).expect(t, want, 1e-4)
			if left := pjrt.BuffersAlive() - buffers; left != 0 {
				t.Errorf("%d buffers outlive the rollouts", left)
			}
		})
	}
}

// One seed's weights are NaN, and so is one problem's start.
func TestSeedsRollOutTogether(t *testing.T) {
	compileQuickly(t)
	for _, c := range []struct {
		spec       string
		sideBySide bool
	}{{rolloutCases[0].spec, false}, {rolloutCases[0].spec, true}, {rolloutCases[6].spec, true}} {
		e := open(t)
		e.sideBySide = c.sideBySide
		courses := []*course{newCourse(t, c.spec, 0.3), newCourse(t, c.spec, float32(math.NaN())), newCourse(t, c.spec, -0.1)}
		got := make([]ending, len(courses))
		calls := together(t, e, len(courses), func(seed int, d engine.Device) (err error) {
			courses[seed].problems[2].Initial[5] = math.NaN()
			got[seed], err = courses[seed].roll(t, d)
			return err
		})
		if calls != 1 {
			t.Errorf("three seeds took %g calls", calls)
		}
		for seed, course := range courses {
			got[seed].expect(t, must(course.roll(t, reference))(t), 1e-4)
		}
	}
}
