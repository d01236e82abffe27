package spectral

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/stencil"
)

type planeField func(x, y, t float64) float64

// planeForms are on a domain of 2π by π.
var planeForms = map[string]struct {
	equation.Definition
	fields []planeField
}{
	"drift, dispersion and diffusion with a mixed derivative": {
		equation.Definition{
			Flux: "v - 0.2*v_x - 0.1*v_y + 0.3*v_yy", FluxY: "-2*v - 0.05*v_y", Source: "0.05*v_xy - 0.01*v_xxyy", Initial: written("sin(x - 2*y) + cos(2*x + 2*y)"),
		},
		[]planeField{func(x, y, t float64) float64 {
			wave := func(k, l, phase float64) float64 {
				return math.Exp(-t*(0.2*k*k+0.15*k*l+0.05*l*l+0.01*k*k*l*l)) * math.Sin(k*x+l*y-t*(k-2*l-0.3*k*l*l)+phase)
			}
			return wave(1, -2, 0) + wave(2, 2, math.Pi/2)
		}},
	},
	"sound, far from 0": {
		equation.Definition{
			Fields: map[string]equation.Field{"p": {Flux: "1000*u", FluxY: "1000*w"}, "u": {Flux: "p/1000"}, "w": {FluxY: "p/1000"}},
			Starts: map[string]string{"p": "5e5 + 1000*sin(x + 2*y)", "u": "0", "w": "0"},
		},
		[]planeField{
			func(x, y, t float64) float64 { return 5e5 + 1000*math.Sin(x+2*y)*math.Cos(math.Sqrt(5)*t) },
			func(x, y, t float64) float64 { return -math.Cos(x+2*y) * math.Sin(math.Sqrt(5)*t) / math.Sqrt(5) },
			func(x, y, t float64) float64 { return -2 * math.Cos(x+2*y) * math.Sin(math.Sqrt(5)*t) / math.Sqrt(5) },
		},
	},
	"a shear that changes in time, from a coefficient's derivatives": {
		equation.Definition{Flux: "psi_y*v", FluxY: "-psi_x*v", Let: map[string]string{"psi": "cos(t)*sin(2*y)/4"}, Initial: written("sin(x)")},
		[]planeField{func(x, y, t float64) float64 { return math.Sin(x - math.Sin(t)*math.Cos(2*y)/2) }},
	},
	// By Cole and Hopf, from the heat equation's 8 + exp(-5t)·cos(x)·cos(2y).
	"a source in both slopes": {
		equation.Definition{Flux: "-v_x", FluxY: "-v_y", Source: "v_x^2 + v_y^2", Initial: written("log(8 + cos(x)*cos(2*y))")},
		[]planeField{func(x, y, t float64) float64 { return math.Log(8 + math.Exp(-5*t)*math.Cos(x)*math.Cos(2*y)) }},
	},
	"a variable diffusivity along y, a source and a forcing": {
		equation.Definition{
			Flux: "v^2/2", FluxY: "-(1 + 0.9*sin(x))*v_y/10", Source: "-v^3", Initial: written("cos(2*y)"),
			Forcing: written("-sin(t)*cos(2*y) + 0.4*cos(t)*cos(2*y)*(1 + 0.9*sin(x)) + (cos(t)*cos(2*y))^3"),
		},
		[]planeField{func(_, y, t float64) float64 { return math.Cos(t) * math.Cos(2*y) }},
	},
}

func TestPlanesFollowTheirClosedFormsInTheirOwnUnits(t *testing.T) {
	out, sizes := integrator.Outputs{Interval: 0.25, Count: 3}, [][2]int{{16, 20}, {21, 17}}
	for name, c := range planeForms {
		for _, size := range sizes {
			c.Length, c.LengthY, c.Points, c.PointsY = 2*math.Pi, math.Pi, size[0], size[1]
			asWritten, _ := build(t, c.Definition)
			e, grid := build(t, asWritten.InOwnUnits(equation.Run{Until: 0.5}, false))
			e = e.Reduced()
			outputs := 0
			check := func(method string) integrator.Observer {
				return func(_, output int, v []float64) {
					var want []float64
					for _, f := range c.fields {
						at := grid.Places()
						for i := range at[0] {
							want = append(want, f(at[0][i], at[1][i], float64(output)*out.Interval))
						}
					}
					e.Units.Reduce(want)
					outputs++
					expectNear(t, fmt.Sprint(name, size, method), v, want, 2e-6*max(1, slices.Max(want)))
				}
			}
			problems := []integrator.Problem{realize(e, 0)}
			_, err1 := SolveWith(t.Context(), Options{Tolerance: 1e-4, Dealias: true}, e, grid, problems, out, check("converged"))
			_, err2 := SolveAtStep(t.Context(), 0.005, e, grid, problems, out, check("at a step"))
			_, err3 := integrator.Solve(t.Context(), rateOf(t, e, grid), grid, problems, out,
				integrator.Options{RTol: 1e-8, ATol: 1e-9, StableStep: e.StableStep(grid)}, check("by the rate"))
			if err := errors.Join(err1, err2, err3); err != nil || outputs != 3*out.Count {
				t.Errorf("%s: %d outputs, error %v", name, outputs, err)
			}
		}
	}
}

