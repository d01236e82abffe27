package spectral

import (
	"encoding/json"
	"errors"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/stencil"
)

func realize(e *equation.Equation, index int) integrator.Problem {
	r := e.Realize(0, equation.Test, index)
	return integrator.Problem{Initial: r.Initial(), Forcing: r.Forcing}
}

func written(text string) equation.Signal { return equation.Signal{Expression: text} }

func TestAllenCahnAgreesWithExponax(t *testing.T) {
	var reference struct {
		Equation struct {
			Flux, Source, Initial string
			Length, Origin        float64
			Points                int
		}
		Until  float64
		Stride int
		Values []float64
	}
	text, err := os.ReadFile("testdata/allen-cahn.json")
	if err = errors.Join(err, json.Unmarshal(text, &reference)); err != nil || len(reference.Values) == 0 {
		t.Fatalf("%d values, error %v", len(reference.Values), err)
	}
	d := reference.Equation
	e, grid := build(t, equation.Definition{Flux: d.Flux, Source: d.Source, Initial: written(d.Initial), Length: d.Length, Origin: d.Origin, Points: d.Points})
	var got []float64
	for values := range slices.Chunk(final(t, e, grid, reference.Until, realize(e, 0)), reference.Stride) {
		got = append(got, values[0])
	}
	expectNear(t, "v", got, reference.Values, 1e-6)
}

// closedForms give each field as a function of x and t, on a domain of 2π unless they say otherwise.
var closedForms = map[string]struct {
	equation.Definition
	fields []func(x, t float64) float64
}{
	"a damped wave, far from 0": {
		equation.Definition{
			Fields: map[string]equation.Field{"p": {Flux: "4000*u", Source: "-(p - 5e5)"}, "u": {Flux: "p/1000", Source: "-u"}},
			Starts: map[string]string{"p": "5e5 + 2000*sin(3*x)", "u": "0"},
		},
		[]func(x, t float64) float64{
			func(x, t float64) float64 { return 5e5 + 2000*math.Exp(-t)*math.Sin(3*x)*math.Cos(6*t) },
			func(x, t float64) float64 { return -math.Exp(-t) * math.Cos(3*x) * math.Sin(6*t) },
		},
	},
	// Kawahara's v_t + v·v_x + v_xxx - v_xxxxx = 0 has the soliton 105/169·sech⁴((x - 36t/169)/(2√13)).
	"fifth-order KdV": {
		equation.Definition{Flux: "v^2/2 + v_xx - v_xxxx", Length: 120, Origin: -60, Initial: written("105/169*sech(x/(2*sqrt(13)))^4")},
		[]func(x, t float64) float64{func(x, t float64) float64 {
			return 105.0 / 169 * math.Pow(math.Cosh((x-36*t/169)/(2*math.Sqrt(13))), -4)
		}},
	},
	// c·v is carried along ξ = ∫dx/c at unit speed.
	"a speed c(x)": {
		equation.Definition{Flux: "c*v", Let: map[string]string{"c": "1/(1 + cos(x)/2)"}, Initial: written("sin(x + sin(x)/2)/c")},
		[]func(x, t float64) float64{func(x, t float64) float64 { return math.Sin(x+math.Sin(x)/2-t) * (1 + math.Cos(x)/2) }},
	},
	"the same, as a source with the coefficient's derivative": {
		equation.Definition{Source: "-c*v_x - c_x*v", Let: map[string]string{"c": "1/(1 + cos(x)/2)"}, Initial: written("sin(x + sin(x)/2)/c")},
		[]func(x, t float64) float64{func(x, t float64) float64 { return math.Sin(x+math.Sin(x)/2-t) * (1 + math.Cos(x)/2) }},
	},
	"coefficients in t, in both flux and source": {
		equation.Definition{Flux: "cos(t)*v", Source: "sin(2*t)*v - v_xxxx/2", Initial: written("sin(x)")},
		[]func(x, t float64) float64{func(x, t float64) float64 {
			return math.Exp((1-math.Cos(2*t)-t)/2) * math.Sin(x-math.Sin(t))
		}},
	},
	"a variable diffusivity, a source and a forcing": {
		equation.Definition{
			Flux: "-(1 + 0.9*sin(x))*v_x", Source: "-v^3", Initial: written("cos(x)"),
			Forcing: written("-sin(t)*cos(x) + cos(t)*cos(x)*(1 + 1.8*sin(x)) + (cos(t)*cos(x))^3"),
		},
		[]func(x, t float64) float64{func(x, t float64) float64 { return math.Cos(t) * math.Cos(x) }},
	},
	"a source from rest": {
		equation.Definition{Flux: "-v_x", Source: "t^3*sin(x) + t^4/4*sin(x)"},
		[]func(x, t float64) float64{func(x, t float64) float64 { return math.Pow(t, 4) / 4 * math.Sin(x) }},
	},
}

