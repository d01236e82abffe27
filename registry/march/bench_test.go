package march

import (
	"fmt"
	"testing"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/stencil"
)

// BenchmarkBurgers times 16 forced solutions over 10 time units, by MUSCL and by WENO.
func BenchmarkBurgers(b *testing.B) {
	d, _ := equation.Builtin("burgers")
	e, _ := equation.New(d)
	out, ignore := integrator.Outputs{Interval: 1, Count: 11}, func(int, int, []float64) {}
	for _, factor := range []int{2, 4, 16} {
		grid, problems := e.Grid(stencil.FiniteVolume, factor), make([]integrator.Problem, 16)
		for i := range problems {
			problems[i] = integrator.Problem{Initial: make([]float64, grid.Cells), Forcing: e.Realize(0, equation.Test, i).Forcing}
		}
		b.Run(fmt.Sprint("muscl/", factor), func(b *testing.B) {
			m, _ := NewMUSCL(e, grid, equation.Exact, 0.9, e.StableStep(grid))
			for b.Loop() {
				_, _ = m.Solve(b.Context(), problems, out, ignore)
			}
		})
		b.Run(fmt.Sprint("weno/", factor), func(b *testing.B) {
			rate, _ := scheme.WENO(e, grid, equation.Exact)
			for b.Loop() {
				_, _ = integrator.Solve(b.Context(), rate, grid, problems, out, integrator.Options{RTol: 1e-3, ATol: 1e-6}, ignore)
			}
		})
	}
}
