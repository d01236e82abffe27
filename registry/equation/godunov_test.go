package equation

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"coarsegrain/registry/expression"
)

func TestGodunovFluxAgainstBruteForce(t *testing.T) {
	const samples = 20_001
	random := rand.New(rand.NewPCG(1, 2))
	between, fluxes := make([]float64, samples), make([]float64, samples)
	for _, text := range []string{
		"v^2/2", "v*(1 - v)", "(v - 0.3)^4", "2*v", "-v", "v^3", "v^3/3 - v", "v^2/2 + v^3/3", "(v^2 - 1)*(v^2 - 4)/4",
		"v^2/(v^2 + (1 - v)^2/2)", "sin(3*v)/(2 + cos(v))", "abs(v - 1)", "max(v, 0)^2", "min(v^2, 1)", "v*exp(-v^2)", "tanh(v)",
		"(v - 1)^3 - 0.01*v",
	} {
		e := own(text)
		godunov := must(expression.Restore(must(e.GodunovFlux(Exact)).String(), []string{Left, Right}))
		flux := expression.Compile[float64]([]*expression.Expr{e.Flux()}, []string{"v"})
		for range 60 {
			left, right := 6*random.Float64()-3, 6*random.Float64()-3
			for i := range between {
				between[i] = left + (right-left)*float64(i)/(samples-1)
			}
			flux.Run([][]float64{fluxes}, [][]float64{between})
			sampled, beyond := slices.Min(fluxes), -1.0
			if left > right {
				sampled, beyond = slices.Max(fluxes), 1
			}
			// The true extreme lies a little beyond that of the samples: more so at a kink.
			slack := 1e-6
			if text == "abs(v - 1)" {
				slack = 2e-4
			}
			got := godunov.Eval(map[string]float64{Left: left, Right: right})
			if gap := beyond * (got - sampled); !(gap > -1e-13 && gap < slack) {
				t.Fatalf("%s from %g to %g: got %v, want %v", text, left, right, got, sampled)
			}
		}
	}
}

func TestGodunovRulesApplyToTheTermsInVAlone(t *testing.T) {
	state := map[string]float64{Left: -1, Right: 3, "v_x": 10}
	for flux, want := range map[string][2]float64{ // by the exact rule and by the paper's
		"v^2/2 - v_x":     {-10, -9.5},
		"(v^2 - 2*v_x)/2": {-10, -9.5},
		"v*(v/2 - v_x)":   {-10, -9.5},
		"-(v_x - v^2/2)":  {-10, -9.5},
		"v^2 - v^2*v_x":   {-10, -9},
		"v^2/v_x":         {0.1, 0.1},
		"-v_x":            {-10, -10},
	} {
		for i, rule := range []GodunovRule{Exact, Paper} {
			if got := must(own(flux).GodunovFlux(rule)).Eval(state); got != want[i] {
				t.Errorf("%s by the %s rule is %v, want %v", flux, rule, got, want[i])
			}
		}
	}
	if _, err := own("v").GodunovFlux("roe"); err == nil {
		t.Error("took an unknown rule")
	}
}

func TestAConvexFluxTakesTheShortForm(t *testing.T) {
	const want = "0.5*max(max(0, v_left)^2, min(0, v_right)^2) - 0.01*v_x"
	if got := must(builtin("burgers").GodunovFlux(Exact)).String(); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestGodunovFluxOnPartOfTheLine(t *testing.T) {
	for flux, want := range map[string]float64{"v*log(v)": -1 / math.E, "v + 1/v": 2, "v^1.5 - 1.5*v": -0.5, "1/v^2": 0.25, "v^2 - 54/v": -539.99} {
		got := must(own(flux).GodunovFlux(Exact)).Eval(map[string]float64{Left: 0.1, Right: 2})
		if near := math.Abs(got/want-1) < 1e-15; !near {
			t.Errorf("the least of %s is %v, want %v", flux, got, want)
		}
	}
}
