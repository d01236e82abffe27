package implicit

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/stencil"
)

// A trial is an equation with its third-order rate, whose evaluations it counts.
type trial struct {
	*testing.T
	e           *equation.Equation
	grid        equation.Grid
	rate        scheme.Rate
	evaluations int
}

func newTrial(t *testing.T, d equation.Definition) *trial {
	t.Helper()
	e, err := equation.New(d)
	if err != nil {
		t.Fatal(err)
	}
	tr := &trial{T: t, e: e, grid: e.Grid(stencil.FiniteVolume, 1)}
	rate, err := scheme.Polynomial(e, tr.grid, 3)
	if err != nil {
		t.Fatal(err)
	}
	tr.rate = func(dst, v []float64, lanes int) error { tr.evaluations += lanes; return rate(dst, v, lanes) }
	return tr
}

func (t *trial) problem(index int) integrator.Problem {
	r := t.e.Realize(0, equation.Test, index)
	return integrator.Problem{Initial: r.Initial(), Forcing: r.Forcing}
}

// solve returns states as [problem][output][value].
func (t *trial) solve(tolerance float64, out integrator.Outputs, problems ...integrator.Problem) (states [][][]float64, divergedAfter []float64) {
	t.Helper()
	states = make([][][]float64, len(problems))
	options := Options{Tolerance: tolerance, StableStep: t.e.StableStep(t.grid)}
	divergedAfter, err := Solve(t.Context(), t.rate, t.grid, problems, out, options, func(problem, output int, v []float64) {
		if output != len(states[problem]) {
			t.Fatalf("output %d comes after %d others", output, len(states[problem]))
		}
		states[problem] = append(states[problem], slices.Clone(v))
	})
	if err != nil {
		t.Fatal(err)
	}
	return states, divergedAfter
}

// worstError is that of the first realization, over all outputs and cells.
func (t *trial) worstError(tolerance float64, out integrator.Outputs, exact func(field int, x, t float64) float64) (worst float64) {
	t.Helper()
	states, divergedAfter := t.solve(tolerance, out, t.problem(0))
	if len(states[0]) != out.Count {
		t.Fatalf("diverged after %v", divergedAfter[0])
	}
	x := t.grid.Positions()
	for output, v := range states[0] {
		for i, got := range v {
			worst = max(worst, math.Abs(got-exact(i/len(x), x[i%len(x)], float64(output)*out.Interval)))
		}
	}
	t.Logf("error %.2g, by %d evaluations", worst, t.evaluations)
	return worst
}

func written(text string) equation.Signal { return equation.Signal{Expression: text} }

func TestTheTableauIsOfFourthOrderAndItsEstimateOfThird(t *testing.T) {
	times := func(v []float64) (product []float64) {
		for i, row := range tableau {
			product = append(product, floats.Dot(row, v[:i])+diagonal*v[i]*min(1, float64(i)))
		}
		return product
	}
	each := func(a, b []float64) []float64 { return floats.MulTo(make([]float64, stages), a, b) }
	ones, c := slices.Repeat([]float64{1}, stages), fractions[:]
	if !floats.EqualApprox(times(ones), c, 1e-15) {
		t.Errorf("the rows sum to %v", times(ones))
	}
	for i, tree := range []struct {
		v       []float64
		density float64
	}{{ones, 1}, {c, 2}, {each(c, c), 3}, {times(c), 6}, {each(c, each(c, c)), 4}, {each(c, times(c)), 8}, {times(each(c, c)), 12}, {times(times(c)), 24}} {
		if got := times(tree.v)[stages-1] * tree.density; !(math.Abs(got-1) < 1e-14) {
			t.Errorf("order condition %d gives %v", i, got)
		}
		if got := floats.Dot(errorWeights, tree.v); i < 4 && !(math.Abs(got) < 1e-15) {
			t.Errorf("the estimate sees %v of order condition %d", got, i)
		}
	}
}

func TestBandedFactorsSolveTheirSystem(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, shape := range [][2]int{{1, 0}, {5, 0}, {4, 3}, {30, 2}, {30, 9}} {
		var j, factors band
		j.reset(shape[0], shape[1])
		want, v, places := make([]float64, j.rows), make([]float64, j.rows), random.Perm(j.rows)
		for i := range want {
			want[i] = random.NormFloat64()
		}
		for i, row := range places {
			v[i] = want[i]
			for k, column := range places {
				if max(row-column, column-row) <= j.width {
					*j.at(row, column) = random.NormFloat64()
					v[i] -= 0.1 * *j.at(row, column) * want[k]
				}
			}
		}
		factors.factor(&j, 0.1)
		if factors.solve(v, places); !floats.EqualApprox(v, want, 1e-13) {
			t.Errorf("%v: got %v, want %v", shape, v, want)
		}
	}
}

// An explicit method would take 10⁵ steps for the first, and 10⁹ for the second.
func TestStiffSinesDecayAtTheirRateInFewSteps(t *testing.T) {
	for _, flux := range []string{"-v_x", "v_xxx"} {
		for _, out := range []integrator.Outputs{{Interval: 5, Count: 2}, {Interval: 0.005, Count: 1001}} {
			tr := newTrial(t, equation.Definition{Flux: flux, Length: 2 * math.Pi, Points: 512, Initial: written("3 + sin(x)")})
			worst := tr.worstError(1e-6, out, func(_ int, x, t float64) float64 { return 3 + math.Exp(-t)*math.Sin(x) })
			if !(worst < 3e-6) || tr.evaluations > 800 {
				t.Errorf("%s, %d outputs: errs by %g after %d evaluations", flux, out.Count, worst, tr.evaluations)
			}
		}
	}
}

