package dataset

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/integrator"
)

// mostMismatch is what two sound solvers may differ by over one time step of a
// file, as a fraction of the change in v.
const mostMismatch = 0.02

// mismatch steps each probe by the spec's equation, and warns if the file goes elsewhere.
func (s *set) mismatch(ctx context.Context, file *summary) (string, error) {
	e, err := s.equation()
	if err != nil {
		return "", err
	}
	residual, err := s.residual(ctx, e, file)
	advice := fmt.Sprintf("check equation.flux and its parameters, equation.length and data.interval; "+
		"and data.axes, unless [realization, time, x] is [%d, %d, %d] as read", file.Realizations, file.Times, file.Points)
	switch {
	case err != nil:
		return "", err
	case residual == nil:
		return fmt.Sprintf("%s does not obey the equation, which blows up within a time step of it: %s", s.file.File, advice), nil
	case floats.Norm(residual, 2) <= mostMismatch:
		return "", nil
	}
	miss := floats.Norm(residual, 2)
	warning := fmt.Sprintf("%s does not obey the equation: over one time step they differ by %.0f%% of the change in v", s.file.File, 100*miss)
	hint, best := "", miss/3
	for _, name := range equation.Derivatives[1:] {
		if !e.Flux().Uses(name) {
			continue
		}
		if factor, left := s.refit(ctx, e, name, file, residual); left < best {
			hint, best = fmt.Sprintf(" (and by %.1f%% with %s times %.3g in the flux)", 100*left, name, factor), left
		}
	}
	return warning + hint + ". Labels come from the equation, so " + advice, ctx.Err()
}

// refit finds the factor on one derivative that suits the file best, by the secant
// method, and the mismatch that is left. Published viscosities often hide a π.
func (s *set) refit(ctx context.Context, e *equation.Equation, name string, file *summary, residual []float64) (factor, left float64) {
	const rounds, furthest = 5, 4
	factor, next := 1.0, 0.8
	for range rounds {
		d := e.Canonical()
		scaled := expression.Apply(expression.Mul, expression.Const(next), expression.Var(name))
		d.Flux = e.Flux().Substitute(map[string]*expression.Expr{name: scaled}).String()
		changed, err := equation.New(d)
		if err != nil {
			break
		}
		tried, _ := s.residual(ctx, changed, file)
		if tried == nil {
			break
		}
		slope := floats.SubTo(make([]float64, len(tried)), tried, residual)
		move := (factor - next) * floats.Dot(tried, slope) / floats.Dot(slope, slope)
		factor, residual, next = next, tried, min(max(next+move, next/furthest), next*furthest)
		if settled := !(math.Abs(next/factor-1) > 1e-4); settled {
			break
		}
	}
	return factor, floats.Norm(residual, 2)
}

// residual is the equation's error over one step from each probe, scaled so that
// the change in v has norm 1. It is nil if the equation blows up.
func (s *set) residual(ctx context.Context, e *equation.Equation, file *summary) ([]float64, error) {
	var problems []integrator.Problem
	change := 0.0
	for _, p := range file.probes {
		start := file.Start + float64(p.time)*s.file.Interval
		problems = append(problems, integrator.Problem{Start: start, Initial: p.from, Forcing: e.Realize(0, equation.Test, 0).Forcing})
		const drift = 1e-3 // a steady state may, with no mismatch
		change = math.Hypot(change, max(floats.Distance(p.from, p.to, 2), drift*floats.Norm(p.from, 2)))
	}
	residual, out := make([]float64, len(problems)*file.Points), integrator.Outputs{Interval: s.file.Interval, Count: 2}
	divergedAfter, err := integrate(ctx, e, sampleTolerance(e), problems, out, func(problem, output int, v []float64) {
		if output == 1 {
			floats.SubTo(residual[problem*len(v):][:len(v)], v, file.probes[problem].to)
		}
	})
	if err != nil || anyDiverged(divergedAfter) {
		return nil, err
	}
	if change > 0 {
		floats.Scale(1/change, residual)
	}
	return residual, nil
}