// The grid is too coarse, so this holds the shortest waves and the cells' means to those of a line too.
func TestAPlaneThatIsUniformAlongOneAxisGivesTheLine(t *testing.T) {
	const points, across, factor = 32, 12, 2
	solve := func(d equation.Definition) (last []float64) {
		e, fine := build(t, d)
		grid, v := e.Grid(stencil.FiniteVolume, factor), make([]float64, fine.Size())
		grid.Coarsen(v, realize(e, 0).Initial)
		problems := slices.Repeat([]integrator.Problem{{Initial: v[:grid.Size()]}}, 2)
		if _, err := SolveAtStep(t.Context(), 0.01, e, grid, problems, integrator.Outputs{Interval: 1, Count: 2}, func(_, _ int, v []float64) { last = slices.Clone(v) }); err != nil {
			t.Fatal(err)
		}
		return last
	}
	line := solve(equation.Definition{Flux: "v^2/2 - 0.1*v_x", Length: 6, Points: points, Initial: written("exp(sin(pi*x/3))")})
	both := equation.Definition{Flux: "v^2/2 - 0.1*v_x", FluxY: "v^2/2 - 0.1*v_y", Length: 6, LengthY: 6}
	both.Points, both.PointsY, both.Initial = points, across, written("exp(sin(pi*x/3))")
	expectNear(t, "along x", solve(both), slices.Repeat(line, across/factor), 1e-6)
	both.Points, both.PointsY, both.Initial = across, points, written("exp(sin(pi*y/3))")
	var want []float64
	for _, v := range line {
		want = append(want, slices.Repeat([]float64{v}, across/factor)...)
	}
	expectNear(t, "along y", solve(both), want, 1e-6)
}

// The linear part grows every long wave by e^200, and only the real field is held back.
func TestRoundingLeavesNoImaginaryFieldToGrow(t *testing.T) {
	e, grid := build(t, equation.Definition{
		Flux: "-0.01*v_x", FluxY: "-0.01*v_y", Source: "v - v^3", Length: 6, LengthY: 6, Points: 12, PointsY: 8, Initial: written("0.1 + 0.05*sin(pi*x/3 + 1)"),
	})
	if source, _ := e.LinearPart(0); source[0] < 0.5 {
		t.Fatalf("the linear part has the rate %v", source[0])
	}
	var last []float64
	_, err := SolveAtStep(t.Context(), 0.05, e, grid, []integrator.Problem{realize(e, 0)}, integrator.Outputs{Interval: 200, Count: 2}, func(_, _ int, v []float64) { last = v })
	if err != nil {
		t.Fatal(err)
	}
	expectNear(t, "v", last, slices.Repeat([]float64{1}, grid.Size()), 1e-9)
}

func TestEachAxisHasItsOwnLinearPart(t *testing.T) {
	e, _ := build(t, equation.Definition{
		Flux: "-(2 + sin(y))*v_x", FluxY: "-(20 + 10*sin(x))*v_y", Length: 2 * math.Pi, LengthY: 2 * math.Pi, Points: 16, PointsY: 32, Initial: written("cos(x + y)"),
	})
	_, flux := e.LinearPart(0)
	for axis, want := range []float64{-2.2, -22} {
		for d, orders := range e.System().Derivatives() {
			if got := flux[axis][d]; orders == across[axis] && !(math.Abs(got/want-1) < 0.1) || orders != across[axis] && got != 0 {
				t.Errorf("along axis %d the slope in the derivative %v is %v", axis, orders, got)
			}
		}
	}
}

func BenchmarkPlaneStep(b *testing.B) {
	d, _ := equation.Builtin("gray-scott-2d")
	e, grid := build(b, d)
	s, _ := newStepper(e, grid, true, nil)
	s.analyseFields(s.state, &states{realize(e, 0).Initial})
	for b.Loop() {
		_ = s.advance(b.Context(), 0.5, 10)
	}
}
