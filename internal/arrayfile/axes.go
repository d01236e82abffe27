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
	yAxis
	spaceAxis // x
	fieldAxis
	noAxis
)

var roleNames = [...]string{"realization", "time", "y", "x", "field"}

// layout gives, for each role, the axis of the array that has it, or -1.
type layout [4]int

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

// withoutUnit makes h of "h (m)".
func withoutUnit(name string) string {
	name, _, _ = strings.Cut(strings.ReplaceAll(name, "[", "("), "(")
	return strings.TrimSpace(name)
}

func coordinateName(name string) string {
	return strings.Join(slices.DeleteFunc(words(withoutUnit(name)), func(word string) bool {
		return slices.Contains([]string{"grid", "coordinate", "coordinates", "coords", "values", "eval", "star"}, word)
	}), " ")
}

// coordinateRole tells the names that people give to coordinates, such as
// "tt", "x_grid" or "Time (s)".
func coordinateRole(name string) role {
	switch coordinateName(name) {
	case "t", "tt", "ts", "time", "times", "tspan", "t x", "time x": // a corner cell may name both, rows first
		return timeAxis
	case "x", "xx", "xs", "position", "positions", "x t", "x time":
		return spaceAxis
	}
	return noAxis
}

func parseAxes(text string) ([]role, error) {
	names := words(text)
	if len(names) == 1 && strings.Trim(names[0], "rtfyx") == "" {
		names = strings.Split(names[0], "")
	}
	var roles []role
	for _, name := range names {
		role := coordinateRole(name)
		switch name {
		case "r", "realization", "realisation":
			role = realizationAxis
		case "f", "field", "fields":
			role = fieldAxis
		case "y":
			role = yAxis
		}
		switch {
		case role == noAxis:
			return nil, fmt.Errorf("%q is no axis: they are realization, time, field, y and x", name)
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
	case o.isPlane() && len(long) > 4:
		return layout{}, fmt.Errorf("shape %s has %d axes, and a solution has at most four, [realization, time, y, x]: "+
			"list the names along an axis of fields in %s", shapeText(s.Shape), len(long), o.OrderKey)
	case !o.isPlane() && len(long) > 3:
		return layout{}, fmt.Errorf("shape %s has %d axes, and a solution has at most three, [realization, time, x]: "+
			"list the names along an axis of fields in %s, or give the equation two dimensions", shapeText(s.Shape), len(long), o.OrderKey)
	}
	roles, err := s.givenRoles(o)
	switch {
	case err != nil:
		return layout{}, err
	case roles == nil:
		return s.inferAxes(long, o)
	case o.isPlane() && !slices.Contains(roles, yAxis):
		return layout{}, fmt.Errorf("the equation has two dimensions, and no axis of shape %s is named y: name them with %s, such as %s", shapeText(s.Shape), o.AxesKey, o.usualAxes())
	case !o.isPlane() && slices.Contains(roles, yAxis):
		return layout{}, fmt.Errorf("an axis of shape %s is named y, and the equation has one dimension", shapeText(s.Shape))
	}
	return layout{slices.Index(roles, realizationAxis), slices.Index(roles, timeAxis), slices.Index(roles, yAxis), slices.Index(roles, spaceAxis)}, nil
}

// givenRoles are those of each axis, or nil. The user may leave out all axes of length one.
func (s *source) givenRoles(o Options) ([]role, error) {
	if o.Axes == "" {
		return slices.Clone(s.roles), nil
	}
	given, err := parseAxes(o.Axes)
	long := longAxes(s.Shape)
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s: %w", o.AxesKey, err)
	case len(given) == len(s.Shape):
		return given, nil
	case len(given) != len(long):
		return nil, fmt.Errorf("%s is %q, which does not name each axis of shape %s", o.AxesKey, o.Axes, shapeText(s.Shape))
	}
	roles := slices.Repeat([]role{noAxis}, len(s.Shape))
	for i, axis := range long {
		roles[axis] = given[i]
	}
	return roles, nil
}

