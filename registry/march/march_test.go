package march

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/form"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/stencil"
)

type solver func(context.Context, []integrator.Problem, integrator.Outputs, integrator.Observer) ([]float64, error)

func musclFor(t *testing.T, d equation.Definition) (*equation.Equation, *MUSCL) {
	t.Helper()
	e, err := equation.New(d)
	if err != nil {
		t.Fatal(err)
	}
	grid := e.Grid(stencil.FiniteVolume, 1)
	m, err := NewMUSCL(e, grid, equation.Exact, 0.9, e.StableStep(grid))
	if err != nil {
		t.Fatal(err)
	}
	return e, m
}

func written(flux, initial string, points int) equation.Definition {
	return equation.Definition{Flux: flux, Length: 2 * math.Pi, Points: points, Initial: equation.Signal{Expression: initial}}
}

func problemsOf(e *equation.Equation, count int) (problems []integrator.Problem) {
	for i := range count {
		r := e.Realize(0, equation.Test, i)
		problems = append(problems, integrator.Problem{Start: 0.3 * float64(i), Initial: r.Initial(), Forcing: r.Forcing})
	}
	return problems
}

// states returns [problem][output][cell].
func states(t *testing.T, solve solver, problems []integrator.Problem, out integrator.Outputs) [][][]float64 {
	t.Helper()
	all := make([][][]float64, len(problems))
	divergedAfter, err := solve(t.Context(), problems, out, func(problem, _ int, v []float64) { all[problem] = append(all[problem], slices.Clone(v)) })
	if err != nil || slices.ContainsFunc(divergedAfter, func(after float64) bool { return !math.IsNaN(after) }) {
		t.Fatalf("diverged after %v: %v", divergedAfter, err)
	}
	return all
}

func TestMUSCLIsOfSecondOrder(t *testing.T) {
	for _, c := range []struct {
		flux, initial string
		exact         func(x float64) float64 // at t = 1
	}{
		{"v", "sin(x)", func(x float64) float64 { return math.Sin(x - 1) }},
		{"-2*v - 0.05*v_x", "sin(x)", func(x float64) float64 { return math.Exp(-0.05) * math.Sin(x+2) }},
		{"v + 0.1*v_xx + 0.01*v_xxx", "sin(x)", func(x float64) float64 { return math.Exp(-0.01) * math.Sin(x-0.9) }},
		{"v^3/3", "1 + sin(x)/5", func(x float64) (v float64) { // along the characteristics
			for range 100 {
				v = 1 + math.Sin(x-v*v)/5
			}
			return v
		}},
		{"v^2/2 - 0.1*v_x", "0.1*sin(x)/(1 + 0.5*cos(x))", func(x float64) float64 { // Cole-Hopf
			size := 0.5 * math.Exp(-0.1)
			return 0.2 * size * math.Sin(x) / (1 + size*math.Cos(x))
		}},
	} {
		var errors []float64
		for _, points := range []int{64, 128} {
			e, m := musclFor(t, written(c.flux, c.initial, points))
			v, sum := states(t, m.Solve, problemsOf(e, 1), integrator.Outputs{Interval: 1, Count: 2})[0][1], 0.0
			for i, x := range m.Grid.Positions() {
				sum += math.Abs(v[i]-c.exact(x)) / float64(points)
			}
			errors = append(errors, sum)
		}
		if order := math.Log2(errors[0] / errors[1]); !(order > 1.8 && errors[1] < 1e-3) {
			t.Errorf("%s: errors of %v, an order of %.2f", c.flux, errors, order)
		}
	}
}

// Buckley-Leverett's flux has no speed at either end of the jump, and its shock stands at v = 1/√3.
func TestMUSCLOpensANonConvexRiemannProblem(t *testing.T) {
	e, m := musclFor(t, written("v^2/(v^2 + (1 - v)^2/2)", "if(x < 2, 1, 0)", 800))
	v := states(t, m.Solve, problemsOf(e, 1), integrator.Outputs{Interval: 1, Count: 2})[0][1]
	shock := 2 + (1+math.Sqrt(3))/2
	at := func(x float64) float64 { return v[int(x/m.Grid.Dx)] }
	if behind, ahead := at(shock-0.04), at(shock+0.04); !(math.Abs(behind-0.585) < 0.02 && ahead < 1e-3 && slices.Min(v) > -1e-6 && slices.Max(v) < 1+1e-6) {
		t.Errorf("%v behind the shock and %v ahead, within %v and %v", behind, ahead, slices.Min(v), slices.Max(v))
	}
}

