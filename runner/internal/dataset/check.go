package dataset

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/experiments"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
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

// mismatch steps each probe by the spec's equation, and warns if the file goes elsewhere.
func (s *set) mismatch(ctx context.Context, file *summary) (string, error) {
	const mostMismatch = 0.02
	e, err := s.equation()
	if err != nil {
		return "", err
	}
	miss, err := s.miss(ctx, e, file)
	const advice = "check equation.flux and its parameters (is there a factor of π?), equation.length and data.interval"
	switch {
	case err != nil || miss <= mostMismatch:
		return "", err
	case math.IsInf(miss, 1):
		return fmt.Sprintf("%s does not obey the equation, which blows up within a time step of it: %s", s.file.File, advice), nil
	}
	return fmt.Sprintf("%s does not obey the equation: over one time step they differ by %.0f%% of the change in v. Labels come from the equation, so %s",
		s.file.File, 100*miss, advice), nil
}

// miss is the root mean square of the equation's error over one step of the file,
// as a fraction of the change in v.
func (s *set) miss(ctx context.Context, e *equation.Equation, file *summary) (float64, error) {
	var problems []integrator.Problem
	for _, p := range file.probes {
		start := file.Start + float64(p.time)*s.file.Interval
		problems = append(problems, integrator.Problem{Start: start, Initial: p.from, Forcing: e.Realize(0, equation.Test, 0).Forcing})
	}
	var miss, change float64
	out := integrator.Outputs{Interval: s.file.Interval, Count: 2}
	divergedAfter, err := integrate(ctx, e, 1e-4, problems, out, func(problem, output int, v []float64) {
		if p := file.probes[problem]; output == 1 {
			const rounding = 1e-4 // of a steady state, which is no mismatch
			miss = math.Hypot(miss, floats.Distance(v, p.to, 2))
			change = math.Hypot(change, max(floats.Distance(p.from, p.to, 2), rounding*floats.Norm(p.from, 2)))
		}
	})
	switch {
	case anyDiverged(divergedAfter):
		return math.Inf(1), err
	case miss == 0:
		return 0, err
	}
	return miss / change, err
}
