package dataset

import (
	"math"
	"testing"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/exact"
)

// steppingErrors solves a configuration's test set again at a far tighter tolerance,
// and returns the mean difference within the horizon and at the end.
func steppingErrors(t testing.TB, name string, sets ...string) (withinHorizon, atEnd float64) {
	c := configure(t, "equation: "+name+"\nresample_factor: 1\nvariant: polynomial-1", sets...)
	r := must(Open(t.TempDir()).Reference(t.Context(), c, equation.Test, nil))(t)
	tighter := map[string]float64{"burgers": 1e-8, "kdv": 1e-5, "ks": 1e-7}[name]
	early, values := 1+int(math.Round(c.Evaluation.Horizon/r.Outputs.Interval)), float64(len(r.Problems)*r.Grid.Cells)
	divergedAfter := must(exact.Of(c.Equation).Solve(t.Context(), r.Equation, tighter, r.Problems, r.Outputs, func(problem, output int, v []float64) {
		miss := 0.0
		for i, x := range r.At(problem, output) {
			miss += math.Abs(float64(x)-v[i]) / values
		}
		if output < early {
			withinHorizon += miss / float64(early)
		}
		if output == r.Outputs.Count-1 {
			atEnd += miss
		}
	}))(t)
	if exact.AnyDiverged(divergedAfter) {
		t.Fatalf("%s diverged after %v", name, divergedAfter)
	}
	return withinHorizon, atEnd
}

func TestTimeSteppingAddsLittleToTheReferences(t *testing.T) {
	if testing.Short() {
		t.Skip("solves on the full grids")
	}
	for _, name := range equation.PaperNames() {
		miss, _ := steppingErrors(t, name, "equation.warmup=1", "evaluation.duration=1", "evaluation.horizon=1", "evaluation.realizations=2")
		if small := miss > 0 && miss < 1e-5; !small {
			t.Errorf("%s: the mean error is %g", name, miss)
		}
	}
}

func BenchmarkSteppingError(b *testing.B) {
	for _, name := range equation.PaperNames() {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				withinHorizon, atEnd := steppingErrors(b, name, "evaluation.realizations=8")
				b.Logf("%.1e within the horizon, %.1e at the end", withinHorizon, atEnd)
			}
		})
	}
}
