package arrayfile

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"coarsegrain/internal/slice"
)

// role is the meaning of an axis.
type role int

const (
	realizationAxis role = iota
	timeAxis
	spaceAxis
	noAxis
)

var roleNames = [...]string{"realization", "time", "x"}

// layout gives, for each role, the axis of the array that has it, or -1.
type layout [3]int

// text names the axes in the array's order, as Options.Axes does.
func (l layout) text() string {
	var names []string
	for axis := range slices.Max(l[:]) + 1 {
		if role := slices.Index(l[:], axis); role >= 0 {
			names = append(names, roleNames[role])
		}
	}
	return strings.Join(names, ",")
}

func words(text string) []string {
	return strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
}

// coordinateRole tells the names that people give to coordinates, such as
// "tt", "x_grid" or "Time (s)".
func coordinateRole(name string) role {
	name, _, _ = strings.Cut(strings.ReplaceAll(name, "[", "("), "(")
	parts := slices.DeleteFunc(words(name), func(word string) bool {
		return slices.Contains([]string{"grid", "coordinate", "coordinates", "coords", "values", "eval", "star"}, word)
	})
	switch strings.Join(parts, " ") {
	case "t", "tt", "ts", "time", "times", "tspan", "t x", "time x": // a corner cell may name both, rows first
		return timeAxis
	case "x", "xx", "xs", "position", "positions", "x t", "x time":
		return spaceAxis
	}
	return noAxis
}

func parseAxes(text string) ([]role, error) {
	names := words(text)
	if len(names) == 1 && strings.Trim(names[0], "rtx") == "" {
		names = strings.Split(names[0], "")
	}
	var roles []role
	for _, name := range names {
		role := coordinateRole(name)
		if name == "r" || name == "realization" || name == "realisation" {
			role = realizationAxis
		}
		switch {
		case role == noAxis:
			return nil, fmt.Errorf("%q is no axis: they are realization, time and x", name)
		case slices.Contains(roles, role):
			return nil, fmt.Errorf("%q names %s twice", text, roleNames[role])
		}
		roles = append(roles, role)
	}
	if !slices.Contains(roles, spaceAxis) {
		return nil, fmt.Errorf("%q does not say which axis is x", text)
	}
	return roles, nil
}

// findAxes takes the user's word, else the file's, else what the shape and the
// values leave no doubt about.
func (s *source) findAxes(o Options) (layout, error) {
	long := longAxes(s.Shape)
	switch {
	case len(long) == 0:
		return layout{}, fmt.Errorf("it holds one number, %v, and no solution", s.Values[0])
	case len(long) > 3:
		return layout{}, fmt.Errorf("shape %s has %d axes, and a solution has at most three, [realization, time, x]: save one field of one dimension",
			shapeText(s.Shape), len(long))
	}
	roles := s.roles
	if o.Axes != "" {
		var err error
		if roles, err = parseAxes(o.Axes); err != nil {
			return layout{}, fmt.Errorf("%s: %w", o.AxesKey, err)
		}
	}
	if roles == nil {
		return s.inferAxes(long, o)
	}
	if len(roles) != len(s.Shape) && len(roles) != len(long) {
		return layout{}, fmt.Errorf("%s is %q, which does not name each axis of shape %s", o.AxesKey, o.Axes, shapeText(s.Shape))
	}
	l := layout{-1, -1, -1}
	for i, role := range roles {
		if l[role] = i; len(roles) != len(s.Shape) {
			l[role] = long[i]
		}
	}
	return l, nil
}

func (s *source) inferAxes(long []int, o Options) (layout, error) {
	candidates := s.spaceCandidates(long, o)
	if len(candidates) == 0 {
		return layout{}, fmt.Errorf("no axis of shape %s has the grid's %s points%s", shapeText(s.Shape), joinInts(o.Points, " or "), o.pointsAdvice())
	}
	var readings []layout
	for _, x := range candidates {
		others := slices.DeleteFunc(slices.Clone(long), func(axis int) bool { return axis == x })
		switch len(others) {
		case 0:
			readings = append(readings, layout{-1, -1, x})
		case 1:
			readings = append(readings, layout{-1, others[0], x})
		default:
			readings = append(readings, s.timeCandidates(others[0], others[1], x)...)
		}
	}
	if len(readings) == 1 {
		return readings[0], nil
	}
	texts := slice.Map(readings, func(l layout) string { return strconv.Quote(l.text()) })
	return layout{}, fmt.Errorf("the axes of shape %s could be %s: say which with %s", shapeText(s.Shape), strings.Join(texts, " or "), o.AxesKey)
}

func (o Options) pointsAdvice() string {
	if o.OneState {
		return ""
	}
	return ": set equation.points to the length of x"
}

