package solving

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/registry/exact"
	expr "coarsegrain/registry/expression"
	"coarsegrain/registry/integrator"
	"coarsegrain/runner/internal/cache"
)

// A watch looks at some realizations for blow-up and for want of resolution.
type watch struct {
	*job
	numbers   []int       // of the realizations
	ceilings  []float64   // of |v|
	variances [][]float64 // of each field, the largest so far, since a solution may decay into rounding

	gauges   []gauge                // along each axis
	positive *expr.Program[float64] // nil if nothing must be
	readings []reading              // that are yet to be judged
}

func newWatch(j *job, numbers []int, problems []integrator.Problem) *watch {
	const mostGrowth = 1e10 // an instability may grow out of faint noise
	w := &watch{job: j, numbers: numbers}
	if s := j.e.System(); j.e.HasPositives() && !slices.ContainsFunc(expr.VariablesOf(s.Positive), func(name string) bool { return !slices.Contains(s.Fields, name) }) {
		w.positive = expr.Compile[float64](s.Positive, s.Fields)
	}
	mesh := exact.Grid(j.e).Mesh()
	for _, a := range mesh[:mesh.Dimensions()] {
		w.gauges = append(w.gauges, newGauge(a.Cells, a.Ends != nil))
	}
	for _, p := range problems {
		w.ceilings = append(w.ceilings, mostGrowth*max(1, largest(p.Initial)))
		w.variances = append(w.variances, make([]float64, len(p.Initial)/j.e.PointCount()))
	}
	return w
}

func largest(v []float64) float64 { return floats.Norm(v, math.Inf(1)) }

// integrate is exact.Solver.Solve, but that it stops at the first unsound state.
func (w *watch) integrate(ctx context.Context, tolerance float64, problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer) error {
	const looks = 64
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	problems, undefined := slices.Clone(problems), make([]error, len(problems))
	for i := range problems {
		problems[i].Failed = func(v []float64, t float64) { undefined[i] = w.e.Undefined(exact.Grid(w.e), v, t) }
	}
	divergedAfter, err := w.solver.Solve(ctx, w.e, tolerance, problems, out, func(problem, output int, v []float64) {
		if output == 0 || (out.Count-1-output)%(1+out.Count/looks) == 0 {
			if err := w.look(problem, problems[problem].Start+float64(output)*out.Interval, v); err != nil {
				stop(err)
			}
		}
		observe(problem, output, v)
	})
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	for problem, after := range divergedAfter {
		if undefined[problem] != nil {
			advice := ""
			if w.Base.Initial.Random != nil {
				advice = " (a random equation.initial takes both signs)"
			}
			return cache.LastingError(fmt.Sprintf("cannot make %s: in realization %d, %v%s", w.Description, w.numbers[problem], undefined[problem], advice))
		}
		if !math.IsNaN(after) {
			return w.blowUp(problem, problems[problem].Start+after)
		}
	}
	if err != nil {
		return cache.LastingError(fmt.Sprintf("cannot make %s: %v", w.Description, err))
	}
	return w.judge()
}

func (w *watch) look(problem int, t float64, v []float64) error {
	if bounded := largest(v) <= w.ceilings[problem]; !bounded {
		return w.blowUp(problem, t)
	}
	if w.positive != nil {
		cells := w.e.PointCount()
		values := slices.Collect(slices.Chunk(make([]float64, len(w.e.System().Positive)*cells), cells))
		w.positive.Run(values, slices.Collect(slices.Chunk(v, cells)))
		const noise = 1e-3 // of a solver that does not heed equation.positive, in a tail that is all but 0
		if slices.Min(slices.Concat(values...)) < -noise {
			return w.blowUp(problem, t)
		}
	}
	w.measure(problem, t, v)
	// In a System a jump starts waves that are at first one cell wide, and may be all that a
	// field holds. So it is judged at the end, when they have spread.
	if w.e.System() != nil {
		return nil
	}
	return w.judge()
}

func (w *watch) blowUp(problem int, t float64) error {
	formulas, sizes := "equation.flux", "equation.initial or equation.forcing"
	switch d := w.Base; {
	case len(d.Fields) > 0:
		formulas, sizes = "equation.fields", "equation.initial"
	case d.Source != "" && d.Flux == "":
		formulas = "equation.source"
	case d.Source != "":
		formulas += " and equation.source"
	}
	if len(w.Base.Draws) > 0 {
		sizes = "equation.initial or equation.random"
	}
	advice := fmt.Sprintf("check the signs in %s, lower the amplitude of %s, or raise equation.points%s", formulas, sizes, w.solver.BlowUpAdvice)
	switch {
	case w.e.IllPosed() && w.e.System() == nil:
		advice = "its flux amplifies short waves without bound; check the signs in equation.flux (damping is -v_x or +v_xxx)"
	case w.e.IllPosed():
		advice = fmt.Sprintf("it amplifies short waves without bound; check the signs in %s (a flux damps %s by -%[2]s_x or +%[2]s_xxx, "+
			"and a source by +%[2]s_xx or -%[2]s_xxxx)", formulas, w.e.FieldNames()[0])
	case len(w.Base.Positive) > 0:
		advice = fmt.Sprintf("it may take %s down to 0, which equation.positive forbids; if not, %s", strings.Join(w.Base.Positive, " or "), advice)
	}
	return cache.LastingError(fmt.Sprintf("cannot make %s: realization %d blows up, or needs vanishing steps, by t = %.3g: %s",
		w.Description, w.numbers[problem], t, advice))
}