func TestTheErrorFollowsTheToleranceInANonlinearForcedProblem(t *testing.T) {
	// The forcing makes v = sin(x - t) the solution.
	d := equation.Definition{
		Flux: "-(1 + v^2)*v_x", Length: 2 * math.Pi, Points: 1001, Initial: written("sin(x)"),
		Forcing: written("-cos(x - t) + 3*sin(x - t)^3 - sin(x - t)"),
	}
	for _, tolerance := range []float64{1e-3, 1e-4, 1e-5} {
		worst := newTrial(t, d).worstError(tolerance, integrator.Outputs{Interval: 0.03, Count: 101}, func(_ int, x, t float64) float64 { return math.Sin(x - t) })
		if !(worst < 5*tolerance) {
			t.Errorf("errs by %g at a tolerance of %g", worst, tolerance)
		}
	}
}

func TestAPulseOfForcingIsNotPassedOver(t *testing.T) {
	const from, until = 7.3, 7.301
	tr := newTrial(t, equation.Definition{
		Flux: "-v_x", Length: 2 * math.Pi, Points: 256, Forcing: written("if(t < 7.3, 0, if(t < 7.301, 1000*sin(x), 0))"),
	})
	worst := tr.worstError(1e-6, integrator.Outputs{Interval: 0.5, Count: 21}, func(_ int, x, t float64) float64 {
		if t < from {
			return 0
		}
		return 1000 * (math.Exp(until-t) - math.Exp(from-t)) * math.Sin(x)
	})
	if !(worst < 3e-6) {
		t.Errorf("errs by %g", worst)
	}
}

func cahnHilliard() equation.Definition {
	return equation.Definition{Flux: "(1 - 3*v^2)*v_x + 0.01*v_xxx", Length: 2 * math.Pi, Points: 256, Initial: equation.Signal{Random: equation.RandomInitial()}}
}

func TestMassIsKeptAndCompanyChangesNoBit(t *testing.T) {
	tr, out := newTrial(t, cahnHilliard()), integrator.Outputs{Interval: 0.5, Count: 21}
	together, _ := tr.solve(1e-5, out, tr.problem(0), tr.problem(1))
	alone, _ := tr.solve(1e-5, out, tr.problem(1))
	if len(alone[0]) != out.Count || !slices.EqualFunc(alone[0], together[1], slices.Equal) {
		t.Error("a problem depends on the one before it")
	}
	for _, v := range alone[0] {
		if drift := (floats.Sum(v) - floats.Sum(alone[0][0])) / float64(len(v)); !(math.Abs(drift) < 1e-14) {
			t.Fatalf("the mean drifts by %g", drift)
		}
	}
}

func TestABlowUpIsTimedAndItsLastStateGiven(t *testing.T) {
	tr := newTrial(t, equation.Definition{Flux: "-v_x", Length: 1, Points: 8})
	tr.rate = func(dst, v []float64, _ int) error { floats.MulTo(dst, v, v); return nil }
	var failedAt, last float64
	states, divergedAfter := tr.solve(1e-6, integrator.Outputs{Interval: 0.3, Count: 11},
		integrator.Problem{Start: 5, Initial: slices.Repeat([]float64{0.5}, 8), Failed: func(v []float64, t float64) { failedAt, last = t, v[0] }},
		integrator.Problem{Initial: slices.Repeat([]float64{math.NaN()}, 8)},
		integrator.Problem{Initial: slices.Repeat([]float64{-1}, 8)})
	if !(math.Abs(divergedAfter[0]-2) < 1e-5) || failedAt != 5+divergedAfter[0] || !(last > 1e6) || len(states[0]) != 7 {
		t.Errorf("1/(2 - t) diverged after %v, and failed at %v with %v, after %d outputs", divergedAfter[0], failedAt, last, len(states[0]))
	}
	if divergedAfter[1] != 0 || states[1] != nil {
		t.Errorf("NaN diverged after %v", divergedAfter[1])
	}
	if got := states[2][10][0]; !math.IsNaN(divergedAfter[2]) || !(math.Abs(got+0.25) < 1e-7) {
		t.Errorf("-1/(1 + t) is %v at t = 3", got)
	}
}

func TestBadCallsAndCancellingAreErrors(t *testing.T) {
	tr, out, options := newTrial(t, cahnHilliard()), integrator.Outputs{Interval: 1, Count: 2}, Options{1e-6, 1}
	solve := func(ctx context.Context, p integrator.Problem, out integrator.Outputs, o Options) error {
		_, err := Solve(ctx, tr.rate, tr.grid, []integrator.Problem{p}, out, o, func(int, int, []float64) {})
		return err
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if err := solve(cancelled, tr.problem(0), out, options); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelling gives %v", err)
	}
	for what, err := range map[string]error{
		"a short state": solve(t.Context(), integrator.Problem{Initial: []float64{1}}, out, options),
		"no interval":   solve(t.Context(), tr.problem(0), integrator.Outputs{Count: 2}, options),
		"no tolerance":  solve(t.Context(), tr.problem(0), out, Options{}),
	} {
		if err == nil {
			t.Errorf("%s is accepted", what)
		}
	}
}
