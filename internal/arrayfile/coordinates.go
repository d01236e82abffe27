package arrayfile

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/slice"
)

// source sets apart the row and the columns that hold coordinates.
func (t table) source(o Options) (*source, error) {
	if t.header != nil {
		if places, err := o.byName(slice.Map(t.header, withoutUnit), "column"); err != nil {
			return nil, err
		} else if places != nil && !slices.ContainsFunc(t.header, isNumber) {
			return t.namedColumns(places, o)
		}
	}
	s := new(source)
	if t.header != nil && !slices.ContainsFunc(t.header, func(name string) bool { return !isCoordinateName(name) && !isBlankName(name) }) {
		return nil, fmt.Errorf("the columns are headed %q, so none holds the solution", t.header)
	}
	t.moveCoordinatesLeft()
	top := t.takeTopRow(s, o)
	rowRole, left, err := t.takeLeftColumns(s, o)
	if err == nil && rowRole == spaceAxis && o.OneState && o.Order == "" {
		err = t.takeField(s)
	}
	if err != nil {
		return nil, err
	}
	s.Shape, s.Values = []int{len(t.rows), len(t.rows[0])}, slices.Concat(t.rows...)
	if err := t.checkGaps(s, left, rowRole, o); err != nil {
		return nil, err
	}
	if t.header != nil {
		top = numbersOf(t.header)
	} else if top != nil {
		top = top[len(top)-s.Shape[1]:]
	}
	// A named column settles the axes. Coordinates without a name may be mere labels.
	name, _, hasName := strings.Cut(cellAt(t.header, 0), "=")
	if hasName && !isCoordinateName(name) && len(top) == 1 { // a parameter
		top = nil
	}
	s.labels = [][]float64{left, top}
	if coordinateRole(name) != timeAxis && (countsUp(top) || len(top) < 2) {
		top = nil
	}
	switch rowRole {
	case timeAxis:
		s.roles, s.t, s.x = []role{timeAxis, spaceAxis}, left, top
	case spaceAxis:
		s.roles, s.x, s.t = []role{spaceAxis, timeAxis}, left, top
	}
	return s, nil
}

// takeField keeps the column v or u alone, if those beside it are other quantities
// and not its other times.
func (t *table) takeField(s *source) error {
	var fields []int
	for column, name := range t.header {
		switch parts := words(name); {
		case len(parts) == 0 || isValue(name) || strings.Contains(name, "="):
			return nil
		case len(parts) == 1 && (parts[0] == "u" || parts[0] == "v"):
			fields = append(fields, column)
		case strings.ContainsAny(name, "0123456789"):
			return nil
		}
	}
	switch {
	case len(fields) == 0, len(t.header) == 1, len(fields) > 1 && t.header[fields[0]] == t.header[fields[1]]:
		return nil
	case len(fields) > 1:
		return fmt.Errorf("the columns are headed %q, and the equation has one field: keep one of them", t.header)
	}
	for i, row := range t.rows {
		t.rows[i] = row[fields[0]:][:1]
	}
	s.warn("of the columns %q, only %s is read", t.header, t.header[fields[0]])
	t.header = t.header[fields[0]:][:1]
	return nil
}

// checkGaps refuses an empty row, unless the coordinates or the grid leave no room
// for a row that is missing there. left is the column of coordinates, or nil.
func (t *table) checkGaps(s *source, left []float64, rowRole role, o Options) error {
	rows, width := s.Shape[0], s.Shape[1]
	amid := slices.DeleteFunc(slices.Clone(t.gaps), func(g gap) bool { return g.row <= 0 || g.row == rows })
	isDoubleSpaced := rows > 2 && len(amid) == rows-1 &&
		!slices.ContainsFunc(amid, func(g gap) bool { return g.hasCells || g.count != amid[0].count })
	fillsGrid := !o.AnyPoints && o.fits(rows) && !o.fitsWithEnd(width) && s.ends(0, o) == different
	for _, g := range t.gaps {
		isEdge := g.row <= 0 || g.row == rows
		switch {
		case g.row < 0, !g.hasCells && (isEdge || isDoubleSpaced || fillsGrid), fillsGrid && g.row == rows:
		case isEdge && (width > 1 || left != nil || g.isWide): // spreadsheets leave such rows around a table
			if rowRole != timeAxis && !o.fitsWithEnd(rows) {
				s.warn("line %d is a row of empty cells, and is not counted", g.line)
			}
		case isEdge || left == nil:
			return errorOnLine(g.line, "this row is empty, so values may be missing: fill it in, or remove the line if none are")
		case !isUsualStep(left, g.row):
			return errorOnLine(g.line, "this row is empty, and the coordinates jump from %v to %v across it: fill in the missing values",
				left[g.row-1], left[g.row])
		}
	}
	return nil
}