func TestMUSCLFindsASpeedThatNoCellHas(t *testing.T) {
	for _, flux := range []string{"tanh(40*(v - 0.37))", "v^2/(v^2 + (1 - v)^2/200)", "max(0, min(1, 30*(v - 0.6)))", "sin(9*v)"} {
		e, m := musclFor(t, written(flux, "if(x < 2, 1, 0)", 200))
		for _, v := range states(t, m.Solve, problemsOf(e, 1), integrator.Outputs{Interval: 0.05, Count: 5})[0] {
			if !(slices.Min(v) > -1e-6 && slices.Max(v) < 1+1e-6) {
				t.Fatalf("%s: from within 0 and 1 to %v and %v", flux, slices.Min(v), slices.Max(v))
			}
		}
	}
}

func TestMUSCLIsStableOnDispersionAlone(t *testing.T) {
	e, m := musclFor(t, written("v_xx", "sin(x)", 32))
	if most := slices.Max(states(t, m.Solve, problemsOf(e, 1), integrator.Outputs{Interval: 100, Count: 2})[0][1]); !(most > 0.9 && most <= 1) {
		t.Errorf("the amplitude has gone from 1 to %v", most)
	}
}

func TestTheQuadraticKernelsGiveWhatTheFormulasDo(t *testing.T) {
	for _, flux := range []string{"v^2/2 - 0.02*v_x", "v*(1 - v)", "-3*v^2 + v/2 - 0.1*v_x", "v", "-v", "-0.1*v_x"} {
		d := written(flux, "", 37)
		d.Initial.Random, d.Forcing.Random = equation.RandomInitial(), equation.RandomForcing()
		e, m := musclFor(t, d)
		if m.quadratic == nil {
			t.Fatalf("%s has no kernels", flux)
		}
		problems, out := problemsOf(e, 5), integrator.Outputs{Interval: 0.25, Count: 3}
		fast := states(t, m.Solve, problems, out)
		m.quadratic = nil
		for i, p := range problems { // alone, which also takes the forcing another way
			if miss := floats.Distance(states(t, m.Solve, []integrator.Problem{p}, out)[0][2], fast[i][2], math.Inf(1)); !(miss < 1e-5) {
				t.Errorf("%s: problem %d differs by %v", flux, i, miss)
			}
		}
	}
}

func TestMUSCLReportsABlowUp(t *testing.T) {
	e, m := musclFor(t, written("v_x", "sin(x) + sin(9*x)", 32))
	after, err := m.Solve(t.Context(), problemsOf(e, 1), integrator.Outputs{Interval: 0.1, Count: 100}, func(int, int, []float64) {})
	if err != nil || !(after[0] > 0 && after[0] < 2) {
		t.Errorf("diverged after %v: %v", after, err)
	}
}

// upwind at a Courant number of 1 moves a state on by exactly one cell a step.
func TestAnOutputBetweenStepsIsInterpolated(t *testing.T) {
	_, m := musclFor(t, written("v", "sin(x)", 4))
	model := Model{Grid: m.Grid, Step: m.Grid.Dx, Contributions: form.Flux(nil), Formula: func(dst, q, _ []float32, lanes int) error {
		copy(dst[copy(dst, q[len(q)-lanes:]):], q)
		return nil
	}}
	got := states(t, model.Solve, []integrator.Problem{{Initial: []float64{4, 0, 0, 0}}}, integrator.Outputs{Interval: 0.75 * m.Grid.Dx, Count: 5})[0]
	if want := []float64{4, 0, 0, 0, 1, 3, 0, 0, 0, 2, 2, 0, 0, 0, 3, 1, 0, 0, 0, 4}; !floats.EqualApprox(slices.Concat(got...), want, 1e-12) {
		t.Errorf("got %v", got)
	}
}

