// Package integrator steps batches of states in time by the adaptive
// Bogacki-Shampine 3(2) method. It may change between releases.
//
// Each problem has its own step, and its result has the same bits whichever others
// share its batch.
package integrator

import (
	"context"
	"fmt"
	"math"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/scheme"
)

// A Problem is one initial value to step.
type Problem struct {
	// Start is the forcing's clock at the initial value.
	Start   float64
	Initial []float64
	Forcing *equation.Forcing // nil for none
	// Failed, if not nil, is given the last state of a problem that diverges, and its time.
	Failed func(v []float64, t float64)
}

// Outputs are Count times, Interval apart, from a problem's Start on.
type Outputs struct {
	Interval float64
	Count    int
}

// An Observer receives each problem's outputs in order of time, until it ends or
// diverges. The state v is [field][cell], and is valid only during the call.
type Observer func(problem, output int, v []float64)

// Options control the steps.
type Options struct {
	// A step is accepted if the root mean square over cells of
	// error / (ATol + RTol·|v|) is at most 1. ATol must be positive.
	RTol, ATol float64
	// FollowVariation measures that |v| from the point of the state's range that is nearest
	// to 0, and puts a hundredth of the range in the place of ATol, unless the step is very short.
	FollowVariation bool
	// MaxStep limits the step, unless it is 0.
	MaxStep float64
	// StableStep is the equation's StableStep on the grid. It widens the budget of
	// steps for a stiff problem, and does nothing else.
	StableStep float64
	// Bounded says that the rate cannot raise the norm. The steps are then kept from
	// raising it either, and the budget is wider.
	Bounded bool
	// StopAtOutputs ends a step at each output, where a state between two steps might not be positive.
	StopAtOutputs bool
	// Lanes is the most problems in a batch; 0 is scheme.Lanes.
	Lanes int
}

// Solve steps v_t = rate(v) + forcing for every problem, on the calling goroutine.
// It returns how long after its Start each diverged, or NaN if it did not. No step
// passes over a feature of a written forcing.
// Finished problems leave the batch, so rate sees fewer lanes towards the end.
func Solve(ctx context.Context, rate scheme.Rate, grid equation.Grid, problems []Problem, out Outputs, o Options, observe Observer) (divergedAfter []float64, err error) {
	if err := Check(grid, problems, out, o); err != nil {
		return nil, err
	}
	b := newBatch(rate, grid, problems, out, o, observe)
	for {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if err := b.refill(); err != nil {
			return nil, err
		}
		if len(b.lanes) == 0 {
			return b.divergedAfter, nil
		}
		if err := b.step(); err != nil {
			return nil, err
		}
	}
}

// Check says what Solve would refuse.
func Check(grid equation.Grid, problems []Problem, out Outputs, o Options) error {
	if ok := out.Count == 1 || out.Count > 1 && out.Interval > 0 && !math.IsInf(out.end(), 0); !ok {
		return fmt.Errorf("cannot give %d outputs at an interval of %v", out.Count, out.Interval)
	}
	if ok := o.RTol >= 0 && o.ATol > 0 && o.MaxStep >= 0 && o.StableStep >= 0 && o.Lanes >= 0; !ok {
		return fmt.Errorf("time stepping needs a positive ATol and no negative option, not %+v", o)
	}
	for i, p := range problems {
		if len(p.Initial) != grid.Size() {
			return fmt.Errorf("initial value %d has %d values, but the grid has %d cells", i, len(p.Initial), grid.Size())
		}
	}
	return nil
}

// Time is that of an output, from the Start.
func (out Outputs) Time(output int) float64 { return float64(output) * out.Interval }

func (out Outputs) end() float64 { return out.Time(out.Count - 1) }
