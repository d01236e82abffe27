package spectral

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/stencil"
)

func build(t testing.TB, d equation.Definition) (*equation.Equation, equation.Grid) {
	t.Helper()
	e, err := equation.New(d)
	if err != nil {
		t.Fatal(err)
	}
	return e, e.Grid(stencil.FiniteDifference, 1)
}

func builtin(t testing.TB, name string, points int) (*equation.Equation, equation.Grid) {
	d, _ := equation.Builtin(name)
	d.Points = points
	return build(t, d)
}

func rateOf(t *testing.T, e *equation.Equation, grid equation.Grid) scheme.Rate {
	t.Helper()
	rate, err := Rate(e, grid)
	if err != nil {
		t.Fatal(err)
	}
	return rate
}

func on(grid equation.Grid, f func(x float64) float64) []float64 {
	v := grid.Positions()
	for i, x := range v {
		v[i] = f(x)
	}
	return v
}

// finals solves to the last output, and returns the states there and when each diverged.
func finals(t *testing.T, e *equation.Equation, grid equation.Grid, out integrator.Outputs, problems ...integrator.Problem) ([][]float64, []float64) {
	t.Helper()
	last, next := make([][]float64, len(problems)), make([]int, len(problems))
	divergedAfter, err := Solve(t.Context(), e, grid, problems, out, func(problem, output int, v []float64) {
		if output != next[problem] {
			t.Fatalf("problem %d gave output %d where %d was due", problem, output, next[problem])
		}
		if next[problem]++; output == out.Count-1 {
			last[problem] = slices.Clone(v)
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	return last, divergedAfter
}

func final(t *testing.T, e *equation.Equation, grid equation.Grid, until float64, p integrator.Problem) []float64 {
	t.Helper()
	last, divergedAfter := finals(t, e, grid, integrator.Outputs{Interval: until / 2, Count: 3}, p)
	if !math.IsNaN(divergedAfter[0]) {
		t.Fatalf("diverged after %g", divergedAfter[0])
	}
	return last[0]
}

func expectNear(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	for i := range want {
		if near := math.Abs(got[i]-want[i]) <= tolerance; !near {
			t.Errorf("%s: value %d is %v, want %v within %g", what, i, got[i], want[i], tolerance)
			return
		}
	}
}

func TestAgreesWithTheAuthorsCode(t *testing.T) {
	var reference struct {
		Cases []struct {
			Equation       string
			Cells          int
			Until          float64
			V, Rate, Later []float64
		}
	}
	text, err := os.ReadFile("testdata/authors.json")
	if err = errors.Join(err, json.Unmarshal(text, &reference)); err != nil || len(reference.Cases) != 2 {
		t.Fatalf("%d cases, error %v", len(reference.Cases), err)
	}
	for _, c := range reference.Cases {
		e, grid := builtin(t, c.Equation, c.Cells)
		rate := make([]float64, c.Cells)
		if err := rateOf(t, e, grid)(rate, c.V, 1); err != nil {
			t.Fatal(err)
		}
		expectNear(t, c.Equation+" rate", rate, c.Rate, 2e-4*floats.Norm(c.Rate, math.Inf(1)))
		expectNear(t, c.Equation+" later", final(t, e, grid, c.Until, integrator.Problem{Initial: c.V}), c.Later, 2e-5)
	}
}

// soliton solves v_t + 6·v·v_x + v_xxx = 0 at speed 2.
func soliton(grid equation.Grid, time float64) []float64 {
	return on(grid, func(x float64) float64 {
		return math.Pow(math.Cosh(math.Remainder(x-2*time-9, grid.Length)/math.Sqrt2), -2)
	})
}

func TestASolitonTravelsUnchangedOnAnyGrid(t *testing.T) {
	for _, points := range []int{128, 135, 160, 182} {
		e, grid := builtin(t, "kdv", points)
		expectNear(t, fmt.Sprint(points, " points"), final(t, e, grid, 1, integrator.Problem{Initial: soliton(grid, 0)}), soliton(grid, 1), 2e-4)
	}
	e, grid := builtin(t, "kdv", 256)
	expectNear(t, "256 points", final(t, e, grid, 2, integrator.Problem{Initial: soliton(grid, 0)}), soliton(grid, 2), 1e-6)
}

func TestCellMeansAreSolvedAsPointValues(t *testing.T) {
	e, fine := builtin(t, "kdv", 768)
	grid := e.Grid(stencil.FiniteVolume, 4)
	start, want := make([]float64, grid.Cells), make([]float64, grid.Cells)
	grid.Coarsen(start, soliton(fine, 0))
	grid.Coarsen(want, soliton(fine, 1))
	expectNear(t, "means", final(t, e, grid, 1, integrator.Problem{Initial: start}), want, 1e-6)
}

func TestStepsAreOfFourthOrder(t *testing.T) {
	e, grid := builtin(t, "kdv", 256)
	miss := func(steps int) float64 {
		v := soliton(grid, 0)
		if err := Step(t.Context(), e, grid, [][]float64{v}, 0.5/float64(steps), steps); err != nil {
			t.Fatal(err)
		}
		return floats.Distance(v, soliton(grid, 0.5), 2)
	}
	order := math.Log2(miss(100) / miss(200))
	if near := math.Abs(order-4) < 0.2; !near {
		t.Errorf("the order is %.2f", order)
	}
}

func TestSmallModesOfKSGrowAtTheirRates(t *testing.T) {
	const size, until = 1e-9, 3
	for _, points := range []int{256, 27} {
		e, grid := builtin(t, "ks", points)
		for _, waves := range []float64{1, 7, 10, 13} {
			k := 2 * math.Pi * waves / e.Length
			wave := func(amplitude float64) []float64 {
				return on(grid, func(x float64) float64 { return amplitude * math.Sin(k*x+1) })
			}
			got := final(t, e, grid, until, integrator.Problem{Initial: wave(size)})
			expectNear(t, fmt.Sprint(waves, " waves"), got, wave(size*math.Exp((k*k-k*k*k*k)*until)), 1e-7*size)
		}
	}
}

func TestTinyGridsKeepTheirMean(t *testing.T) {
	e, _ := builtin(t, "ks", 60)
	for _, factor := range []int{60, 30, 20, 15, 12} {
		grid := e.Grid(stencil.FiniteVolume, factor)
		start := on(grid, func(x float64) float64 { return 0.3 + 0.1*math.Sin(x) })
		end := final(t, e, grid, 1, integrator.Problem{Initial: start})
		expectNear(t, fmt.Sprint(grid.Cells, " cells"), []float64{floats.Sum(end)}, []float64{floats.Sum(start)}, 1e-13)
	}
}

// Each forcing is v_t + J_x for v = 2 + sin(x - t), written with s = sin(x - t) and c = cos(x - t).
func TestManufacturedSolutionsOfOtherFluxes(t *testing.T) {
	for flux, forcing := range map[string]string{
		"v^2/2 - v_x":        "-c + (2 + s)*c + s",
		"v^3/3 + 2*v + v_xx": "-c + (2 + s)^2*c + 2*c - c",
		"log(v) - v*v_x":     "-c + c/(2 + s) - c^2 + (2 + s)*s",
		"v_x^2 + v_xxx":      "-c - 2*c*s + s",
		"-(1 + v^2)*v_x/9":   "-c + (-2*(2 + s)*c^2 + (1 + (2 + s)^2)*s)/9",
	} {
		forcing = strings.NewReplacer("s", "sin(x - t)", "c", "cos(x - t)").Replace(forcing)
		e, grid := build(t, equation.Definition{Flux: flux, Length: 2 * math.Pi, Points: 32, Forcing: equation.Signal{Expression: forcing}})
		exact := func(time float64) []float64 { return on(grid, func(x float64) float64 { return 2 + math.Sin(x-time) }) }
		p := integrator.Problem{Start: 5, Initial: exact(5), Forcing: e.Realize(0, equation.Test, 0).Forcing}
		expectNear(t, flux, final(t, e, grid, 0.5, p), exact(5.5), 3e-6)
	}
}

func TestAKinkIsNotTakenForASquare(t *testing.T) {
	e, grid := build(t, equation.Definition{Flux: "v^2 + abs(v)", Length: 2 * math.Pi, Points: 16})
	const width = 11
	v, want := make([]float64, width*grid.Cells), make([]float64, width*grid.Cells)
	for i, x := range grid.Positions() {
		for lane := range width {
			value := -float64(2+lane) + math.Sin(x)
			v[i*width+lane], want[i*width+lane] = value, -(2*value-1)*math.Cos(x)
		}
	}
	got := make([]float64, len(v))
	if err := rateOf(t, e, grid)(got, v, width); err != nil {
		t.Fatal(err)
	}
	expectNear(t, "rate", got, want, 1e-11)
}

func TestAProblemDependsOnNoOther(t *testing.T) {
	e, grid := builtin(t, "kdv", 64)
	out := integrator.Outputs{Interval: 0.1, Count: 4}
	var problems []integrator.Problem
	for i := range 19 {
		v := e.Realize(0, equation.Test, i).Initial()
		floats.Scale(float64(i)/10, v)
		problems = append(problems, integrator.Problem{Initial: v})
	}
	problems[3].Initial[5] = math.NaN()
	together, divergedAfter := finals(t, e, grid, out, problems...)
	for i, p := range problems {
		if alone, _ := finals(t, e, grid, out, p); !slices.Equal(alone[0], together[i]) {
			t.Errorf("problem %d has other bits alone", i)
		}
		if diverged := !math.IsNaN(divergedAfter[i]); diverged != (i == 3) {
			t.Errorf("problem %d diverged after %v", i, divergedAfter[i])
		}
	}
}

// At a step that suits the median realization, the strongest blow up.
func TestAStrongKdVRealizationGetsTheStepItNeeds(t *testing.T) {
	if testing.Short() {
		t.Skip("takes 50,000 steps")
	}
	e, grid := builtin(t, "kdv", 256)
	start := on(grid, func(x float64) float64 { return 2.5 * math.Sin(2*math.Pi*x/e.Length) })
	got := final(t, e, grid, 3, integrator.Problem{Initial: start})
	usual, short := slices.Clone(start), slices.Clone(start)
	if err := errors.Join(Step(t.Context(), e, grid, [][]float64{usual}, 2e-3, 1500), Step(t.Context(), e, grid, [][]float64{short}, 1e-4, 30000)); err != nil {
		t.Fatal(err)
	}
	expectNear(t, "controlled", got, short, 2e-5)
	if floats.Distance(usual, short, math.Inf(1)) < 1e-2 {
		t.Error("the usual step is enough, so this realization shows nothing")
	}
}

// Without aliasing the Fourier method conserves the mean of v², on however few points.
func TestDealiasingConservesTheEnergyOfACubicFlux(t *testing.T) {
	for _, points := range []int{16, 15} {
		e, grid := build(t, equation.Definition{Flux: "v^3 + v_xx/100", Length: 2 * math.Pi, Points: points})
		start := on(grid, func(x float64) float64 { return 0.3 + math.Sin(x) })
		for _, dealias := range []bool{true, false} {
			var drift float64
			_, err := SolveWith(t.Context(), Options{Tolerance: 1e-4, Dealias: dealias}, e, grid, []integrator.Problem{{Initial: start}},
				integrator.Outputs{Interval: 0.7, Count: 2}, func(_, _ int, v []float64) { drift = floats.Norm(v, 2)/floats.Norm(start, 2) - 1 })
			if conserved := math.Abs(drift) < 1e-6; err != nil || conserved != dealias {
				t.Errorf("on %d points with Dealias %v, the norm drifts by %g; error %v", points, dealias, drift, err)
			}
		}
	}
}

func TestBlowUpIsTimed(t *testing.T) {
	// With v = a(t)·sin x the flux -v_x gives a' = -a + F, and F has a pole at t = 1.25.
	e, grid := build(t, equation.Definition{Flux: "-v_x", Length: 2 * math.Pi, Points: 8, Forcing: equation.Signal{Expression: "sin(x)/(1.25 - t)^2"}})
	p := integrator.Problem{Initial: make([]float64, 8), Forcing: e.Realize(0, equation.Test, 0).Forcing}
	_, divergedAfter := finals(t, e, grid, integrator.Outputs{Interval: 0.3, Count: 9}, p)
	expectNear(t, "time", divergedAfter, []float64{1.25}, 1e-3)
}

// On eight cells every wave of KS grows, so the solution does without end.
func TestARunawayDivergesAndALargeSolutionDoesNot(t *testing.T) {
	e, grid := builtin(t, "ks", 8)
	start := e.Realize(0, equation.Test, 0).Initial()
	if _, after := finals(t, e, grid, integrator.Outputs{Interval: 0.1, Count: 1001}, integrator.Problem{Initial: start}); !(after[0] > 5 && after[0] < 100) {
		t.Errorf("diverged after %v", after[0])
	}
	e, grid = build(t, equation.Definition{Flux: "v^2/2 - v_x/1000", Length: 2 * math.Pi, Points: 16})
	drifting := func(time float64) []float64 {
		return on(grid, func(x float64) float64 { return 1e4 + 1e-3*math.Exp(-time/1000)*math.Sin(x-1e4*time) })
	}
	expectNear(t, "fast drift", final(t, e, grid, 0.001, integrator.Problem{Initial: drifting(0)}), drifting(0.001), 1e-4)
}

func TestAJumpInTheForcingIsPassed(t *testing.T) {
	e, grid := build(t, equation.Definition{Flux: "-v_x", Length: 2 * math.Pi, Points: 8, Forcing: equation.Signal{Expression: "1 + sign(t - 0.37)"}})
	ones := func(x float64) []float64 { return slices.Repeat([]float64{x}, 8) }
	for _, start := range []float64{0, 1} {
		p := integrator.Problem{Initial: ones(start), Forcing: e.Realize(0, equation.Test, 0).Forcing}
		expectNear(t, "v", final(t, e, grid, 1, p), ones(start+2*0.63), 1e-6)
	}
}

func TestSolveStopsWithItsContext(t *testing.T) {
	e, grid := builtin(t, "kdv", 64)
	ctx, cancel := context.WithCancel(t.Context())
	_, err := Solve(ctx, e, grid, []integrator.Problem{{Initial: soliton(grid, 0)}}, integrator.Outputs{Interval: 1, Count: 1e9}, func(_, _ int, _ []float64) { cancel() })
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func BenchmarkStep(b *testing.B) {
	for _, scale := range []int{1, 10} {
		d, _ := equation.Builtin("kdv")
		e, grid := build(b, d.Scaled(scale))
		s, err := newStepper(e, grid, false, nil)
		if err != nil {
			b.Fatal(err)
		}
		b.Run(fmt.Sprint(e.Points), func(b *testing.B) {
			if err := s.advance(b.Context(), 1e-3, b.N); err != nil {
				b.Fatal(err)
			}
		})
	}
}
