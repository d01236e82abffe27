package spectral

import (
	"math"
	"slices"
	"strings"
	"testing"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
)

// These know nothing of their runs, so their linear parts are for other times or states.
func TestALinearPartThatIsFarTooLargeFreezesNothing(t *testing.T) {
	heat := func(integral float64) func(x float64) float64 {
		return func(x float64) float64 { return math.Exp(-integral) * math.Sin(x) }
	}
	for name, c := range map[string]struct {
		equation.Definition
		level, start, until float64
		exact               func(x float64) float64
	}{
		"a diffusivity that grows":    {equation.Definition{Flux: "-0.1*exp(t)*v_x"}, 0, -50, 52, heat(0.1 * math.Exp(2))},
		"one that fades":              {equation.Definition{Flux: "-(exp(-t) + 1e-20)*v_x"}, 0, 70, 1e20, heat(1 + math.Exp(-70))},
		"the same, along y":           {equation.Definition{Flux: "-1e-20*v_x", FluxY: "-exp(-t)*v_y", LengthY: 1, PointsY: 8}, 0, 70, 1e20, heat(1)},
		"one that is weak far from 0": {equation.Definition{Flux: "-(1/(1 + v^12) + 1e-12)*v_x"}, 100, 0, 1e12, heat(1)},
	} {
		c.Length, c.Points, c.Initial = 2*math.Pi, 16, written("sin(x)")
		e, grid := build(t, c.Definition)
		p := realize(e, 0)
		p.Start = c.start
		want := slices.Repeat(on(grid, c.exact), grid.Mesh().Lines())
		for i := range want {
			p.Initial[i], want[i] = p.Initial[i]+c.level, want[i]+c.level
		}
		out := integrator.Outputs{Interval: c.until / 2, Count: 3}
		last, _ := finals(t, e, grid, out, p, p)
		if last[0] == nil || !slices.Equal(last[0], last[1]) {
			t.Fatalf("%s: two alike give %v", name, last)
		}
		expectNear(t, name, last[0], want, 1e-5)
		_, err := SolveAtStep(t.Context(), c.until/100, e, grid, []integrator.Problem{p}, out, func(int, int, []float64) {})
		if err == nil || !strings.Contains(err.Error(), "set evaluation.spectral_step to 0") {
			t.Errorf("%s: at a fixed step, the error is %v", name, err)
		}
	}
}

// Half of the lines diffuse at once, and no one linear part suits the others too.
func TestALinearPartThatIsTooLargeInSomeCellsShortensTheSteps(t *testing.T) {
	e, grid := build(t, equation.Definition{
		Flux: "-if(y < 0.5, 1e12, 1)*v_x", FluxY: "0", Length: 2 * math.Pi, LengthY: 1, Points: 8, PointsY: 8, Initial: written("if(y < 0.5, 0, sin(x))"),
	})
	s, err := newStepper(e, grid, false, nil)
	if err != nil {
		t.Fatal(err)
	}
	solver := solver{stepper: s, shared: s, gauge: newGauge(s.law, grid), results: newStates(grid.Size(), 1)}
	solver.out = integrator.Outputs{Interval: 1, Count: 2}
	r := &run{drive: s.driveOf(realize(e, 0).Forcing)}
	for range deepestLevel {
		solver.suits([]*run{r}, math.Ldexp(1, -r.level), 1)
	}
	// The shortest wave has the rate 16·0.6e12, which is 2^43.1.
	if r.own != nil || r.level != 34 {
		t.Errorf("the step is 2^-%d, with the stepper %p", r.level, r.own)
	}
}