// isUsualStep compares the step to values[i] with the steps nearby.
func isUsualStep(values []float64, i int) bool {
	step := values[i] - values[i-1]
	var nearby []float64
	for j := max(1, i-3); j < min(len(values), i+4); j++ {
		nearby = append(nearby, values[j]-values[j-1])
	}
	slices.Sort(nearby)
	return step > 0 && step < 1.5*nearby[(len(nearby)-1)/2]
}

// moveCoordinatesLeft brings the columns that are named as coordinates to the front.
func (t *table) moveCoordinatesLeft() {
	for column := range t.header {
		if isCoordinateName(t.header[column]) {
			moveToFront(t.header, column)
			for _, row := range t.rows {
				moveToFront(row, column)
			}
		}
	}
}

func moveToFront[T any](values []T, at int) {
	moved := values[at]
	copy(values[1:], values[:at])
	values[0] = moved
}

// takeTopRow removes a first row that holds positions or numbers the columns.
func (t *table) takeTopRow(s *source, o Options) []float64 {
	top := t.rows[0]
	if t.header != nil || len(t.rows) < 2 {
		return nil
	}
	switch {
	case len(top) > 1 && countsUp(top) && (len(top) > 3 || !o.fits(len(t.rows))):
	case o.fitsWithEnd(len(top)) && len(top) > 3 && risesEvenly(top),
		o.fitsWithEnd(len(top)-1) && len(top) > 4 && risesEvenly(top[1:]),
		!o.fitsWithEnd(len(top)) && !o.fits(len(t.rows)) && len(top) > 3 && risesEvenly(top) && !risesEvenly(t.rows[1]):
		s.warn("the first row rises in equal steps, so it is taken as coordinates; put a header above it if it holds values")
	default:
		return nil
	}
	t.rows = t.rows[1:]
	for i := range t.gaps {
		t.gaps[i].row--
	}
	return top
}

// takeLeftColumns removes row numbers and coordinates. It returns the meaning
// of a column that the header names, and its values or else those of the last removed.
func (t *table) takeLeftColumns(s *source, o Options) (rowRole role, coordinates []float64, err error) {
	rowRole = noAxis
	for len(t.rows[0]) > 1 {
		width := len(t.rows[0])
		column := make([]float64, len(t.rows))
		endRepeats := true
		for i, row := range t.rows {
			column[i] = row[0]
			endRepeats = endRepeats && math.Abs(row[0]-row[width-1]) <= math.Abs(row[1]-row[0])/100
		}
		named, unnamed := noAxis, false
		if t.header != nil {
			named, unnamed = coordinateRole(t.header[0]), isBlankName(t.header[0])
		}
		switch {
		case named != noAxis && rowRole != noAxis && named != rowRole:
			return 0, nil, errors.New(`the table has a row for each point of each time; give it a row for each time, in pandas with table.pivot(index="t", columns="x", values="v")`)
		case named != noAxis:
			rowRole, coordinates = named, column
		case unnamed && countsUp(column), unnamed && rowRole == noAxis:
		case rowRole != noAxis, o.fits(width), o.fits(width-1) && endRepeats, !risesEvenly(column):
			return rowRole, coordinates, nil
		case countsUp(column), o.fitsWithEnd(width - 1):
		case len(column) > 3 && width == 2: // x and v
			rowRole, coordinates = spaceAxis, column
		case len(column) > 3:
			s.warn(`the first column rises in equal steps, so it is taken as coordinates; head it "x" or "t" to say so`)
		default:
			return rowRole, coordinates, nil
		}
		if rowRole == noAxis {
			coordinates = column
		}
		for i, row := range t.rows {
			t.rows[i] = row[1:]
		}
		if t.header != nil {
			t.header = t.header[1:]
		}
	}
	return rowRole, coordinates, nil
}

