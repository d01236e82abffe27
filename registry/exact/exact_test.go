package exact

import (
	"math"
	"testing"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/variant"
)

func TestEverySolverCarriesAndDampsASine(t *testing.T) {
	for _, name := range Names() {
		e, err := equation.New(equation.Definition{Flux: "v - v_x/10", Length: 2 * math.Pi, Points: 128, Solver: name})
		if err != nil {
			t.Fatal(err)
		}
		want := func(j int, time float64) float64 { return math.Exp(-time/10) * math.Sin(float64(j)*Grid(e).Dx-time) }
		start, worst := make([]float64, e.Points), math.NaN()
		for j := range start {
			start[j] = want(j, 0)
		}
		divergedAfter, err := Sample(t.Context(), e, []integrator.Problem{{Initial: start}}, integrator.Outputs{Interval: 1, Count: 2},
			func(_, output int, v []float64) {
				worst = 0
				for j, x := range v {
					worst = max(worst, math.Abs(x-want(j, float64(output))))
				}
			})
		if err != nil || AnyDiverged(divergedAfter) || !(worst < 1e-4) {
			t.Errorf("%s errs by %g; error %v", name, worst, err)
		}
		if v, _ := variant.Lookup(Of(e.Definition).Labels); v.Name == "" || v.Learned {
			t.Errorf("%s is not labelled by an untrained variant", name)
		}
	}
}

func TestAnUnknownSolverIsNamed(t *testing.T) {
	_, err := Of(equation.Definition{Solver: "euler"}).Solve(t.Context(), nil, 1, nil, integrator.Outputs{}, nil)
	if want := `solver: "euler" is none of weno, spectral, implicit`; err == nil || err.Error() != want {
		t.Errorf("got %v, want %s", err, want)
	}
}
