package equation

import (
	"fmt"
	"math"
	"sync"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/registry/expression"
)

// A timeline knows where in time a written forcing has its features. Every realization
// asks about much the same stretches, so it remembers them.
type timeline struct {
	formulas []*expression.Expr
	places   [][]float64 // where they are looked at, along each axis

	mutex sync.Mutex
	known map[[2]float64]expression.Course
}

// newTimeline passes over formulas that are nil or steady, and is nil if all are.
func newTimeline(fine Grid, formulas ...*expression.Expr) *timeline {
	l, separable := &timeline{known: map[[2]float64]expression.Course{}}, true
	for _, formula := range formulas {
		if formula == nil || !formula.Uses("t") {
			continue
		}
		terms := separate(formula)
		for _, term := range terms {
			l.formulas = append(l.formulas, term.inT)
		}
		if terms == nil {
			l.formulas, separable = append(l.formulas, formula), false
		}
	}
	if l.formulas == nil {
		return nil
	}
	if l.places = [][]float64{{0}}; !separable {
		l.places = fine.thinned().Places()
	}
	return l
}

// HasFeatures reports whether a time step may pass over a part of the forcing unseen.
// Of the others, an error estimate sees all. The forcing may be nil.
func (f *Forcing) HasFeatures() bool { return f != nil && f.timeline != nil }

// sliver is the share of the time, or of a usual step if that is more, that a step may
// take whatever lies in it. That is how it gets past a jump.
const sliver = 1e-13

// Course tells what a step from one time to another would see of the forcing.
func (f *Forcing) Course(from, to, usualStep float64) expression.Course {
	if !f.HasFeatures() || to-from <= sliver*max(math.Abs(from), usualStep) {
		return expression.Smooth
	}
	l, stretch := f.timeline, [2]float64{from, to}
	l.mutex.Lock()
	course, known := l.known[stretch]
	l.mutex.Unlock()
	if known {
		return course
	}
	place := map[string]float64{}
	for i := 0; i < len(l.places[0]) && course != expression.Hidden; i++ {
		for axis, along := range l.places {
			place[AxisNames[axis]] = along[i]
		}
		for _, formula := range l.formulas {
			course = max(course, formula.CourseOver("t", from, to, place))
		}
	}
	if len(l.places[0]) > 1 { // else finding it again is as quick
		const mostKnown = 1 << 18
		l.mutex.Lock()
		defer l.mutex.Unlock()
		if len(l.known) == mostKnown {
			clear(l.known)
		}
		l.known[stretch] = course
	}
	return course
}

// PieceEnd returns how far from a time on the forcing is smooth, up to a length. It stops
// just short of a switch, and the next piece is then the sliver that holds the switch.
func (f *Forcing) PieceEnd(from, length, usualStep float64) float64 {
	course := f.Course(from, from+length, usualStep)
	for ; course == expression.Hidden; course = f.Course(from, from+length, usualStep) {
		length /= 2
	}
	if course == expression.Smooth {
		return from + length
	}
	before, after := from, from+length
	for after-before > sliver/4*max(math.Abs(after), usualStep) {
		if middle := (before + after) / 2; f.Course(from, middle, usualStep) == expression.Smooth {
			before = middle
		} else {
			after = middle
		}
	}
	return before
}

// Unresolved is the error of a solver that cannot follow the forcing past a time.
func Unresolved(t float64) error {
	return fmt.Errorf("equation.forcing cannot be resolved in time near t = %.6g: it changes too fast for a run of this length, or has no limit there", t)
}

// Mean sets dst to the forcing that a step takes, given the forcing on its grid: that at
// the middle of the step, or its mean over the step if it has features. It spends scratch.
func (f *Forcing) Mean(onGrid OnGrid, dst, scratch []float64, from, step float64) error {
	if !f.HasFeatures() {
		onGrid.At(dst, from+step/2)
		return nil
	}
	const mostPieces = 1 << 16
	clear(dst)
	for t, length, pieces := from, step, 0; t < from+step; pieces++ {
		if pieces == mostPieces {
			return Unresolved(t)
		}
		end := f.PieceEnd(t, min(2*length, from+step-t), step)
		length = end - t
		for _, node := range [...]float64{0.5 - 0.28867513459481287, 0.5 + 0.28867513459481287} { // Gauss-Legendre
			onGrid.At(scratch, t+node*length)
			floats.AddScaled(dst, length/step/2, scratch)
		}
		t = end
	}
	return nil
}