// spaceCandidates lists the axes that could be x, by the best evidence there is.
func (s *source) spaceCandidates(long []int, o Options) []int {
	fits := func(axis int) bool {
		n := s.Shape[axis]
		return o.fits(n) || o.fits(n-1) && s.ends(axis) != different
	}
	hasCoordinates := func(axis int) bool { return s.Shape[axis] == len(s.x) }
	for _, could := range []func(axis int) bool{
		func(axis int) bool { return hasCoordinates(axis) && fits(axis) },
		hasCoordinates,
		fits,
		func(axis int) bool { return o.fitsWithEnd(s.Shape[axis]) }, // countPoints says what is wrong
		func(int) bool { return o.AnyPoints },
	} {
		if axes := slices.DeleteFunc(slices.Clone(long), func(axis int) bool { return !could(axis) }); len(axes) > 0 {
			return axes
		}
	}
	return nil
}

// timeCandidates tells time from realization. Neighbours in time are more alike
// than neighbouring realizations, but a scan over a parameter can be smoother
// still, so the values may confirm the usual order and never overrule it.
func (s *source) timeCandidates(first, second, x int) []layout {
	usual, swapped := layout{first, second, x}, layout{second, first, x}
	if x < first { // MATLAB's order is the usual one reversed
		usual, swapped = swapped, usual
	}
	usualFits, swappedFits := s.Shape[usual[timeAxis]] == len(s.t), s.Shape[swapped[timeAxis]] == len(s.t)
	switch {
	case usualFits && !swappedFits:
		return []layout{usual}
	case swappedFits && !usualFits:
		return []layout{swapped}
	}
	const clearly = 1.5
	inTime, across := s.meanStep(usual[timeAxis]), s.meanStep(usual[realizationAxis])
	if x > second && inTime <= clearly*across || clearly*inTime < across {
		return []layout{usual}
	}
	return []layout{usual, swapped}
}

// meanStep is the mean distance between neighbours along an axis.
func (s *source) meanStep(axis int) float64 {
	step, length := stride(s.Shape, axis), s.Shape[axis]
	sum := 0.0
	for block := range slices.Chunk(s.Values, step*length) {
		for i, v := range block[step:] {
			sum += math.Abs(v - block[i])
		}
	}
	return sum / float64(len(s.Values)/length*(length-1))
}

// endKind is how the last point along an axis compares with the first.
type endKind int

const (
	different endKind = iota
	repeated
	flat // equal, but so are their neighbours
)

func (s *source) ends(axis int) endKind {
	step, length := stride(s.Shape, axis), s.Shape[axis]
	if length < 3 {
		return different
	}
	var gap, slope float64
	for block := range slices.Chunk(s.Values, step*length) {
		for first := range step {
			last := first + (length-1)*step
			gap += math.Abs(block[last] - block[first])
			slope += (math.Abs(block[first+step]-block[first]) + math.Abs(block[last]-block[last-step])) / 2
		}
	}
	precision := 0x1p-23
	if slices.ContainsFunc(s.Values, func(v float64) bool { return float64(float32(v)) != v }) {
		precision = 0x1p-52
	}
	low, high := slices.Min(s.Values), slices.Max(s.Values)
	rounding := 1e-6 * (high - low) / 2 * float64(len(s.Values)/length)
	lastBit := precision * max(high, -low) * float64(len(s.Values)/length)
	switch {
	case gap > slope/100+rounding+lastBit:
		return different
	case slope > 100*rounding+4*lastBit:
		return repeated
	}
	return flat
}

// countPoints is the length of x without a repeated end point.
func (s *source) countPoints(axis int, o Options) (int, error) {
	n, ends := s.Shape[axis], s.ends(axis)
	switch {
	case !o.fits(n) && o.fits(n-1) && ends != different,
		!o.fits(n) && o.AnyPoints && (n-1)%o.Points[0] == 0 && ends == repeated: // so many domains, and the end point
		return n - 1, nil
	case o.fits(n), o.AnyPoints && (!o.fits(n-1) || s.x != nil):
		if ends == repeated {
			s.warn("the last of the %d points equals the first; if it is the periodic end point, the grid has %d points and this reading is wrong", n, n-1)
		}
		if !o.fits(n) && o.fits(n+1) {
			s.warn("its %d values are one fewer than the grid's %d: see that none is missing, or was taken for a header", n, n+1)
		}
		return n, nil
	case o.fits(n - 1):
		return 0, fmt.Errorf("x has %d points in shape %s, one more than the grid's %d, but the last does not repeat the first as a periodic end point would",
			n, shapeText(s.Shape), n-1)
	}
	return 0, fmt.Errorf("x has %d points in shape %s, but the grid has %s%s", n, shapeText(s.Shape), joinInts(o.Points, " or "), o.pointsAdvice())
}
