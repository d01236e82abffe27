package integrator

import (
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"coarsegrain/registry/axis"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/stencil"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// evaluation holds the options of a trial's rollouts.
var evaluation = Options{RTol: 1e-3, ATol: 1e-6, MaxStep: 0.01}

// A run is all that Solve gave.
type run struct {
	states   [][][]float64 // [problem][output][cell]
	diverged []float64
	rates    int // evaluations of a lane
}

func solve(t *testing.T, rate scheme.Rate, grid equation.Grid, problems []Problem, out Outputs, o Options) run {
	t.Helper()
	r := run{states: make([][][]float64, len(problems))}
	counted := func(dst, v []float64, lanes int) error { r.rates += lanes; return rate(dst, v, lanes) }
	r.diverged = must(Solve(t.Context(), counted, grid, problems, out, o, func(problem, output int, v []float64) {
		if output != len(r.states[problem]) {
			t.Fatalf("problem %d gave output %d after %d others", problem, output, len(r.states[problem]))
		}
		r.states[problem] = append(r.states[problem], slices.Clone(v))
	}))
	for problem, states := range r.states {
		if complete := len(states) == out.Count; complete != math.IsNaN(r.diverged[problem]) {
			t.Fatalf("problem %d gave %d of %d outputs, and diverged after %v", problem, len(states), out.Count, r.diverged[problem])
		}
	}
	return r
}

func pointwise(f func(v float64) float64) scheme.Rate {
	return func(dst, v []float64, _ int) error {
		for i := range dst {
			dst[i] = f(v[i])
		}
		return nil
	}
}

var oneCell = equation.Grid{Axis: axis.Periodic(1, 1)}

func scalars(values ...float64) (problems []Problem) {
	for _, v := range values {
		problems = append(problems, Problem{Initial: []float64{v}})
	}
	return problems
}

// logisticError is the worst error over the outputs of v' = v(1 - v).
func logisticError(t *testing.T, o Options) (worst float64) {
	out := Outputs{0.0137, 301} // between the steps
	r := solve(t, pointwise(func(v float64) float64 { return v * (1 - v) }), oneCell, scalars(0.1), out, o)
	for output, v := range r.states[0] {
		worst = max(worst, math.Abs(v[0]-1/(1+9*math.Exp(-out.Time(output)))))
	}
	return worst
}

func TestStepsAndInterpolantAreOfThirdOrder(t *testing.T) {
	order := math.Log2(logisticError(t, Options{ATol: 1, MaxStep: 0.02}) / logisticError(t, Options{ATol: 1, MaxStep: 0.01}))
	if near := math.Abs(order-3) <= 0.03; !near {
		t.Errorf("the order is %.3f", order)
	}
}

func TestTheErrorFollowsTheTolerance(t *testing.T) {
	for _, tolerance := range []float64{1e-4, 1e-7, 1e-10, 1e-13} {
		ratio := logisticError(t, Options{RTol: tolerance, ATol: tolerance}) / tolerance
		if follows := ratio > 0.3 && ratio < 20; !follows {
			t.Errorf("at a tolerance of %g the error is %.2f times that", tolerance, ratio)
		}
	}
}

func TestAStepTakesThreeRatesAndNoSliverIsLeft(t *testing.T) {
	r := solve(t, pointwise(math.Cos), oneCell, scalars(0), Outputs{0.1, 1001}, evaluation)
	if want := 1 + 3*10_000; r.rates < want || r.rates > want+3 {
		t.Errorf("took %d rates, want %d", r.rates, want)
	}
}

// realizations returns forced or unforced problems of a built-in equation, from
// states of different strength at different times.
func realizations(e *equation.Equation, grid equation.Grid, count int) []Problem {
	problems := make([]Problem, count)
	for i := range problems {
		r := e.Realize(0, equation.Validation, i)
		problems[i] = Problem{Start: 0.37 * float64(i), Initial: make([]float64, grid.Cells), Forcing: r.Forcing}
		grid.Coarsen(problems[i].Initial, r.Initial())
	}
	return problems
}

func builtin(name string) *equation.Equation {
	d, _ := equation.Builtin(name)
	return must(equation.New(d))
}

func TestAResultDoesNotDependOnItsBatch(t *testing.T) {
	e := builtin("burgers")
	grid := e.Grid(stencil.FiniteVolume, 16)
	rate, problems := must(scheme.Polynomial(e, grid, 1)), realizations(e, grid, 21)
	problems[3].Forcing = nil
	problems[5].Forcing = equation.ForcingFunc(func(dst []float64, t float64) { clear(dst); dst[2] = math.Sin(t) })
	problems[8].Initial[0] = math.NaN()

	var alone run
	for _, lanes := range []int{1, 2, 7, 8, 21, 0} {
		o := evaluation
		o.Lanes = lanes
		r := solve(t, rate, grid, problems, Outputs{0.25, 49}, o)
		if lanes == 1 {
			alone = r
		}
		if !reflect.DeepEqual(r.states, alone.states) || fmt.Sprint(r.diverged) != fmt.Sprint(alone.diverged) {
			t.Errorf("%d lanes give other results than one", lanes)
		}
	}
	if survivors := len(slices.DeleteFunc(alone.diverged, func(t float64) bool { return t >= 0 })); survivors < 3 || survivors > 18 {
		t.Errorf("%d of 21 problems reach the end; the test needs some that do and some that do not", survivors)
	}
}

// With no rate, the state is the integral of the forcing.
func TestForcingIsIntegratedFromItsStart(t *testing.T) {
	for _, signal := range []equation.Signal{
		{Random: equation.RandomForcing()},
		{Random: &equation.RandomSignal{Terms: 3, Amplitude: 1, Frequency: 8, MaxWavenumber: 2}},
		{Random: equation.RandomInitial()},
		{Expression: "sin(x)"}, {Expression: "cos(x - 2*t)"}, {Expression: "tanh(x*cos(t))"},
	} {
		e := must(equation.New(equation.Definition{Flux: "v", Length: 2 * math.Pi, Points: 32, Forcing: signal}))
		grid := e.Grid(stencil.FiniteVolume, 4)
		problems := realizations(e, grid, 3)
		r := solve(t, pointwise(func(float64) float64 { return 0 }), grid, problems, Outputs{1, 2}, Options{RTol: 1e-11, ATol: 1e-11})
		for i, p := range problems {
			const panels = 1000 // of two-point Gauss quadrature
			field, row, miss := p.Forcing.On(grid), make([]float64, grid.Cells), r.states[i][1]
			for n := range 2 * panels {
				field.At(row, p.Start+(float64(n/2)+0.5+(float64(n%2)-0.5)/math.Sqrt(3))/panels)
				for cell := range miss {
					miss[cell] -= row[cell] / (2 * panels)
				}
			}
			if worst := max(slices.Max(miss), -slices.Min(miss)); !(worst < 1e-8) {
				t.Errorf("%+v: problem %d is off by %g", signal, i, worst)
			}
		}
	}
}

func TestDivergenceIsFoundCheaplyAndSparesTheOthers(t *testing.T) {
	for name, c := range map[string]struct {
		rate      func(v float64) float64
		low, high float64 // of the time at which v(0) = 0.5 diverges
	}{
		"blow-up":              {func(v float64) float64 { return v * v }, 1.999, 2.001},
		"not a number":         {func(v float64) float64 { return 2 * v * (1 + 0*math.Sqrt(1-v)) }, 0.346, 0.347},
		"no rate at the start": {func(v float64) float64 { return v / (v - 0.5) }, 0, 0},
		"ever stiffer":         {func(v float64) float64 { return v + 1e9*max(0, v-0.9)*(1-v) }, 0.587, 0.589},
	} {
		r := solve(t, pointwise(c.rate), oneCell, scalars(0.5, 0), Outputs{0.1, 31}, evaluation)
		if found := r.diverged[0] >= c.low && r.diverged[0] <= c.high && math.IsNaN(r.diverged[1]); !found {
			t.Errorf("%s: diverged after %v, want %g to %g and NaN", name, r.diverged, c.low, c.high)
		}
		if r.rates > 3*(2*300+spareSteps+20) {
			t.Errorf("%s: took %d rates", name, r.rates)
		}
	}
}

func TestStiffButHealthyRolloutsStayWithinTheBudget(t *testing.T) {
	for _, c := range []struct {
		name           string
		points, factor int
		duration       float64
	}{{"ks", 256, 2, 20}, {"ks", 256, 1, 2}, {"kdv", 256, 1, 2}, {"ks", 1024, 1, 0.01}} {
		d, _ := equation.Builtin(c.name)
		d.Points = c.points
		e := must(equation.New(d))
		grid, o := e.Grid(stencil.FiniteVolume, c.factor), evaluation
		o.StableStep = e.StableStep(grid)
		r := solve(t, must(scheme.Polynomial(e, grid, 3)), grid, realizations(e, grid, 1), Outputs{c.duration, 2}, o)
		used := float64(r.rates) / 3 / (c.duration / min(o.StableStep, o.MaxStep) * stepsPerUsual)
		if !math.IsNaN(r.diverged[0]) || used > 0.05 {
			t.Errorf("%+v: diverged after %v, with %.3f of the budget used", c, r.diverged[0], used)
		}
	}
}

func TestStiffRolloutsTakeAboutTheLongestStep(t *testing.T) {
	for _, c := range []struct {
		name     string
		factor   int
		duration float64
	}{{"burgers", 1, 2}, {"kdv", 1, 2}, {"kdv", 2, 10}, {"ks", 1, 2}, {"ks", 2, 20}} {
		e := builtin(c.name)
		grid, o := e.Grid(stencil.FiniteVolume, c.factor), evaluation
		o.StableStep = e.StableStep(grid)
		r := solve(t, must(scheme.Polynomial(e, grid, 3)), grid, realizations(e, grid, 1), Outputs{c.duration, 2}, o)
		taken, estimated := c.duration/(float64(r.rates)/3), min(e.LongestStep(grid), o.MaxStep)
		if ratio := taken / estimated; !(ratio > 0.5 && ratio < 2) {
			t.Errorf("%+v: steps of %.3g, estimated as %.3g", c, taken, estimated)
		}
	}
}

// A baseline that is called diverged must have blown up, and not merely be slow.
func TestAHundredfoldBudgetSavesNoBaseline(t *testing.T) {
	for name, factor := range map[string]int{"burgers": 16, "kdv": 4, "ks": 8} {
		e := builtin(name)
		grid, o := e.Grid(stencil.FiniteVolume, factor), evaluation
		rate, problems := must(scheme.Polynomial(e, grid, 3)), realizations(e, grid, 4)
		o.StableStep = e.StableStep(grid)
		usual := solve(t, rate, grid, problems, Outputs{1, 51}, o).diverged
		o.StableStep = min(o.StableStep, o.MaxStep) / 100
		generous := solve(t, rate, grid, problems, Outputs{1, 51}, o).diverged
		for i := range usual {
			if same := math.Abs(generous[i]-usual[i]) < 0.01 || math.IsNaN(usual[i]); !same {
				t.Errorf("%s diverges after %v, but after %v with more steps", name, usual[i], generous[i])
			}
		}
		if !slices.ContainsFunc(usual, func(after float64) bool { return after > 0 }) {
			t.Errorf("%s does not diverge, so the test shows nothing", name)
		}
	}
}

func TestABoundedRolloutMayBeStiffButNotWithoutLimit(t *testing.T) {
	grid := equation.Grid{Axis: axis.Periodic(1, 1), Length: 1}
	for _, c := range []struct {
		decay             float64
		bounded, finishes bool
	}{{5e4, false, false}, {5e4, true, true}, {5e6, true, false}} {
		rate := func(dst, v []float64, _ int) error {
			for i := range v {
				dst[i] = -c.decay * v[i]
			}
			return nil
		}
		o := evaluation
		o.Bounded = c.bounded
		if after := solve(t, rate, grid, []Problem{{Initial: []float64{1}}}, Outputs{1, 2}, o).diverged[0]; math.IsNaN(after) != c.finishes {
			t.Errorf("%+v: diverged after %v", c, after)
		}
	}
}

func TestSteppingAllocatesNothing(t *testing.T) {
	e := builtin("burgers")
	grid := e.Grid(stencil.FiniteVolume, 16)
	b := newBatch(must(scheme.WENO(e, grid, equation.Exact)), grid, realizations(e, grid, 5), Outputs{0.1, 1000}, evaluation, func(int, int, []float64) {})
	must(0, b.refill())
	allocations := testing.AllocsPerRun(1, func() {
		for range 100 {
			must(0, b.step())
		}
	})
	if allocations != 0 {
		t.Errorf("100 steps allocate %v times", allocations)
	}
}

func TestErrors(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	lost, ignore := errors.New("the device is lost"), func(int, int, []float64) {}
	if _, err := Solve(t.Context(), func(_, _ []float64, _ int) error { return lost }, oneCell, scalars(1), Outputs{1, 2}, evaluation, ignore); !errors.Is(err, lost) {
		t.Errorf("a failing rate gives %v", err)
	}
	if _, err := Solve(cancelled, pointwise(math.Cos), oneCell, scalars(1), Outputs{1, 1 << 40}, evaluation, func(int, int, []float64) { cancel() }); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled context gives %v", err)
	}
	for want, c := range map[string]struct {
		cells int
		out   Outputs
		o     Options
	}{
		"initial value 0 has 1 values, but the grid has 2 cells": {2, Outputs{1, 2}, evaluation},
		"cannot give 2 outputs at an interval of NaN":            {1, Outputs{math.NaN(), 2}, evaluation},
		"time stepping needs a positive ATol and no negative option, not {RTol:0 ATol:0 FollowVariation:false MaxStep:0 StableStep:0 Bounded:false StopAtOutputs:false Lanes:0}": {1, Outputs{1, 2}, Options{}},
	} {
		_, err := Solve(t.Context(), pointwise(math.Cos), equation.Grid{Axis: axis.Periodic(c.cells, 1)}, scalars(1), c.out, c.o, ignore)
		if err == nil || err.Error() != want {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

// BenchmarkSolve gives the whole cost of a forced Burgers rollout for each cell and
// rate. With no scheme, that is what the integrator adds to a learned model.
func BenchmarkSolve(b *testing.B) {
	for _, c := range []struct {
		scheme        string
		scale, factor int
	}{{"none", 1, 16}, {"weno", 1, 16}, {"weno", 1, 1}, {"weno", 10, 1}} {
		d, _ := equation.Builtin("burgers")
		e := must(equation.New(d.Scaled(c.scale)))
		grid := e.Grid(stencil.FiniteVolume, c.factor)
		rate := must(scheme.WENO(e, grid, equation.Exact))
		if c.scheme == "none" {
			rate = func(dst, _ []float64, _ int) error { clear(dst); return nil }
		}
		for _, lanes := range []int{1, 2, 4, 8, 16, 32, 64, 128} {
			if n := lanes * grid.Cells; n < 256 || n > 1<<16 || n > 1<<13 && c.scale == 1 {
				continue
			}
			b.Run(fmt.Sprintf("%s/%d/%d", c.scheme, grid.Cells, lanes), func(b *testing.B) {
				problems, cells := realizations(e, grid, lanes), 0
				counted := func(dst, v []float64, lanes int) error { cells += len(v); return rate(dst, v, lanes) }
				o := Options{ATol: 1, MaxStep: min(0.01, 0.004*float64(c.factor)), Lanes: lanes}
				for b.Loop() {
					must(Solve(b.Context(), counted, grid, problems, Outputs{0.1, 11}, o, func(int, int, []float64) {}))
				}
				b.ReportMetric(float64(b.Elapsed())/float64(cells), "ns/cell")
			})
		}
	}
}
