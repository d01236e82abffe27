package dataset

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/registry/equation"
	"coarsegrain/spec"
)

// A summary is what Check keeps of a user's file.
type summary struct {
	contents
	t, otherT, labels, x []float64  // as in arrayfile.Field
	states               [][]extent // [realization][time]
	probes               []probe
}

// A probe is a state and the next.
type probe struct {
	time     int
	from, to []float64
}

// A study has many configurations and few files, so Check remembers its work.
var (
	summaries  sync.Map // *summary by the set's key
	mismatches sync.Map // the warning or "", by that key, the equation and the interval
)

// Check reads a configuration's data file, if it has one. The error says why the
// file cannot serve; a warning, that it may not be what the spec takes it for.
func Check(ctx context.Context, c *spec.Config) (warnings []string, err error) {
	if c.Data.File == "" {
		return nil, nil
	}
	s := fileSet(c)
	file, err := s.summary()
	if err != nil {
		return nil, err
	}
	findings, err := s.check(ctx, c, file)
	warnings = slices.Clone(file.Warnings)
	for _, finding := range findings {
		if finding != "" {
			warnings = append(warnings, s.file.File+finding)
		}
	}
	return warnings, err
}

// check returns what follows the file's name in each warning, or "".
func (s *set) check(ctx context.Context, c *spec.Config, file *summary) ([]string, error) {
	if c.Evaluation.Realizations == 0 { // interpolation has no use for time
		scored, err := s.fileStretches(file.contents, equation.Validation)
		if err != nil {
			return nil, err
		}
		return s.checkVariation(file, scored, "validation")
	}
	timesWarning, err := s.checkTimes(file)
	if err != nil {
		return nil, err
	}
	scored, err := s.fileRollouts(file.contents, equation.Test, c.Evaluation.Realizations, rolloutOutputs(c).Count)
	if err != nil {
		return nil, err
	}
	warnings, err := s.checkVariation(file, scored, "test")
	if err != nil {
		return nil, err
	}
	key := keyOf(s.key, s.equationID, c.Data.Interval)
	mismatch, known := mismatches.Load(key)
	if !known {
		if mismatch, err = s.mismatch(ctx, file); err != nil {
			return nil, err
		}
		mismatches.Store(key, mismatch)
	}
	return append(warnings, timesWarning, s.spacingWarning(file.x), mismatch.(string)), nil
}

func (s *set) summary() (*summary, error) {
	if known, ok := summaries.Load(s.key); ok {
		return known.(*summary), nil
	}
	field, err := s.readFile()
	if err != nil {
		return nil, err
	}
	file := &summary{contents: s.contentsOf(field), t: field.T, otherT: field.OtherT, labels: field.Labels, x: field.X, states: extentsOf(field)}
	file.Warnings = field.Warnings
	const most = 16
	probes := min(most, field.Realizations*(field.Times-1))
	for i := range probes {
		realization, time := i%field.Realizations, (2*i+1)*(field.Times-1)/(2*probes)
		// A state that was never filled in has its own warning, and says nothing of the equation.
		if steps := file.states[realization][time:]; steps[1].low < steps[1].high && steps[1].change > 0 || steps[0].low == steps[0].high {
			file.probes = append(file.probes, probe{time, slices.Clone(field.State(realization, time)), slices.Clone(field.State(realization, time+1))})
		}
	}
	summaries.Store(s.key, file)
	return file, nil
}

// isClose allows for coordinates that were printed with few digits.
func isClose(a, b float64) bool { return math.Abs(a/b-1) <= 1e-3 }

func (s *set) checkTimes(file *summary) (warning string, err error) {
	t, interval, states := file.t, s.file.Interval, file.Times
	switch {
	case len(file.labels) > 1:
		if t = file.labels; !isClose(arrayfile.Step(t), interval) {
			warning = fmt.Sprintf(`: its states are labelled %g, %g ..., and data.interval is %g: if those are times, head them "t"`, t[0], t[1], interval)
		}
	case file.otherT != nil:
		t = file.otherT
		warning = fmt.Sprintf(": its t has %d values for %d states, so these are taken to start at t = 0", len(t), states)
	case len(t) < 2:
		return "", nil
	}
	step := arrayfile.Step(t)
	for i := range t {
		// Times that are far more than the states may be a solver's own steps.
		if due := t[0] + float64(i)*step; math.Abs(t[i]-due) > step/10 && len(t) <= states+1 {
			return "", fmt.Errorf("%s: the times must be evenly spaced, but time %d is %g where %g is due", s.file.File, i, t[i], due)
		}
	}
	if file.labels != nil || isClose(step, interval) && len(t) > 2 {
		return warning, nil
	}
	if len(t) > 2 && max(len(t)-states, states-len(t)) <= 1 || len(t) == states {
		if isClose(step, interval) {
			return warning, nil
		}
		return "", fmt.Errorf("%s: its times are %.6g apart, and data.interval is %g: set data.interval to %.6g", s.file.File, step, interval, step)
	}
	// The states may be every so many of the times, or t may give just the span.
	span, every := t[len(t)-1]-t[0], math.Round(interval/step)
	if isClose(span/float64(states-1), interval) || isClose(every*step, interval) && math.Abs(float64(len(t))/every-float64(states)) <= 1 {
		return warning, nil
	}
	return "", fmt.Errorf("%s: its t has %d values from %g to %g, which does not fit %d states that are data.interval = %g apart: "+
		"save the time of each state, and set data.interval to their spacing", s.file.File, len(t), t[0], t[len(t)-1], states, interval)
}

func (s *set) spacingWarning(x []float64) string {
	if len(x) < 2 {
		return ""
	}
	n, length := float64(len(x)), s.base.Length
	period, span := arrayfile.Step(x)*n, x[len(x)-1]-x[0]
	switch {
	case math.Abs(span-length) < min(1e-3, 0.1/n)*length:
		return fmt.Sprintf(": its x runs from %.6g to %.6g, so it holds both ends of the period, which are one point: set equation.points to %d",
			x[0], x[len(x)-1], len(x)-1)
	case isClose(period, length):
		return ""
	}
	return fmt.Sprintf(": its x has a period of %.6g, and equation.length is %.6g", period, length)
}
