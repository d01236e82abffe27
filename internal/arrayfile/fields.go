package arrayfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"coarsegrain/internal/slice"
)

// fieldsMember is the text in a .npz file that lists the names along an axis of fields.
const fieldsMember = "fields"

// find returns where each field is among some names, under the first of its own that
// is there. The error names those that are missing.
func (o Options) find(names []string) (places []int, err error) {
	var missing []string
	for _, own := range o.Fields {
		at := slices.IndexFunc(own, func(name string) bool { return slices.Contains(names, name) })
		if at < 0 {
			missing = append(missing, either(own))
			continue
		}
		place := slices.Index(names, own[at])
		if places = append(places, place); slices.Contains(names[place+1:], own[at]) {
			return nil, fmt.Errorf("%s is there twice", own[at])
		}
	}
	if missing != nil {
		return nil, errors.New("there is no " + strings.Join(missing, " and no "))
	}
	return places, nil
}

func either(names []string) string {
	if len(names) == 1 {
		return names[0]
	}
	return fmt.Sprintf("%s (or %s)", names[0], strings.Join(names[1:], ", "))
}

func (o Options) isField(name string) bool {
	return slices.ContainsFunc(o.Fields, func(own []string) bool { return slices.Contains(own, name) })
}

// byName returns the places of the fields among a file's arrays or columns. It is nil
// if the file is to be read as one array: that of the one field, or with an axis of them.
func (o Options) byName(names []string, noun string) ([]int, error) {
	places, err := o.find(names)
	switch {
	case o.Fields == nil, err != nil && (len(o.Fields) == 1 || o.Order != ""):
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("%w among the %ss %q: %s", err, noun, names, o.fieldsAdvice(noun))
	case o.Order != "":
		return nil, fmt.Errorf("its %ss %q have the fields' names, so leave out %s", noun, names, o.OrderKey)
	}
	return places, nil
}

func (o Options) fieldsAdvice(noun string) string {
	return fmt.Sprintf("name one %s after each of %s, or list the names along an axis of fields in %s",
		noun, strings.Join(slice.Map(o.Fields, either), ", "), o.OrderKey)
}

// readNamed stacks an array for each field.
func (a *Archive) readNamed(places []int) (*source, error) {
	s, first := new(source), a.members[places[0]]
	for _, place := range places {
		array, err := a.Read(a.members[place].name)
		if err == nil && s.names == nil {
			s.Shape, err = array.Shape, checkMemory(2*8*int64(len(places)*len(array.Values)))
		}
		if err == nil {
			if err = array.checkNumbers(); err != nil {
				err = fmt.Errorf("array %q: %w", array.Name, err)
			}
		}
		switch {
		case err != nil:
			return nil, err
		case !slices.Equal(array.Shape, s.Shape):
			return nil, fmt.Errorf("array %q has shape %s, and %q has %s: save all fields at the same points and times",
				first.name, shapeText(first.shape), array.Name, shapeText(array.Shape))
		}
		s.Values, s.names = append(s.Values, array.Values...), append(s.names, array.Name)
	}
	return s, nil
}