func TestSystemsFollowTheirClosedFormsInTheirOwnUnits(t *testing.T) {
	out := integrator.Outputs{Interval: 1, Count: 3}
	for name, c := range closedForms {
		if c.Points = 128; c.Length == 0 {
			c.Length, c.Points = 2*math.Pi, 48
		}
		asWritten, _ := build(t, c.Definition)
		e, grid := build(t, asWritten.InOwnUnits(equation.Run{Until: 2}, false))
		e = e.Reduced()
		check := func(method string, tolerance float64) integrator.Observer {
			return func(_, output int, v []float64) {
				var want []float64
				for _, f := range c.fields {
					want = append(want, on(grid, func(x float64) float64 { return f(x, float64(output)) })...)
				}
				e.Units.Reduce(want)
				expectNear(t, name+", "+method, v, want, tolerance*max(1, slices.Max(want)))
			}
		}
		problems := []integrator.Problem{realize(e, 0)}
		first, err1 := SolveWith(t.Context(), Options{Tolerance: 1e-5, Dealias: true}, e, grid, problems, out, check("converged", 1e-6))
		second, err2 := SolveAtStep(t.Context(), 0.002, e, grid, problems, out, check("at a step", 1e-6))
		third, err3 := integrator.Solve(t.Context(), rateOf(t, e, grid), grid, problems, out,
			integrator.Options{RTol: 1e-7, ATol: 1e-8, StableStep: e.StableStep(grid)}, check("by the rate", 1e-5))
		if err := errors.Join(err1, err2, err3); err != nil || !math.IsNaN(first[0]) || !math.IsNaN(second[0]) || !math.IsNaN(third[0]) {
			t.Errorf("%s: diverged after %v, %v, %v; error %v", name, first, second, third, err)
		}
	}
}

func TestEachRealizationHasItsOwnViscosityInAnyCompany(t *testing.T) {
	e, _ := build(t, equation.Definition{
		Flux: "-nu*v_x", Draws: map[string]equation.Draw{"nu": {Min: 0.02, Max: 0.5}}, Initial: written("sin(2*x)"), Length: 2 * math.Pi, Points: 256,
	})
	grid, out := e.Grid(stencil.FiniteVolume, 4), integrator.Outputs{Interval: 1, Count: 2}
	var problems []integrator.Problem
	for index := range lanes + 3 {
		p := realize(e, index)
		grid.Coarsen(p.Initial, p.Initial)
		problems = append(problems, integrator.Problem{Initial: p.Initial[:grid.Cells], Forcing: p.Forcing})
	}
	together, _ := finals(t, e, grid, out, problems...)
	for i, p := range problems {
		nu, want := make([]float64, grid.Cells), slices.Clone(p.Initial)
		p.Forcing.Coefficients(grid).At(nu, 0)
		for j := range want {
			want[j] *= math.Exp(-4 * math.Abs(nu[0]))
		}
		expectNear(t, "v", together[i], want, 1e-7)
		if alone, _ := finals(t, e, grid, out, p); !slices.Equal(alone[0], together[i]) {
			t.Errorf("realization %d depends on its company", i)
		}
	}
}

// An explicit step would have to be 10,000 times shorter.
func TestAVariableDiffusivityIsStableAtLongSteps(t *testing.T) {
	e, grid := build(t, equation.Definition{Flux: "-(1 + 0.99*sin(x))*v_x", Initial: written("cos(x)"), Length: 2 * math.Pi, Points: 256})
	outputs := 0
	_, err := SolveAtStep(t.Context(), 1, e, grid, []integrator.Problem{realize(e, 0)}, integrator.Outputs{Interval: 100, Count: 2}, func(_, output int, v []float64) {
		if outputs++; output == 1 {
			expectNear(t, "v", v, make([]float64, len(v)), 0.01)
		}
	})
	if err != nil || outputs != 2 {
		t.Errorf("%d outputs, error %v", outputs, err)
	}
}

func TestEndsAndMissingCoefficientsAreRefused(t *testing.T) {
	wall := equation.Side{Kind: equation.Wall}
	for want, d := range map[string]equation.Definition{
		"needs a periodic domain":           {Flux: "-v_x", Boundary: equation.Boundary{Left: wall, Right: wall}},
		"lacks the equation's coefficients": {Flux: "sin(x)*v"},
	} {
		d.Length, d.Points = 1, 16
		e, grid := build(t, d)
		_, err := Solve(t.Context(), e, grid, []integrator.Problem{{Initial: make([]float64, 16)}}, integrator.Outputs{Interval: 1, Count: 2}, nil)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
