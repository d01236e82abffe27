package labelling

import (
	"math"
	"testing"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/loss"
)

const dt, steps = 0.01, 3

func stepLabeller(t *testing.T, sets ...string) *Labeller {
	c := configure(t, "equation: {flux: v, length: 2*pi, points: 256, solver: spectral}\nresample_factor: 4\ntime_step: 0.01\ntraining.rollouts: {steps: 1, length: 3}", sets...)
	c.Equation.Units = equation.Units{}
	return must(New(must(equation.New(c.Equation))(t), c, c.RolloutLoss()))(t)
}

type field func(x, time float64) float64

func (f field) fill(dst []float64, time float64) {
	for j := range dst {
		dst[j] = f(position(float64(j)), time)
	}
}

func (f field) snapshot(time float64) Snapshot {
	s := Snapshot{State: make([]float64, points), Time: time}
	f.fill(s.State, time)
	return s
}

// reflected is sign·f(-x, end + direction·t), about the middle of the fine points.
func (f field) reflected(sign, end, direction float64) field {
	return func(x, time float64) float64 { return sign * f(position(points-1)-x, end+direction*time) }
}

// expectWindow holds a snapshot's examples against a solution from t = 0 on, and its forcing.
func expectWindow(t *testing.T, examples loss.Examples, snapshot int, tolerance float64, v, forcing field) {
	t.Helper()
	for shift := range factor {
		n := snapshot*factor + shift
		expectNear(t, "input", examples.Input(n), tolerance, coarsened(func(x float64) float64 { return v(x, 0) }, float64(shift), factor))
		for k := range steps {
			end := dt * float64(k+1)
			expectNear(t, "change", examples.Label(n, k), tolerance, coarsened(func(x float64) float64 { return v(x, end) - v(x, 0) }, float64(shift), factor))
			if forcing != nil {
				expectNear(t, "forcing", examples.Label(n, steps+k), tolerance, coarsened(func(x float64) float64 { return forcing(x, end-dt/2) }, float64(shift), factor))
			}
		}
	}
}

func TestAMirroredSolitonRunsBackward(t *testing.T) {
	soliton := field(func(x, time float64) float64 {
		return 32 / math.Pow(math.Cosh(4*math.Remainder(x-2-64*time, 2*math.Pi)), 2)
	})
	examples := must(stepLabeller(t, "equation.flux=3*v^2 + v_xx").Examples(t.Context(), []Snapshot{soliton.snapshot(0)}, true))(t)
	expectWindow(t, examples, 0, 1e-3, soliton, nil)
	// The image is a soliton too, and so travels to the right.
	start := position(points-1) - 2 - 64*steps*dt
	expectWindow(t, examples, 1, 1e-3, func(x, time float64) float64 { return soliton(x-start+2, time) }, nil)
}

// Under each flux and its forcing, v = t²·sin x + cos x at any time.
func TestAMirroredWindowSolvesTheEquationUnderItsForcing(t *testing.T) {
	v := field(func(x, time float64) float64 { return time*time*math.Sin(x) + math.Cos(x) })
	for flux, c := range map[string]struct {
		fluxSlope       field
		sign, direction float64
	}{
		"-v_x":     {v, -1, 1},
		"v + v_xx": {func(_, _ float64) float64 { return 0 }, -1, -1},
	} {
		forcing := field(func(x, time float64) float64 { return 2*time*math.Sin(x) + c.fluxSlope(x, time) })
		s := v.snapshot(1)
		s.Forcing = equation.ForcingFunc(forcing.fill)
		examples := must(stepLabeller(t, "equation.flux="+flux, "equation.forcing=random").Examples(t.Context(), []Snapshot{s}, true))(t)
		later := func(f field) field { return func(x, time float64) float64 { return f(x, 1+time) } }
		expectWindow(t, examples, 0, 1e-6, later(v), later(forcing))
		end := 1 + (1-c.direction)/2*steps*dt
		expectWindow(t, examples, 1, 1e-6, v.reflected(c.sign, end, c.direction), forcing.reflected(c.sign*c.direction, end, c.direction))
	}
}

func TestAdvectionIsLabelledByItsShift(t *testing.T) {
	wave := field(func(x, time float64) float64 { return math.Sin(3 * (x - time)) })
	expectWindow(t, must(stepLabeller(t, "equation.solver=weno").Examples(t.Context(), []Snapshot{wave.snapshot(0)}, false))(t), 0, 1e-5, wave, nil)
}

func TestAWindowHasNoImageWhereThatMayBeNoSolution(t *testing.T) {
	file := stepLabeller(t, "equation.flux=-v_x")
	file.fromFile = true
	for what, l := range map[string]*Labeller{"a file": file, "shocks in reverse": stepLabeller(t, "equation.flux=v^2/2 + 1e-9*v_xx", "equation.solver=weno")} {
		if symmetric, used := l.e.Images() != nil, l.Images() != nil; used || !symmetric {
			t.Errorf("%s: the flux is symmetric: %v; images are used: %v", what, symmetric, used)
		}
	}
}