func TestTheGuardBoundsAnyFlux(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 8))
	fluxes := map[string]func(before, here float32) float32{
		"NaN":            func(_, _ float32) float32 { return float32(math.NaN()) },
		"one NaN":        func(_, _ float32) float32 { return float32(math.Log(random.Float64() - 0.01)) },
		"huge":           func(_, _ float32) float32 { return 1e30 * float32(random.NormFloat64()) },
		"noise":          func(_, _ float32) float32 { return 0.1 * float32(random.NormFloat64()) },
		"slow blow-up":   func(before, here float32) float32 { return 0.02 * (here - before) }, // within any slack
		"sudden blow-up": func(before, here float32) float32 { return here*here - 10*before },
	}
	for name, flux := range fluxes {
		for _, of := range []struct {
			name  string
			reach int
		}{{"burgers", 3}, {"ks", 0}, {"kdv", 0}} {
			d, _ := equation.Builtin(of.name)
			d.Points, d.Initial.Random = 32, equation.RandomInitial()
			e, m := musclFor(t, d)
			const step, steps = 0.1, 400
			guard := &Guard{Bounds: Bounds{Low: -2, High: 2.5, Reach: of.reach, Slack: 0.05}, Fallback: m}
			impulse := make([]float64, 5)
			model := Model{Grid: m.Grid, Step: step, Contributions: form.Flux(nil), Guard: guard, Formula: func(dst, q, force []float32, lanes int) error {
				most := make([]float64, lanes)
				for i := range q {
					dst[i], most[i%lanes] = float32(5*m.Grid.Dx)*flux(q[(i+len(q)-lanes)%len(q)], q[i]), max(most[i%lanes], math.Abs(float64(force[i])))
				}
				floats.AddScaled(impulse, step, most)
				return nil
			}}
			problems := problemsOf(e, len(impulse))
			_, err := model.Solve(t.Context(), problems, integrator.Outputs{Interval: step, Count: steps + 1}, func(lane, output int, v []float64) {
				start, slack := problems[lane].Initial, impulse[lane]+1e-4
				bounded := slices.Max(v) <= max(2.5, slices.Max(start))+slack && slices.Min(v) >= min(-2, slices.Min(start))-slack
				if !bounded || !(math.Abs(stat.Mean(v, nil)) < 1e-5) {
					t.Fatalf("%s on %s: output %d is %v", name, of.name, output, v)
				}
			})
			if err != nil || guard.steps.Load() != int64(steps*len(problems)) || guard.Retaken() == 0 || name == "NaN" && guard.Retaken() != 1 || guard.HeldBack() > int(guard.retaken.Load()) {
				t.Errorf("%s on %s: %v of %d steps retaken, and %v", name, of.name, guard.Retaken(), guard.steps.Load(), err)
			}
		}
	}
}

func TestTheGuardTellsWhenItHoldsASolutionBack(t *testing.T) {
	e, m := musclFor(t, written("v_x + 0.1*v_xxx", "sin(x)", 16)) // which grows
	guard := &Guard{Bounds: Bounds{Low: -2, High: 2}, Fallback: m}
	model := Model{Grid: m.Grid, Step: 0.1, Guard: guard, Advance: m.Solve}
	if most := slices.Max(states(t, model.Solve, problemsOf(e, 1), integrator.Outputs{Interval: 2, Count: 2})[0][1]); guard.HeldBack() < 10 || most > 2+1e-9 {
		t.Errorf("%d steps were held back, to %v", guard.HeldBack(), most)
	}
}

func TestAModelThatIsAlwaysRetakenIsMUSCL(t *testing.T) {
	e, m := musclFor(t, written("v^2/2 - 0.01*v_x", "sin(x)", 64))
	model := Model{Grid: m.Grid, Step: 0.25, Contributions: form.Flux(nil), Guard: &Guard{Bounds: Bounds{Low: -2, High: 2, Reach: 3}, Fallback: m}}
	model.Formula = func(dst, _, _ []float32, _ int) error {
		dst[0] = float32(math.Inf(1))
		return nil
	}
	problems, out := problemsOf(e, 1), integrator.Outputs{Interval: 0.25, Count: 9}
	if miss := floats.Distance(states(t, model.Solve, problems, out)[0][8], states(t, m.Solve, problems, out)[0][8], math.Inf(1)); !(miss < 1e-6) {
		t.Errorf("they differ by %v", miss)
	}
}
