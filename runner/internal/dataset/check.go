package dataset

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"coarsegrain/experiments"
	"coarsegrain/registry/equation"
)

// A summary is what Check keeps of a user's file.
type summary struct {
	contents
	t, x   []float64
	probes []probe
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
func Check(ctx context.Context, c *experiments.Config) (warnings []string, err error) {
	if c.Data.File == "" {
		return nil, nil
	}
	s := fileSet(c)
	file, err := s.summary()
	if err != nil {
		return nil, err
	}
	if c.Evaluation.Realizations == 0 { // interpolation has no use for time
		_, err = s.fileStretches(file.contents, equation.Train)
		return file.Warnings, err
	}
	if err := s.checkTimes(file.t); err != nil {
		return nil, err
	}
	if _, err = s.fileRollouts(file.contents, equation.Test, 1, rolloutOutputs(c).Count); err != nil {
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
	warnings = slices.Concat(file.Warnings, []string{s.spacingWarning(file.x), mismatch.(string)})
	return slices.DeleteFunc(warnings, func(w string) bool { return w == "" }), nil
}

func (s *set) summary() (*summary, error) {
	if known, ok := summaries.Load(s.key); ok {
		return known.(*summary), nil
	}
	field, err := s.readFile()
	if err != nil {
		return nil, err
	}
	file := &summary{contents: s.contentsOf(field), t: field.T, x: field.X}
	file.Warnings = field.Warnings
	const most = 16
	probes := min(most, field.Realizations*(field.Times-1))
	for i := range probes {
		realization, time := i%field.Realizations, (2*i+1)*(field.Times-1)/(2*probes)
		file.probes = append(file.probes, probe{time, slices.Clone(field.State(realization, time)), slices.Clone(field.State(realization, time+1))})
	}
	summaries.Store(s.key, file)
	return file, nil
}

// checkTimes allows for times that were printed with few digits.
func (s *set) checkTimes(t []float64) error {
	if len(t) < 2 {
		return nil
	}
	step := (t[len(t)-1] - t[0]) / float64(len(t)-1)
	for i := range t {
		if math.Abs(t[i]-t[0]-float64(i)*step) > step/10 {
			return fmt.Errorf("%s: the times must be evenly spaced, but time %d is %g where %g is due", s.file.File, i, t[i], t[0]+float64(i)*step)
		}
	}
	if math.Abs(step/s.file.Interval-1) > 1e-3 {
		return fmt.Errorf("%s: its times are %.6g apart, and data.interval is %g: set data.interval to %.6g", s.file.File, step, s.file.Interval, step)
	}
	return nil
}

func (s *set) spacingWarning(x []float64) string {
	if len(x) < 2 {
		return ""
	}
	length := (x[len(x)-1] - x[0]) / float64(len(x)-1) * float64(len(x))
	if math.Abs(length/s.base.Length-1) <= 1e-3 {
		return ""
	}
	return fmt.Sprintf("%s: its x has a period of %.6g, and equation.length is %.6g", s.file.File, length, s.base.Length)
}
