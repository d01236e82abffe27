package equation

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"coarsegrain/registry/stencil"
)

func TestCoarsening(t *testing.T) {
	e := must(New(Definition{Flux: "v", Length: 8, Origin: -1, Points: 8, Initial: Signal{Expression: "x"}}))
	for d, want := range map[stencil.Discretization][]float64{stencil.FiniteVolume: {0.5, 4.5}, stencil.FiniteDifference: {-1, 3}} {
		grid, got := e.Grid(d, 4), make([]float64, 2)
		grid.Coarsen(got, e.Realize(0, Test, 0).Initial())
		if !slices.Equal(got, want) || !slices.Equal(grid.Positions(), want) || grid.Dx != 4 {
			t.Errorf("%s: x coarsens to %v at %v, want %v", d, got, grid.Positions(), want)
		}
	}
}

func TestStreamsAreRepeatableAndDisjoint(t *testing.T) {
	e, seen := builtin("ks"), map[float64]bool{}
	for _, split := range []Split{Train, Validation, Test} {
		for n := range 50 {
			seed, index := uint64(n%5), n/5
			v := e.Realize(seed, split, index).Initial()
			if seen[v[0]] || !slices.Equal(v, e.Realize(seed, split, index).Initial()) {
				t.Fatalf("seed %d, %s realization %d repeats another, or not itself", seed, split, index)
			}
			seen[v[0]] = true
		}
	}
}

// Caches and stored results rest on these draws.
func TestDrawsDoNotChange(t *testing.T) {
	initial, lastPhase := builtin("ks").Realize(0, Test, 0).Initial()[0], builtin("burgers").Realize(0, Test, 0).Forcing.waves[19].phase
	if got, want := fmt.Sprintf("%.12g %.12g", initial, lastPhase), "-0.403220393348 5.46895005341"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestDrawsAreUniform(t *testing.T) {
	var draws [4][]float64
	e := builtin("burgers")
	for index := range 500 {
		for _, w := range e.Realize(0, Train, index).Forcing.waves {
			for i, x := range []float64{w.amplitude, w.frequency, w.phase, float64(w.wavenumber)} {
				draws[i] = append(draws[i], x)
			}
		}
	}
	for i, want := range [][2]float64{{-0.5, 0.5}, {-0.4, 0.4}, {0, 2 * math.Pi}, {3, 6}} {
		got := []float64{slices.Min(draws[i]), slices.Max(draws[i]), stat.Mean(draws[i], nil)}
		if gap := floats.Distance(got, []float64{want[0], want[1], (want[0] + want[1]) / 2}, 1); !(gap < 0.015*(want[1]-want[0])) {
			t.Errorf("draws in %v have the least, greatest and mean %v", want, got)
		}
	}
}

// checkField holds a forcing on several grids to its formula, coarsened from the fine grid.
func checkField(t *testing.T, e *Equation, f *Forcing, formula func(x, t float64) float64) {
	t.Helper()
	for _, grid := range []Grid{e.fineGrid(), e.Grid(stencil.FiniteVolume, 4), e.Grid(stencil.FiniteVolume, 128), e.Grid(stencil.FiniteDifference, 8)} {
		field, got, want := f.On(grid), make([]float64, grid.Cells), make([]float64, grid.Cells)
		for _, time := range []float64{0, 1.7, 110} {
			fine := e.fineGrid().Positions()
			for j, x := range fine {
				fine[j] = formula(x, time)
			}
			grid.Coarsen(want, fine)
			if field.At(got, time); !floats.EqualApprox(got, want, 1e-12) {
				t.Fatalf("%+v at t = %g on %+v: got %.4f, want %.4f", e.Forcing, time, grid, got[:4], want[:4])
			}
		}
	}
}

func TestRandomForcingIsItsSumOfWaves(t *testing.T) {
	e := builtin("burgers")
	f := e.Realize(1, Validation, 2).Forcing
	checkField(t, e, f, func(x, t float64) (sum float64) {
		for _, w := range f.waves {
			sum += w.amplitude * math.Sin(w.frequency*t+float64(w.wavenumber)*x+w.phase)
		}
		return sum
	})
}

func TestWrittenForcingTakesTheCheapestPath(t *testing.T) {
	for text, want := range map[string]string{
		"sin(x)^2": "steady", "2": "steady",
		"sin(t)": "separated", "0.1*sin(3*x - 2*t + 1)": "separated", "-cos(2*(x + t)) - x/(1 + t)": "separated", "(x + t)*exp(-t)*cos(x)": "separated",
		"sin(x*t)": "general", "exp(-(x - sin(t))^2)": "general", "1/(3 + x + t)": "general",
	} {
		e := must(New(Definition{Flux: "v", Length: 2, Origin: -1, Points: 512, Forcing: Signal{Expression: text}}))
		f := e.Realize(0, Test, 0).Forcing
		checkField(t, e, f, func(x, t float64) float64 { return e.forcing.Eval(map[string]float64{"x": x, "t": t}) })
		got := "general"
		switch f.On(e.fineGrid()).(type) {
		case steadyForcing:
			got = "steady"
		case *separatedForcing:
			got = "separated"
		}
		if got != want {
			t.Errorf("%s is %s, want %s", text, got, want)
		}
	}
}

func TestTheTaylorPolynomialHoldsToTheEdgesOfItsWindow(t *testing.T) {
	e := builtin("burgers")
	grid, worst := e.fineGrid(), 0.0
	row, miss := make([]float64, grid.Cells), make([]float64, grid.Cells)
	for index := range 200 {
		field, centre := e.Realize(0, Validation, index).Forcing.On(grid).(SmoothOnGrid), float64(index)
		offset := field.Window() * (float64(index%2) - 0.5)
		field.At(miss, centre+offset)
		for power := range TaylorTerms {
			field.Taylor(row, centre, power)
			floats.AddScaled(miss, -math.Pow(offset, float64(power)), row)
		}
		worst = max(worst, floats.Norm(miss, math.Inf(1)))
	}
	if within := worst < 1e-8 && worst > 1e-10; !within {
		t.Errorf("the worst error is %g; want it below 1e-8, and the window no shorter than it need be", worst)
	}
}