func (s *source) inferAxes(long []int, o Options) (layout, error) {
	candidates, what := s.spaceCandidates, "no axis of shape %s has the grid's %s points%s"
	if o.isPlane() {
		candidates, what = s.planeCandidates, "no two axes of shape %s have the grid's %s points%s"
	}
	var readings []layout
	for _, l := range candidates(long, o) {
		others := slices.DeleteFunc(slices.Clone(long), func(axis int) bool { return slices.Contains(l[:], axis) })
		switch len(others) {
		case 0:
			readings = append(readings, l)
		case 1:
			l[timeAxis] = others[0]
			readings = append(readings, l)
		default:
			readings = append(readings, s.timeCandidates(others[0], others[1], l)...)
		}
	}
	if len(readings) == 0 {
		return layout{}, fmt.Errorf(what, shapeText(s.Shape), o.pointsText(), o.pointsAdvice())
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
	if o.isPlane() {
		return ": set equation.points to the lengths of x and y"
	}
	return ": set equation.points to the length of x"
}

// spaceCandidates lists the axes that could be x, by the best evidence there is.
func (s *source) spaceCandidates(long []int, o Options) (found []layout) {
	for _, could := range s.spaceTests(s.x, o) {
		for _, axis := range long {
			if could(axis) {
				found = append(found, layout{-1, -1, -1, axis})
			}
		}
		if found != nil {
			break
		}
	}
	return found
}

// spaceTests say whether an axis could be that of some coordinates, the strictest first.
func (s *source) spaceTests(coordinates []float64, o Options) []func(axis int) bool {
	fits := func(axis int) bool {
		n := s.Shape[axis]
		return o.fits(n) || o.fits(n-1) && s.ends(axis, o) != different
	}
	hasCoordinates := func(axis int) bool { return s.Shape[axis] == len(coordinates) }
	return []func(axis int) bool{
		func(axis int) bool { return hasCoordinates(axis) && fits(axis) },
		hasCoordinates,
		fits,
		func(axis int) bool { return o.fitsWithEnd(s.Shape[axis]) }, // countPoints says what is wrong
		func(int) bool { return o.AnyPoints },
	}
}

// timeCandidates tells time from realization. Neighbours in time are more alike
// than neighbouring realizations, but a scan over a parameter can be smoother
// still, so the values may confirm the usual order and never overrule it.
func (s *source) timeCandidates(first, second int, space layout) []layout {
	y, x := space[yAxis], space[spaceAxis]
	usual, swapped := layout{first, second, y, x}, layout{second, first, y, x}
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

// ends takes the most telling of the fields' answers.
func (s *source) ends(axis int, o Options) endKind {
	if o.Bounded || s.Shape[axis] < 3 {
		return different
	}
	kind := flat
	for field := range slices.Chunk(s.Values, product(s.Shape)) {
		kind = min(kind, endsOf(field, stride(s.Shape, axis), s.Shape[axis]))
	}
	return kind
}

func endsOf(values []float64, step, length int) endKind {
	var gap, slope float64
	for block := range slices.Chunk(values, step*length) {
		for first := range step {
			last := first + (length-1)*step
			gap += math.Abs(block[last] - block[first])
			slope += (math.Abs(block[first+step]-block[first]) + math.Abs(block[last]-block[last-step])) / 2
		}
	}
	precision := 0x1p-23
	if slices.ContainsFunc(values, func(v float64) bool { return float64(float32(v)) != v }) {
		precision = 0x1p-52
	}
	low, high := slices.Min(values), slices.Max(values)
	rounding := 1e-6 * (high - low) / 2 * float64(len(values)/length)
	lastBit := precision * max(high, -low) * float64(len(values)/length)
	switch {
	case gap > slope/100+rounding+lastBit:
		return different
	case slope > 100*rounding+4*lastBit:
		return repeated
	}
	return flat
}

// countPoints is the length of x or y without a repeated end point.
func (s *source) countPoints(axis int, coordinates []float64, o Options) (int, error) {
	n, ends := s.Shape[axis], s.ends(axis, o)
	switch {
	case !o.fits(n) && o.fits(n-1) && ends != different,
		!o.fits(n) && o.AnyPoints && (n-1)%o.Points[0] == 0 && ends == repeated: // so many domains, and the end point
		return n - 1, nil
	case o.fits(n), o.AnyPoints && (!o.fits(n-1) || coordinates != nil):
		if ends == repeated {
			s.warn("the last of the %d points equals the first; if it is the periodic end point, the grid has %d points and this reading is wrong", n, n-1)
		}
		if !o.fits(n) && o.fits(n+1) {
			s.warn("its %d values are one fewer than the grid's %d: see that none is missing, or was taken for a header", n, n+1)
		}
		return n, nil
	case o.fits(n-1) && o.Bounded:
		return 0, fmt.Errorf("%s has %d points in shape %s, one more than the grid's %d cells; if they hold both ends, %s", o.axisName(), n, shapeText(s.Shape), n-1, averageAdvice)
	case o.fits(n - 1):
		return 0, fmt.Errorf("%s has %d points in shape %s, one more than the grid's %d, but the last does not repeat the first as a periodic end point would",
			o.axisName(), n, shapeText(s.Shape), n-1)
	}
	return 0, fmt.Errorf("%s has %d points in shape %s, but the grid has %s%s", o.axisName(), n, shapeText(s.Shape), joinInts(o.Points, " or "), o.pointsAdvice())
}
