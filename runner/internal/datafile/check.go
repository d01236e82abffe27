package datafile

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/registry/equation"
	"coarsegrain/spec"
)

// A Block is some of a file's states: the first and last of its realizations and times.
type Block struct{ Realizations, Times [2]int }

// Check judges a file for a configuration that is scored on a block of it. The error
// says why it cannot serve; a warning, that it may not be what the spec takes it for.
func (s *Summary) Check(ctx context.Context, c *spec.Config, scored Block) (warnings []string, err error) {
	// Each finding is what follows the file's name, or "".
	var times, spacing, mismatch string
	part, rollsOut := "validation", c.Evaluation.Realizations > 0 // interpolation has no use for time
	if rollsOut {
		part = "test"
		if spacing, err = s.checkPositions(c.Equation); err == nil {
			times, err = s.checkTimes(c.Data.Interval)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", c.Data.File, err)
		}
	}
	findings, err := s.checkVariation(scored, part, c.Equation.FieldNames())
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c.Data.File, err)
	}
	key := [4]any{c.EquationID(), c.Data.Interval, c.TimeStep > 0, needsLabels(c)}
	if known, ok := s.mismatches.Load(key); ok && rollsOut {
		mismatch = known.(string)
	} else if rollsOut {
		if mismatch, err = s.mismatch(ctx, c); err != nil {
			return nil, err
		}
		s.mismatches.Store(key, mismatch)
	}
	warnings = slices.Clone(s.Warnings)
	for _, finding := range append(findings, times, spacing, mismatch) {
		if finding != "" {
			warnings = append(warnings, c.Data.File+finding)
		}
	}
	return warnings, nil
}

// isClose allows for coordinates that were printed with few digits.
func isClose(a, b float64) bool { return math.Abs(a/b-1) <= 1e-3 }

func (s *Summary) checkTimes(interval float64) (warning string, err error) {
	t := s.T
	switch {
	case len(s.Labels) > 1:
		if t = s.Labels; !isClose(arrayfile.Step(t), interval) {
			warning = fmt.Sprintf(`: its states are labelled %g, %g ..., and data.interval is %g: if those are times, head them "t"`, t[0], t[1], interval)
		}
	case s.OtherT != nil:
		t = s.OtherT
		warning = fmt.Sprintf(": its t has %d values for %d states, so these are taken to start at t = 0", len(t), s.Times)
	case len(t) < 2:
		return "", nil
	}
	step, extra := arrayfile.Step(t), len(t)-s.Times
	for i := range t {
		// Times that are far more than the states may be a solver's own steps.
		if due := t[0] + float64(i)*step; math.Abs(t[i]-due) > step/10 && extra <= 1 {
			return "", fmt.Errorf("the times must be evenly spaced, but time %d is %g where %g is due", i, t[i], due)
		}
	}
	span, every := t[len(t)-1]-t[0], math.Round(interval/step)
	switch {
	case s.Labels != nil, isClose(step, interval) && (len(t) > 2 || extra == 0):
	case extra == 0, len(t) > 2 && max(extra, -extra) == 1:
		err = fmt.Errorf("its times are %.6g apart, and data.interval is %g: set data.interval to %.6g", step, interval, step)
	case isClose(span/float64(s.Times-1), interval): // t may give just the span
	case isClose(every*step, interval) && math.Abs(float64(len(t))/every-float64(s.Times)) <= 1: // or the states be every so many of it
	default:
		err = fmt.Errorf("its t has %d values from %g to %g, which does not fit %d states that are data.interval = %g apart: "+
			"save the time of each state, and set data.interval to their spacing", len(t), t[0], t[len(t)-1], s.Times, interval)
	}
	return warning, err
}

func (s *Summary) checkPositions(e equation.Definition) (warning string, err error) {
	for axis, name := range equation.AxisNames[:e.Dimensions()] {
		x, origin, length := [...][]float64{s.X, s.Y}[axis], [...]float64{e.Origin, e.OriginY}[axis], [...]float64{e.Length, e.LengthY}[axis]
		if !e.BoundedAlong(axis) {
			warning = cmp.Or(warning, spacingWarning(name, x, length, e.Dimensions()))
		} else if own, err := arrayfile.CheckCentresAlong(name, x, origin, length); err != nil {
			return "", err
		} else if own != "" {
			warning = cmp.Or(warning, ": "+own)
		}
	}
	return warning, nil
}

func spacingWarning(name string, x []float64, length float64, dimensions int) string {
	along := ""
	if dimensions > 1 {
		along = "." + name
	}
	if len(x) < 2 {
		return ""
	}
	n := float64(len(x))
	period, span := arrayfile.Step(x)*n, x[len(x)-1]-x[0]
	switch {
	case math.Abs(span-length) < min(1e-3, 0.1/n)*length:
		return fmt.Sprintf(": its %s runs from %.6g to %.6g, so it holds both ends of the period, which are one point: set equation.points%s to %d",
			name, x[0], x[len(x)-1], along, len(x)-1)
	case isClose(period, length):
		return ""
	}
	return fmt.Sprintf(": its %s has a period of %.6g, and equation.length%s is %.6g", name, period, along, length)
}
