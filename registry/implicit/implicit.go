// Package implicit steps stiff problems in time by an adaptive, L-stable implicit
// Runge-Kutta method. It may change between releases.
//
// Problems are solved one after another and share only memory, so a result has the
// same bits in any company.
package implicit

import (
	"context"
	"fmt"
	"math"
	"slices"

	"coarsegrain/internal/numeric"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/scheme"
)

// Options control the steps.
type Options struct {
	// Tolerance bounds the root mean square of a step's error, as a share of each field's
	// range. The state is taken to be reduced, so that its usual size is 1.
	Tolerance float64
	// StableStep is the equation's on the grid. It is the first step to be tried.
	StableStep float64
}

// Solve has the meaning of integrator.Solve. It is fast if the rate of a cell depends
// on no cell further than four away.
func Solve(ctx context.Context, rate scheme.Rate, grid equation.Grid, problems []integrator.Problem, out integrator.Outputs,
	o Options, observe integrator.Observer,
) (divergedAfter []float64, err error) {
	end := out.Interval * float64(out.Count-1)
	if ok := out.Count == 1 || out.Count > 1 && out.Interval > 0 && numeric.Finite(end); !ok {
		return nil, fmt.Errorf("cannot give %d outputs at an interval of %v", out.Count, out.Interval)
	}
	if ok := o.Tolerance > 0 && o.StableStep > 0; !ok {
		return nil, fmt.Errorf("implicit steps need positive options, not %+v", o)
	}
	s := &solver{stepper: newStepper(newSystem(rate, grid), o.Tolerance), out: out, end: end, shortStep: min(o.StableStep, out.Interval)}
	for index, p := range problems {
		if len(p.Initial) != len(s.v) {
			return nil, fmt.Errorf("initial value %d has %d values, but a state on the grid has %d", index, len(p.Initial), len(s.v))
		}
		if grid.Coefficients > 0 && p.Forcing == nil {
			return nil, fmt.Errorf("problem %d lacks the equation's coefficients", index)
		}
		after, err := s.solve(ctx, p, func(output int, v []float64) { observe(index, output, v) })
		if err != nil {
			return nil, err
		}
		divergedAfter = append(divergedAfter, after)
	}
	return divergedAfter, nil
}

type solver struct {
	*stepper
	out            integrator.Outputs
	end, shortStep float64
}

// The budget: over any stretch of time a problem may try spareSteps, and earns the others
// as it goes.
const spareSteps, runSteps, outputSteps = 20_000, 1 << 20, 1000

// shortestStep is a share of the time elapsed, or of an explicit step if that is more.
const shortestStep = 1e-14

// solve follows one problem. Times are counted from its Start.
func (s *solver) solve(ctx context.Context, p integrator.Problem, observe func(output int, v []float64)) (divergedAfter float64, err error) {
	if slices.ContainsFunc(p.Initial, func(x float64) bool { return !numeric.Finite(x) }) {
		return 0, nil
	}
	copy(s.next, p.Initial)
	if observe(0, s.next); s.out.Count == 1 {
		return math.NaN(), nil
	}
	if err := s.begin(p); err != nil {
		return 0, err
	}
	pieces, control := integrator.NewPieces(p.Forcing), controller{step: s.firstStep(s.shortStep)}
	now, credit := 0.0, float64(spareSteps)
	for output := 1; output < s.out.Count; credit-- {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		if credit < 0 || control.step < shortestStep*max(now, s.shortStep) {
			if p.Failed != nil {
				p.Failed(s.v, p.Start+now)
			}
			return now, nil
		}

		due := float64(output) * s.out.Interval
		limit := min(s.end, max(due, now+s.longestInterpolated()))
		if p.Forcing.HasFeatures() {
			pieceEnd, passed, err := pieces.End(p.Start, now, s.out.Interval, s.end)
			if err != nil {
				return 0, err
			}
			limit, credit = min(limit, pieceEnd), min(credit+outputSteps*float64(passed), spareSteps)
		} else if p.Forcing != nil {
			control.step = min(control.step, 4*p.Forcing.LongestStep())
		}
		next := control.reach(now, limit)

		estimate, err := s.try(p.Start+now, p.Start+next, next-now, due < next)
		if err != nil {
			return 0, err
		}
		if !control.judge(next-now, estimate) {
			continue
		}
		for ; output < s.out.Count && due <= next; output, due = output+1, float64(output+1)*s.out.Interval {
			observe(output, s.interpolate((due-now)/(next-now)))
		}
		s.accept()
		now, credit = next, min(credit+(next-now)*(runSteps/s.end+outputSteps/s.out.Interval), spareSteps)
	}
	return math.NaN(), nil
}