// countsUp says whether the values are 0, 1, 2... or 1, 2, 3...
func countsUp(values []float64) bool {
	for i, v := range values {
		if v != values[0]+float64(i) {
			return false
		}
	}
	return len(values) > 0 && (values[0] == 0 || values[0] == 1)
}

// risesEvenly allows for coordinates that were printed with few digits.
func risesEvenly(values []float64) bool {
	if len(values) < 2 {
		return false
	}
	step := Step(values)
	tolerance := step / 20
	if len(values) > 16 { // too many to lie near a line by chance
		tolerance = step / 2
	}
	jumps := 0
	for i, v := range values {
		if !(math.Abs(v-values[0]-float64(i)*step) < tolerance) {
			return false
		}
		if i > 0 && v-values[i-1] > 1.5*step {
			jumps++
		}
	}
	// Rounding makes many long steps, and a missing row one.
	return jumps == 0 || jumps > 1+len(values)/10
}

// Step is the mean distance between two or more coordinates.
func Step(values []float64) float64 {
	return (values[len(values)-1] - values[0]) / float64(len(values)-1)
}

// setCoordinates gives the field what the file says of its times and positions.
func (s *source) setCoordinates(f *Solutions, axes layout, o Options) error {
	labels := func(r role) []float64 {
		if s.labels == nil || axes[r] < 0 || !rises(s.labels[axes[r]]) {
			return nil
		}
		return s.labels[axes[r]]
	}
	switch t := s.t; {
	case len(t) == f.Times && !rises(t):
		i := firstNotRising(t)
		if !numeric.Finite(t[i]) {
			return fmt.Errorf("time %d is %v", i, t[i])
		}
		return fmt.Errorf("the times must rise, but %v is followed by %v", t[i-1], t[i])
	case len(t) == f.Times:
		f.T = t
	case len(t) > 1 && rises(t):
		f.OtherT = t
	case !countsUp(labels(timeAxis)):
		f.Labels = labels(timeAxis)
	}

	var err error
	if f.X, err = s.positions(s.x, labels(spaceAxis), axes[spaceAxis], f.Points, o); err == nil && o.isPlane() {
		f.Y, err = s.positions(s.y, nil, axes[yAxis], f.PointsY, o.alongY())
	}
	return err
}

// positions returns those of the points that are read along an axis of space, or nil.
func (s *source) positions(x, labels []float64, axis, points int, o Options) ([]float64, error) {
	name := o.axisName()
	if len(x) != s.Shape[axis] && len(x) != points && len(x) != points+1 { // the end point, or the edges of cells
		if len(x) > 1 {
			s.warn("its %s has %d values and a state has %d, so the spacing is not checked", name, len(x), s.Shape[axis])
		}
		x = nil
	}
	positions := x
	if x == nil {
		positions = labels
	}
	if len(positions) > 1 && !risesEvenly(positions) {
		for i := 1; i < len(positions) && positions[i] > positions[i-1]; i++ {
			if !isUsualStep(positions, i) {
				return nil, fmt.Errorf("%s must rise in equal steps, and it jumps from %v to %v: fill in what is missing, or interpolate onto a uniform grid",
					name, positions[i-1], positions[i])
			}
		}
		advice := "interpolate onto a uniform grid"
		if o.isY && positions[1] < positions[0] { // as in pictures and maps
			advice = "flip it and the data with np.flip"
		}
		return nil, fmt.Errorf("%s must rise in equal steps, and it does not (%v, %v ... %v): %s", name, positions[0], positions[1], positions[len(positions)-1], advice)
	}
	for j := 0; o.Bounded && j < points && len(x) > points; j++ { // edges become centres
		x[j] = (x[j] + x[j+1]) / 2
	}
	return x[:min(points, len(x))], nil
}

func rises(values []float64) bool { return firstNotRising(values) < 0 }

func firstNotRising(values []float64) int {
	for i, v := range values {
		if !numeric.Finite(v) || i > 0 && v <= values[i-1] {
			return i
		}
	}
	return -1
}
