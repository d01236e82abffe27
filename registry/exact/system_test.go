package exact

import (
	"math"
	"slices"
	"testing"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
)

func written(text string) equation.Signal { return equation.Signal{Expression: text} }

func both(side equation.Side) equation.Boundary { return equation.Boundary{Left: side, Right: side} }

var walls = both(equation.Side{Kind: equation.Wall})

// fisherWave is that of Ablowitz and Zeppetella, for v_t = v_xx + v(1 - v).
const fisherWave = "1/(1 + exp(x/sqrt(6) - 5*t/6))^2"

type closedForm func(x, t float64) float64

// Explicit steps would number 10⁶ and more for those that are solved implicitly, but for the front.
var suitedSolvers = map[string]struct {
	equation.Definition
	solver    string
	until     float64
	tolerance float64
	fields    []closedForm
}{
	"heat between walls, on 2,048 cells": {
		equation.Definition{Flux: "-v_x/10", Boundary: walls, Length: 1, Points: 2048, Initial: written("cos(pi*x)")},
		equation.Implicit, 2, 1e-5,
		[]closedForm{func(x, t float64) float64 { return math.Exp(-math.Pi*math.Pi*t/10) * math.Cos(math.Pi*x) }},
	},
	// The two are soon equal, and then spread with the mean of their diffusivities.
	"a stiff exchange between walls": {
		equation.Definition{
			Fields:   map[string]equation.Field{"a": {Flux: "-0.03*a_x", Source: "1e7*(b^3 - a^3)"}, "b": {Flux: "-0.01*b_x", Source: "1e7*(a^3 - b^3)"}},
			Boundary: walls, Length: 1, Points: 128, Starts: map[string]string{"a": "3 + 2*cos(pi*x)", "b": "1"},
		},
		equation.Implicit, 5, 1e-5, []closedForm{spreadTogether, spreadTogether},
	},
	"a stiff source that follows a moving target": {
		equation.Definition{
			Flux: "-v_x/100", Source: "-1e6*(1 + v^2)*(v - sin(x)*cos(t))", Length: 2 * math.Pi, Points: 64, Initial: written("sin(x)"),
		},
		equation.Implicit, 3, 1e-5, []closedForm{func(x, t float64) float64 { return math.Sin(x) * math.Cos(t) }},
	},
	"a front of Fisher-KPP": {
		equation.Definition{
			Flux: "-v_x", Source: "v*(1 - v)", Boundary: both(equation.Side{Value: map[string]string{equation.EveryField: fisherWave}}),
			Origin: -10, Length: 30, Points: 512, Initial: written("1/(1 + exp(x/sqrt(6)))^2"),
		},
		equation.Implicit, 6, 1e-4, []closedForm{func(x, t float64) float64 { return math.Pow(1+math.Exp(x/math.Sqrt(6)-5*t/6), -2) }},
	},
	"a soliton of fifth-order KdV": {
		equation.Definition{Flux: "v^2/2 + v_xx - v_xxxx", Length: 120, Origin: -60, Points: 256, Initial: written("105/169*sech(x/(2*sqrt(13)))^4")},
		equation.Spectral, 20, 1e-4,
		[]closedForm{func(x, t float64) float64 {
			return 105.0 / 169 * math.Pow(math.Cosh((x-36*t/169)/(2*math.Sqrt(13))), -4)
		}},
	},
	"a standing wave between walls": {
		equation.Definition{
			Fields:   map[string]equation.Field{"p": {Flux: "4*u"}, "u": {Flux: "p"}},
			Boundary: walls, Length: math.Pi, Points: 64, Starts: map[string]string{"p": "cos(x)", "u": "0"},
		},
		equation.WENO, 2, 1e-4,
		[]closedForm{
			func(x, t float64) float64 { return math.Cos(x) * math.Cos(2*t) },
			func(x, t float64) float64 { return math.Sin(x) * math.Sin(2*t) / 2 },
		},
	},
}

func spreadTogether(x, t float64) float64 {
	return 2 + math.Exp(-0.02*math.Pi*math.Pi*t)*math.Cos(math.Pi*x)
}

func TestEachKindOfEquationGetsASolverThatSuitsIt(t *testing.T) {
	for name, c := range suitedSolvers {
		e, err := equation.New(c.Definition)
		if err == nil {
			e, err = equation.New(e.InOwnUnits(equation.Run{Until: c.until}, false))
		}
		if err != nil || e.Solver != c.solver {
			t.Fatalf("%s: error %v, or its solver is not %s", name, err, c.solver)
		}
		r, x, worst := e.Reduced().Realize(0, equation.Test, 0), Grid(e).Positions(), math.NaN()
		divergedAfter, err := Sample(t.Context(), e.Reduced(), []integrator.Problem{{Initial: r.Initial(), Forcing: r.Forcing}},
			integrator.Outputs{Interval: c.until, Count: 2}, func(_, output int, reduced []float64) {
				v := slices.Clone(reduced)
				e.Units.Restore(v)
				worst = 0
				for i, got := range v {
					worst = max(worst, math.Abs(got-c.fields[i/len(x)](x[i%len(x)], float64(output)*c.until)))
				}
			})
		if err != nil || AnyDiverged(divergedAfter) || !(worst < c.tolerance) {
			t.Errorf("%s errs by %g; error %v", name, worst, err)
		}
	}
}

// Lanes end at different steps, and those that are left close up.
func TestCompanyChangesNoBitOfASolutionWithCoefficients(t *testing.T) {
	e, err := equation.New(equation.Definition{
		Flux: "a*(1 + sin(x)/2)*v", Draws: map[string]equation.Draw{"a": {Min: 0.2, Max: 2}}, Length: 2 * math.Pi, Points: 32,
		Initial: equation.Signal{Random: equation.RandomInitial()},
	})
	if err != nil {
		t.Fatal(err)
	}
	var problems []integrator.Problem
	for i := range 9 {
		r := e.Realize(0, equation.Test, i)
		problems = append(problems, integrator.Problem{Initial: r.Initial(), Forcing: r.Forcing})
	}
	for _, name := range Names() {
		solver := Of(equation.Definition{Solver: name})
		finals := func(problems []integrator.Problem) [][]float64 {
			last := make([][]float64, len(problems))
			divergedAfter, err := solver.Solve(t.Context(), e, solver.SampleTolerance, problems, integrator.Outputs{Interval: 1, Count: 2},
				func(problem, _ int, v []float64) { last[problem] = slices.Clone(v) })
			if err != nil || AnyDiverged(divergedAfter) {
				t.Fatalf("%s diverged after %v; error %v", name, divergedAfter, err)
			}
			return last
		}
		for i, together := range finals(problems) {
			if !slices.Equal(together, finals(problems[i:][:1])[0]) {
				t.Errorf("with %s, realization %d depends on its company", name, i)
			}
		}
	}
}
