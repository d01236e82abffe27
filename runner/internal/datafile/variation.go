package datafile

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/arrayfile"
)

// An extent is the range of one state's values, and the most that any differs
// from the state before.
type extent struct{ low, high, change float64 }

func extentsOf(file *arrayfile.Solutions, field int) [][]extent {
	part := func(r, time int) []float64 { return file.State(r, time)[field*file.Count():][:file.Count()] }
	extents := make([][]extent, file.Realizations)
	for r := range extents {
		for time := range file.Times {
			v := part(r, time)
			extents[r] = append(extents[r], extent{slices.Min(v), slices.Max(v), floats.Distance(v, part(r, max(0, time-1)), math.Inf(1))})
		}
	}
	return extents
}

// jointExtents are those of the field that varies most in each state, as a share of
// all its variation. So a state is flat, or stands still, only if every field does.
func jointExtents(file *arrayfile.Solutions) (joint [][]extent, fields []variation) {
	for range file.Realizations {
		joint = append(joint, make([]extent, file.Times))
	}
	for field := range file.Names {
		own := extentsOf(file, field)
		all := variationOf(own...)
		fields = append(fields, all)
		size := max(all.inSpace, all.inTime)
		for n := 0; size > 1e-14*all.level && n < file.Realizations*file.Times; n++ {
			e, most := own[n/file.Times][n%file.Times], &joint[n/file.Times][n%file.Times]
			most.high, most.change = max(most.high, (e.high-e.low)/size), max(most.change, e.change/size)
		}
	}
	return joint, fields
}

// A variation is the greatest range, change and magnitude among some states, and the
// relative precision of the floats that hold them.
type variation struct{ inSpace, inTime, level, precision float64 }

func variationOf(runs ...[]extent) (v variation) {
	v.precision = 0x1p-24
	for _, states := range runs {
		for i, e := range states {
			v.inSpace, v.level = max(v.inSpace, e.high-e.low), max(v.level, e.high, -e.low)
			if float64(float32(e.high)) != e.high {
				v.precision = 0x1p-53
			}
			if i > 0 {
				v.inTime = max(v.inTime, e.change)
			}
		}
	}
	return v
}

// checkVariation finds data on which every scheme scores as perfect, or as
// rounding has it. Each limit is a share of the file's own variation.
func (s *Summary) checkVariation(scored Block, part string, names []string) (warnings []string, err error) {
	var runs [][]extent
	for _, states := range s.states[scored.Realizations[0] : scored.Realizations[1]+1] {
		runs = append(runs, states[scored.Times[0]:scored.Times[1]+1])
	}
	all, held := variationOf(s.states...), variationOf(runs...)
	where := fmt.Sprintf("its %s data (%s)", part, span("realization", [2]int{s.Number(scored.Realizations[0]), s.Number(scored.Realizations[1])}))
	if scored.Times[0] > 0 {
		where = fmt.Sprintf("its %s data (%s)", part, span("time", scored.Times))
	}

	negligible := max(1e-9*all.inSpace, 1e-14*all.level)
	if held.inSpace <= negligible {
		along := "x"
		if s.PointsY > 0 {
			along = "x and y"
		}
		return nil, fmt.Errorf("%s are constant in %s, so every scheme would score as perfect: fill them in, or leave them out of the file", where, along)
	}
	// The solvers take the level off, but cannot restore what the file has lost to it.
	const rounded = ": %s vary by %.3g at a level of %.6g, so its rounding hides errors below %.1g of that: save it in float64, or without the level"
	if lost := all.precision * held.level / held.inSpace; lost > 1e-4 {
		warnings = append(warnings, fmt.Sprintf(rounded, where, held.inSpace, held.level, lost))
	}
	for f, v := range s.fields {
		if lost := v.precision * v.level / v.inSpace; lost > 1e-4 && lost < 0.1 { // beyond which the field is constant
			warnings = append(warnings, fmt.Sprintf(rounded, "its values of "+names[f], v.inSpace, v.level, lost))
		}
	}
	if held.inSpace < 1e-3*all.inSpace {
		warnings = append(warnings, fmt.Sprintf(": %s vary by only %.2g of what the rest does, so every scheme's error will be small", where, held.inSpace/all.inSpace))
	}
	if part == "test" && held.inTime <= negligible {
		warnings = append(warnings, fmt.Sprintf(": %s do not change in time, so a scheme that does nothing would score as perfect", where))
	}
	return append(warnings, s.constantRealizations(negligible)), nil
}

func span(noun string, ends [2]int) string {
	if ends[0] == ends[1] {
		return fmt.Sprintf("%s %d", noun, ends[0])
	}
	return fmt.Sprintf("%ss %d to %d", noun, ends[0], ends[1])
}

// constantRealizations names those that look as if they were never filled in.
func (s *Summary) constantRealizations(negligible float64) string {
	const mostNamed = 3
	var found []string
	for read, states := range s.states {
		r := s.Number(read)
		v := variationOf(states)
		isFlat := func(e extent) bool { return e.high-e.low <= negligible }
		// A forced run may start from rest, and any may die away.
		dropsOut := 0
		for time := len(states) - 1; time > 0; time-- {
			if before := states[time-1]; isFlat(states[time]) && before.high-before.low > 1e4*negligible {
				dropsOut = time
			}
		}
		switch {
		case v.inSpace <= negligible:
			found = append(found, fmt.Sprintf("realization %d is constant", r))
		case dropsOut > 0:
			found = append(found, fmt.Sprintf("realization %d turns constant at time number %d", r, dropsOut))
		case v.inTime <= negligible && len(states) > 1:
			found = append(found, fmt.Sprintf("realization %d never changes", r))
		}
	}
	if len(found) == 0 {
		return ""
	}
	if len(found) > mostNamed {
		found = append(found[:mostNamed], fmt.Sprintf("and %d more are like them", len(found)-mostNamed))
	}
	return ": " + strings.Join(found, ", ") + ": such data teach nothing, and falsify the scores; see that they were filled in"
}