// namedColumns reads a table with a column for each field, and a row for each point of each time.
func (t table) namedColumns(places []int, o Options) (*source, error) {
	column := func(at int) []float64 { return slice.Map(t.rows, func(row []float64) float64 { return row[at] }) }
	s := &source{roles: []role{timeAxis, spaceAxis}}
	for _, place := range places {
		s.Values, s.names = append(s.Values, column(place)...), append(s.names, withoutUnit(t.header[place]))
	}
	var times, positions []float64
	for at, name := range t.header {
		switch role := coordinateRole(name); {
		case o.isField(withoutUnit(name)):
		case role == timeAxis && (times == nil || withoutUnit(name) == "t"): // and not a temperature
			if withoutUnit(name) != "T" {
				times = column(at)
			}
		case role == spaceAxis:
			positions = column(at)
		}
	}
	points := len(t.rows)
	if next := slices.IndexFunc(times, func(time float64) bool { return time != times[0] }); next > 0 {
		points = next
	}
	s.Shape = []int{len(t.rows) / points, points}
	if positions != nil {
		s.x = positions[:points]
	}
	for row := 0; row < len(times); row += points {
		s.t = append(s.t, times[row])
	}
	if points == len(t.rows) {
		alone := &source{Array: Array{Shape: []int{points, len(places)}}, names: s.names}
		err := t.checkGaps(alone, positions, spaceAxis, Options{Points: o.Points, AnyPoints: o.AnyPoints, Bounded: true})
		s.warnings = alone.warnings
		return s, err
	}
	const order = "give the points of one time after those of another, each with its x"
	if positions == nil || points == 1 {
		return nil, errors.New("the table has several times: " + order)
	}
	for row := range t.rows {
		if x, time := s.x[row%points], s.t[row/points]; positions[row] != x || times[row] != time {
			return nil, errorOnLine(t.lines[row], "this row has t = %v and x = %v, where t = %v and x = %v are due: %s", times[row], positions[row], time, x, order)
		}
	}
	if rest := len(t.rows) % points; rest > 0 {
		return nil, errorOnLine(t.lines[len(t.rows)-1], "the last time has %d points, and the others %d", rest, points)
	}
	return s, nil
}

// splitFields takes the axis of fields out of the shape, and puts their values one after
// the other. It returns the options with the axes that are left.
func (s *source) splitFields(o Options) (Options, error) {
	order, key := s.order, "its array \"fields\""
	if o.Order != "" {
		if order, key = strings.FieldsFunc(o.Order, isListMark), o.OrderKey; s.order != nil && !slices.Equal(order, s.order) {
			s.warn("it lists its fields as %q, and is read as %s has them, %q", s.order, key, order)
		}
	}
	roles, err := s.givenRoles(o)
	axis := slices.Index(roles, fieldAxis)
	switch {
	case err != nil:
		return o, err
	case s.names != nil && axis >= 0:
		return o, fmt.Errorf("%s names an axis of fields, but the file has each field by its name", o.AxesKey)
	case s.names != nil, order == nil && axis < 0 && len(o.Fields) <= 1:
		return o, nil
	case order == nil && axis < 0:
		return o, fmt.Errorf("it is one array of shape %s, with no names: %s", shapeText(s.Shape), o.fieldsAdvice("array of a .npz file"))
	case order == nil:
		return o, fmt.Errorf("say in %s which field is where along the axis of fields, since the equation has them in no order", o.OrderKey)
	case axis < 0 && o.Axes != "":
		return o, fmt.Errorf("%s is %q, which does not say which axis is field", o.AxesKey, o.Axes)
	}
	if o.Fields == nil {
		o.Fields = [][]string{{"v", "u"}}
	}
	places, err := o.find(order)
	if err != nil {
		return o, fmt.Errorf("%s has %q, and %w", key, order, err)
	}
	if axis < 0 {
		if axis = slices.Index(s.Shape, len(order)); axis < 0 || slices.Contains(s.Shape[axis+1:], len(order)) {
			return o, fmt.Errorf("%s has %d names, and not just one axis of shape %s is as long: check the names, or name the axes with %s, such as realization,time,field,x",
				key, len(order), shapeText(s.Shape), o.AxesKey)
		}
	}
	if s.Shape[axis] != len(order) {
		return o, fmt.Errorf("%s has %d names, and the axis of fields in shape %s is %d long", key, len(order), shapeText(s.Shape), s.Shape[axis])
	}
	step, values := stride(s.Shape, axis), make([]float64, 0, len(s.Values)/len(order)*len(places))
	for _, place := range places {
		for block := range slices.Chunk(s.Values, step*len(order)) {
			values = append(values, block[place*step:][:step]...)
		}
		s.names = append(s.names, order[place])
	}
	s.Values, s.Shape, s.roles, o.Axes = values, slices.Delete(slices.Clone(s.Shape), axis, axis+1), nil, ""
	if roles != nil {
		s.roles = slices.Delete(roles, axis, axis+1)
	}
	if s.labels != nil { // a table's other axis is x, and its header holds no times
		s.labels, s.t, s.roles = slices.Delete(s.labels, axis, axis+1), nil, []role{spaceAxis}
	}
	return o, nil
}
