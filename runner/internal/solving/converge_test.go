package solving

import (
	"context"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/runner/internal/cache"
)

func TestAReferenceThatErrsIsSolvedAgainAtAShorterStep(t *testing.T) {
	ks, _ := equation.Builtin("ks")
	ks.Points, ks.Length, ks.Warmup = 64, 22, 1
	s := &Set{Base: ks, DomainScale: 1, Split: equation.Test, Realizations: 2, Outputs: integrator.Outputs{Interval: 1, Count: 61}, Horizon: 12}
	j, err := s.job(nil)
	if err != nil {
		t.Fatal(err)
	}
	miss := func(table *cache.Table) float64 {
		var stored, better []float64
		start := []integrator.Problem{{}}
		if err := table.Scan(cache.Stretch{Count: s.Outputs.Count}, func(time int, v []float64) {
			if stored = slices.Clone(v); time == 0 {
				start[0].Initial = stored
			}
		}); err != nil {
			t.Fatal(err)
		}
		if _, err := j.solver.Solve(t.Context(), j.e, 1e-6, start, s.Outputs, func(_, _ int, v []float64) { better = slices.Clone(v) }); err != nil {
			t.Fatal(err)
		}
		return floats.Distance(stored, better, 1) / floats.Norm(better, 1)
	}
	table, err := cache.New(t.TempDir()).Open(t.Context(), cache.Entry{Key: "loose", Fill: func(ctx context.Context, table *cache.Table) error {
		table.Contents, j.tolerance = s.Contents(), 0.3
		if err := j.fill(ctx, table); err != nil || miss(table) < mostFinalError {
			t.Fatalf("a loose tolerance errs by only %g; error %v", miss(table), err)
		}
		return j.converge(ctx, table)
	}})
	if err != nil {
		t.Fatal(err)
	}
	defer table.Close()
	if table.Warnings != nil || !(miss(table) < mostFinalError) {
		t.Errorf("it errs by %g; warnings %v", miss(table), table.Warnings)
	}
}
