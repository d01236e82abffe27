package scheme_test

import (
	"encoding/json"
	"math"
	"os"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/stencil"
)

func solve(t *testing.T, rate scheme.Rate, grid equation.Grid, v []float64, until, tolerance float64) (last []float64) {
	t.Helper()
	diverged, err := integrator.Solve(t.Context(), rate, grid, []integrator.Problem{{Initial: v}},
		integrator.Outputs{Interval: until, Count: 2}, integrator.Options{RTol: tolerance, ATol: tolerance, MaxStep: 0.01},
		func(_, _ int, v []float64) { last = slices.Clone(v) })
	if err != nil || !math.IsNaN(diverged[0]) {
		t.Fatalf("diverged after %v, error %v", diverged, err)
	}
	return last
}

func TestBaselinesMatchTheAuthorsCode(t *testing.T) {
	var cases []struct {
		Equation, Variant string
		Discretization    stencil.Discretization
		Length, Until     float64
		V, Rate, Later    []float64
	}
	if err := json.Unmarshal(must(os.ReadFile("testdata/schemes.json")), &cases); err != nil || len(cases) != 15 {
		t.Fatalf("read %d cases: %v", len(cases), err)
	}
	for _, c := range cases {
		t.Run(c.Equation+"/"+c.Variant+"/"+string(c.Discretization), func(t *testing.T) {
			d, _ := equation.Builtin(c.Equation)
			d.Length, d.Points = c.Length, len(c.V)
			rate, grid := baseline{c.Variant, c.Discretization}.on(must(equation.New(d)), equation.Paper)
			if gap := worst(apply(rate, c.V, 1), c.Rate) / floats.Norm(c.Rate, math.Inf(1)); !(gap <= 1e-5) {
				t.Errorf("the rate is off by %g of its largest value", gap)
			}
			if gap := worst(solve(t, rate, grid, c.V, c.Until, 1e-8), c.Later); !(gap <= 2e-5) {
				t.Errorf("the later state is off by %g", gap)
			}
		})
	}
}

// By Cole and Hopf, v = -2η·(log φ)_x solves Burgers' equation if φ solves the heat
// equation, as φ = 1 + 0.9·exp(-ηt)·cos x does.
func TestColeHopf(t *testing.T) {
	const eta, until = 0.2, 2.0
	exact := func(grid equation.Grid, time float64) []float64 {
		phi := func(i int) float64 { return 1 + 0.9*math.Exp(-eta*time)*math.Cos(float64(i)*grid.Dx) }
		means := make([]float64, grid.Cells)
		for i := range means {
			means[i] = -2 * eta * math.Log(phi(i+1)/phi(i)) / grid.Dx
		}
		return means
	}
	for i, want := range []float64{2, 4, 4} {
		miss := func(cells int) float64 {
			rate, grid := baselines[i].on(unforced("v^2/2 - 0.2*v_x", 2*math.Pi, cells), equation.Exact)
			return worst(solve(t, rate, grid, exact(grid, 0), until, 1e-11), exact(grid, until))
		}
		coarse, fine := miss(256), miss(512)
		if converges := math.Abs(math.Log2(coarse/fine)-want) <= 0.15 && fine < math.Pow(2*math.Pi/512, want); !converges {
			t.Errorf("%v is off by %g on 256 cells and %g on 512, want order %g", baselines[i], coarse, fine, want)
		}
	}
}

// The Buckley-Leverett flux f = v²/(v² + (1-v)²/2) is not convex. Where 1 meets 0, a
// fan runs from 1 down to 1/√3 and a shock from there to 0. Where 0 meets 1, a fan runs
// up to 1 - √(2/3) and a shock from there to 1.
func TestBuckleyLeverettRiemannProblems(t *testing.T) {
	const until = 0.4
	speed := func(v float64) float64 {
		denominator := v*v + (1-v)*(1-v)/2
		return v * (1 - v) / (denominator * denominator)
	}
	// wave returns v at x/t = ratio, for a fan from behind to tangent and a shock to ahead.
	wave := func(ratio, behind, tangent, ahead float64) float64 {
		if ratio > speed(tangent) {
			return ahead
		}
		for range 50 {
			if middle := (behind + tangent) / 2; speed(middle) < ratio {
				behind = middle
			} else {
				tangent = middle
			}
		}
		return behind
	}
	var errors []float64
	for _, cells := range []int{200, 800} {
		rate, grid := baselines[2].on(unforced("v^2/(v^2 + (1 - v)^2/2)", 2, cells), equation.Exact)
		v, want := make([]float64, cells), make([]float64, cells)
		for i := range v {
			x := (float64(i) + 0.5) * grid.Dx
			want[i] = wave(x/until, 0, 1-math.Sqrt(2.0/3), 1)
			if x < 1 {
				v[i] = 1
			} else {
				want[i] = wave((x-1)/until, 1, 1/math.Sqrt(3), 0)
			}
		}
		errors = append(errors, floats.Distance(solve(t, rate, grid, v, until, 1e-5), want, 1)/float64(cells))
	}
	if converges := errors[1] < 2e-3 && errors[1] < errors[0]/3; !converges {
		t.Errorf("the mean errors on 200 and 800 cells are %v", errors)
	}
}

// From -1 to 1 the entropy solution of inviscid Burgers is the fan v = x/t. The paper's
// rule gives each face the flux ½, and so leaves the jump standing.
func TestOnlyTheExactRuleOpensATransonicFan(t *testing.T) {
	const cells, until = 400, 0.5
	for rule, within := range map[equation.GodunovRule][2]float64{equation.Exact: {0, 3e-3}, equation.Paper: {0.12, 0.13}} {
		rate, grid := baselines[2].on(unforced("v^2/2", 4, cells), rule)
		v, want := make([]float64, cells), make([]float64, cells)
		for i := range v {
			x := (float64(i)+0.5)*grid.Dx - 2
			v[i], want[i] = math.Copysign(1, x), min(max(x/until, -1), 1)
		}
		gap := floats.Distance(solve(t, rate, grid, v, until, 1e-5), want, 1) / cells
		if expected := gap >= within[0] && gap <= within[1]; !expected {
			t.Errorf("the %s rule has a mean error of %g, want it in %v", rule, gap, within)
		}
	}
}
