package spectral

import (
	"context"
	"fmt"
	"math"
	"slices"

	"coarsegrain/internal/numeric"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/integrator"
)

// SolveAtStep is Solve with no check of its steps, which are the longest that fit an
// output interval evenly and do not pass longest. Only a feature of a written forcing
// cuts them shorter. A problem has diverged once a value is not finite.
func SolveAtStep(ctx context.Context, longest float64, e *equation.Equation, grid equation.Grid,
	problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer,
) (divergedAfter []float64, err error) {
	const rounding = 1e-9 // 0.9/0.3 is just over 3
	steps := math.Ceil(out.Interval / longest * (1 - rounding))
	if out.Count > 1 && !(steps >= 1 && steps <= math.MaxInt32) {
		return nil, fmt.Errorf("cannot cover an interval of %v with steps of %v", out.Interval, longest)
	}
	s, err := newStepper(e, grid, false, problems)
	if err != nil {
		return nil, err
	}
	for batch := range slices.Chunk(problems, s.width()) {
		first := len(divergedAfter)
		diverged, err := s.march(ctx, int(steps), batch, out, func(lane, output int, v []float64) { observe(first+lane, output, v) })
		if err != nil {
			return nil, err
		}
		divergedAfter = append(divergedAfter, diverged...)
	}
	return divergedAfter, nil
}

// march takes one batch through its outputs, in that many steps each.
func (s *stepper) march(ctx context.Context, steps int, batch []integrator.Problem, out integrator.Outputs, observe integrator.Observer,
) (divergedAfter []float64, err error) {
	var last, now states
	clear(s.drives[:])
	for lane, p := range batch {
		last[lane], now[lane], s.drives[lane] = slices.Clone(p.Initial), slices.Clone(p.Initial), s.driveOf(p.Forcing)
		if out.Count > 0 {
			observe(lane, 0, now[lane])
		}
	}
	s.analyseFields(s.state, &last)

	g, h := newGauge(s.law, s.grid), out.Interval/float64(steps)
	divergedAfter = slices.Repeat([]float64{math.NaN()}, len(batch))
	for output, alive := 1, len(batch); output < out.Count && alive > 0; output++ {
		elapsed := float64(output-1) * out.Interval
		for lane := 0; lane < len(batch) && g.matters(s.law, h); lane++ {
			copy(g.state, now[lane])
			if g.measure(s.drives[lane].coefficients, batch[lane].Start+elapsed); g.exceeds(s.law, h) == s.grid.Count() && math.IsNaN(divergedAfter[lane]) {
				return nil, fmt.Errorf("at t = %g the equation's terms are far weaker than at its typical states, which would freeze "+
					"the spectral method at a fixed step; set evaluation.spectral_step to 0", batch[lane].Start+elapsed)
			}
		}
		s.cuts = 0
		if err := s.cover(ctx, batch, elapsed, h, steps, out.Interval); err != nil {
			return nil, err
		}
		s.synthesizeFields(&now, s.state)
		for lane := range batch {
			if !math.IsNaN(divergedAfter[lane]) {
				continue
			}
			if v := now[lane]; s.finite(v) {
				copy(last[lane], v)
				observe(lane, output, v)
			} else {
				divergedAfter[lane], alive = elapsed, alive-1
				if failed := batch[lane].Failed; failed != nil {
					failed(last[lane], batch[lane].Start+elapsed)
				}
			}
		}
	}
	return divergedAfter, nil
}

// finite looks at one value of each field, since one that is not spreads to all through the transform.
func (s *stepper) finite(v []float64) bool {
	for first := 0; first < len(v); first += s.grid.Count() {
		if !numeric.Finite(v[first]) {
			return false
		}
	}
	return true
}

// cover takes some steps of h, and halves each in which a lane's forcing is not smooth.
func (s *stepper) cover(ctx context.Context, batch []integrator.Problem, elapsed, h float64, steps int, interval float64) error {
	const mostCuts = 1 << 20 // in one output interval
	rough := slices.ContainsFunc(batch, func(p integrator.Problem) bool {
		return p.Forcing.Course(p.Start+elapsed, p.Start+elapsed+h*float64(steps), interval) != expression.Smooth
	})
	if !rough {
		for lane, p := range batch {
			s.times[lane] = p.Start + elapsed
		}
		return s.advance(ctx, h, steps)
	}
	if steps == 1 {
		if s.cuts++; s.cuts > mostCuts {
			return equation.Unresolved(batch[0].Start + elapsed)
		}
		h, steps = h/2, 2
	}
	if err := s.cover(ctx, batch, elapsed, h, steps/2, interval); err != nil {
		return err
	}
	return s.cover(ctx, batch, elapsed+h*float64(steps/2), h, steps-steps/2, interval)
}
