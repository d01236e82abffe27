package solve

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"strconv"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/registry/integrator"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/trial"
)

const (
	// mostValues bounds a solution, which is held in memory, to 2 GB.
	mostValues = 1 << 28
	// timeSlack, as a share of Every, absorbs rounding: 0.3 is three times 0.1.
	timeSlack = 1e-6
)

// Times are those of a solution, from its start: the multiples of Every, and Until.
type Times struct{ Until, Every float64 }

// Even is the multiples alone.
func (t Times) Even() integrator.Outputs {
	return integrator.Outputs{Interval: t.Every, Count: 1 + int(min(t.Until/t.Every+timeSlack, mostValues))}
}

// Check refuses times that are too many to hold, or too close to tell apart.
func (t Times) Check(start integrator.Problem) error {
	if rows := t.Until/t.Every + 2; rows*float64(len(start.Initial)) > mostValues {
		return fmt.Errorf("%.3g times of %d values would take over %s: choose a longer --every", rows, len(start.Initial), display.Bytes(8*mostValues))
	}
	if step := min(t.Every, t.Until); step > 0 && step < 1e-12*(math.Abs(start.Start)+t.Until) {
		return fmt.Errorf("at t = %g, times that are %g apart cannot be told apart: choose a longer --every, or --start 0", start.Start, step)
	}
	return nil
}

// Solve returns the states up to any divergence, which diverged then explains.
func (p *Problem) Solve(ctx context.Context, device engine.Device, start integrator.Problem, t Times, say func(string)) (s arrayfile.Solution, diverged, err error) {
	var trained trial.Trained
	if p.model != nil {
		trained = trial.Trained{Model: p.model.Model, Weights: p.model.Weights}
		if p.model.IsSystem() {
			trained.Model = trained.Model.Between(p.equation)
		}
	}
	stepper, err := trained.Stepper(device, p.config, p.equation, 1)
	if err != nil {
		return s, nil, err
	}
	defer func() {
		if share, _ := stepper.Retaken(); share > 0 {
			say(fmt.Sprintf("warning: the guard retook %.3g%% of the model's steps by muscl, as they left its bounds", 100*share))
		}
		if held := stepper.HeldBack(); held > 0 {
			say(fmt.Sprintf("warning: this is NOT a solution of the equation: in %s muscl left the bounds too, and the guard cut the state down to them. "+
				"Train on data that reach these values, or try --set evaluation.guard=false", display.Count(held, "step")))
		}
	}()
	// roll adds the outputs that are not yet there, at the times that timeOf gives.
	roll := func(from integrator.Problem, out integrator.Outputs, timeOf func(output int) float64) (diverged, err error) {
		var undefined error
		from.Failed = func(v []float64, t float64) { undefined = p.equation.Undefined(p.Grid(), v, t) }
		divergedAt, err := stepper.Solve(ctx, p.equation.Units, from, out, func(output int, v []float64) {
			if output > 0 || s.T == nil {
				s.T, s.V = append(s.T, timeOf(output)), append(s.V, v...)
			}
		})
		if err != nil || math.IsNaN(divergedAt) {
			return nil, err
		}
		return cmp.Or(undefined, fmt.Errorf("the solution diverged at t = %.4g", divergedAt)), nil
	}
	even := t.Even()
	s.Names, s.Y = p.equation.FieldNames(), p.Grid().PositionsY()
	s.X, s.V = p.Grid().Positions(), make([]float64, 0, (even.Count+1)*len(start.Initial))
	diverged, err = roll(start, even, func(output int) float64 { return later(start.Start, float64(output)*t.Every) })
	rest, end := t.Until-later(0, float64(even.Count-1)*t.Every), t.Until
	if err != nil || diverged != nil || rest <= timeSlack*min(t.Every, t.Until) {
		return s, diverged, err
	}
	if start.Start != 0 {
		end = later(start.Start, t.Until)
	}
	if p.config.TimeStep > 0 { // the last state may lie between two learned steps, so all are taken again
		rest = t.Until
	} else {
		start.Start, start.Initial = s.T[len(s.T)-1], s.V[len(s.V)-len(start.Initial):]
	}
	diverged, err = roll(start, integrator.Outputs{Interval: rest, Count: 2}, func(int) float64 { return end })
	return s, diverged, err
}

// later is start + elapsed to fifteen digits of the larger, which makes 3·0.1 the
// 0.3 that was meant, and -0.3 + 3·0.1 zero.
func later(start, elapsed float64) float64 {
	if elapsed == 0 {
		return start
	}
	decimals := 14 - int(math.Floor(math.Log10(max(math.Abs(start), elapsed))))
	t, _ := strconv.ParseFloat(strconv.FormatFloat(start+elapsed, 'f', max(0, decimals), 64), 64)
	return cmp.Or(t, 0) // and not -0
}
