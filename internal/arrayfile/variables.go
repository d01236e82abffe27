package arrayfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"coarsegrain/internal/slice"
)

// mostReadWhole is the size, in values, up to which an array is read whole whatever Options.Pick says.
const mostReadWhole = 1 << 24

// variables are the arrays of a file that Python reads.
type variables struct {
	*python
	o      Options
	listed []variable

	// These are known once the solution has been asked for.
	solution variable
	roles    []role
	picks    []int // of its realizations, or nil for all
}

// readVariables finds the solution among them as among the arrays of a .npz file.
func readVariables(path string, f format, o Options) (*Solutions, error) {
	p, list, err := openByPython(path, f, o.Array)
	if err != nil {
		return nil, err
	}
	defer p.close()
	o.Array = list.Named
	v, archive := &variables{python: p, listed: list.Arrays}, new(Archive)
	for _, own := range v.listed {
		m := &member{name: own.Name, shape: own.Shape, numeric: own.Kind == "numbers"}
		isCoordinate := o.role(own.Name) != noAxis && own.Name != o.Array && !o.isField(own.Name)
		switch {
		case own.Kind == "text" && o.dimensionRole(own.Name) == fieldAxis:
			m.name = fieldsMember
		case len(own.Dims) == 1 && own.Dims[0] == own.Name && !isCoordinate && own.Name != o.Array:
			continue // it labels an axis
		case own.Stacked && isCoordinate:
			m.shape = own.Shape[1:]
		}
		if m.read = func() (Array, error) { return v.readSolution(own) }; isCoordinate || !m.numeric {
			m.read = func() (Array, error) { return v.readCoordinate(own) }
		}
		archive.members = append(archive.members, m)
	}
	if len(archive.members) == 0 {
		return nil, errors.New("it holds no array")
	}
	if o, err = archive.rename(o); err != nil {
		return nil, err
	}
	v.o = o
	if list, err := archive.Read(fieldsMember); err == nil && o.Order == "" {
		v.o.Order = strings.Join(list.Texts, ",")
	}
	s, err := archive.source(o)
	if err != nil {
		return nil, err
	}
	if err := v.describe(s); err != nil {
		return nil, err
	}
	if v.picks != nil {
		o.Axes = "" // which describe has put in
	}
	solutions, err := s.named(s.solutions(o))
	if err == nil && v.picks != nil {
		solutions.Picked, solutions.InFile = v.picks, v.solution.Shape[slices.Index(v.roles, realizationAxis)]
	}
	return solutions, err
}

// describe adds what the names of the dimensions say.
func (v *variables) describe(s *source) error {
	if v.roles == nil {
		return nil
	}
	s.roles = slices.Clone(v.roles)
	for axis, name := range v.solution.Dims {
		at := slices.IndexFunc(v.listed, func(own variable) bool { return own.Name == name && own.Kind == "numbers" && len(own.Shape) == 1 })
		if into := map[role]*[]float64{timeAxis: &s.t, yAxis: &s.y, spaceAxis: &s.x}[v.roles[axis]]; at >= 0 && into != nil {
			coordinate, err := v.readCoordinate(v.listed[at])
			if err != nil {
				return fmt.Errorf("array %q: %w", name, err)
			}
			*into = coordinate.Values
		}
	}
	return nil
}

func (v *variables) readCoordinate(own variable) (Array, error) {
	r := request{Name: own.Name, Coordinate: true}
	if own.Stacked {
		r.Picks = v.picks
	} else if err := checkSize(own.Shape); err != nil {
		return Array{}, err
	}
	return v.read(r)
}

func (v *variables) readSolution(own variable) (_ Array, err error) {
	if v.solution.Name == "" {
		v.solution = own
		if v.roles, err = v.findRoles(); err != nil {
			return Array{}, err
		}
		if axis := slices.Index(v.roles, realizationAxis); axis >= 0 && v.isLarge() {
			v.picks = v.o.Pick(own.Shape[axis])
		}
	} else if !slices.Equal(own.Shape, v.solution.Shape) || !slices.Equal(own.Dims, v.solution.Dims) {
		return Array{}, fmt.Errorf("its axes are %s, and those of %q are %s: save all fields at the same points and times",
			own.axesText(), v.solution.Name, v.solution.axesText())
	}
	r, shape := request{Name: own.Name, Picks: v.picks}, slices.Clone(own.Shape)
	if v.picks != nil {
		r.Axis = slices.Index(v.roles, realizationAxis)
		shape[r.Axis] = len(v.picks)
	}
	if own.Stacked && r.Axis != 0 {
		return Array{}, fmt.Errorf("its first axis runs over the file's groups, so %s must start with realization", v.o.AxesKey)
	}
	if err := checkSize(shape); err != nil {
		return Array{}, fmt.Errorf("%w%s", err, v.o.PickAdvice)
	}
	return v.read(r)
}

func (v *variables) isLarge() bool {
	return v.o.Pick != nil && countOf(v.solution.Shape) > mostReadWhole
}

// countOf is in floating point, as a file may claim any shape.
func countOf(shape []int) float64 {
	count := 1.0
	for _, length := range shape {
		count *= float64(length)
	}
	return count
}

// checkSize counts Python's copy too.
func checkSize(shape []int) error {
	if err := checkMemory(int64(min(16*countOf(shape), 1<<62))); err != nil {
		return fmt.Errorf("shape %s: %w", shapeText(shape), err)
	}
	return nil
}

func (own variable) axesText() string {
	if !own.hasDims() {
		return shapeText(own.Shape)
	}
	var axes []string
	for axis, name := range own.Dims {
		axes = append(axes, fmt.Sprint(cmp.Or(name, "?"), ": ", own.Shape[axis]))
	}
	return "(" + strings.Join(axes, ", ") + ")"
}

func (own variable) hasDims() bool { return strings.Join(own.Dims, "") != "" }

// dimensionRole tells the names that people give to dimensions.
func (o Options) dimensionRole(name string) role {
	switch strings.TrimSuffix(strings.ToLower(name), "s") {
	case "realization", "realisation", "sample", "member", "ensemble", "batch", "run", "trajectory", "case":
		return realizationAxis
	case "field", "channel", "variable", "component":
		return fieldAxis
	}
	return o.role(name)
}

func isOtherDirection(name string) bool {
	first := append(words(strings.TrimPrefix(name, "grid/")), "")[0]
	return slices.Contains([]string{"y", "z", "lat", "latitude", "lon", "longitude", "lev", "level", "depth", "height"}, first)
}

// coordinateLengths lists the lengths of the arrays of one axis whose names are of some kind.
func (v *variables) coordinateLengths(isOfKind func(name string) bool) (lengths []int) {
	for _, own := range v.listed {
		shape := own.Shape
		if own.Stacked {
			shape = shape[1:]
		}
		if long := longAxes(shape); own.Kind == "numbers" && len(long) == 1 && own.Name != v.solution.Name && isOfKind(own.Name) {
			lengths = append(lengths, shape[long[0]])
		}
	}
	return lengths
}

// findRoles takes the user's word, else the names of the dimensions, and gives an axis that is left
// the one role that its length allows. It is nil where the values are to decide, as for a .npz file.
func (v *variables) findRoles() ([]role, error) {
	o, own := v.o, v.solution
	if o.Axes != "" {
		return (&source{Array: Array{Shape: own.Shape}}).givenRoles(o)
	}
	roles, long := slices.Repeat([]role{noAxis}, len(own.Shape)), longAxes(own.Shape)
	var left []int
	for axis := range roles {
		if own.hasDims() && !slices.Contains(roles, o.dimensionRole(own.Dims[axis])) {
			roles[axis] = o.dimensionRole(own.Dims[axis])
		} else if axis == 0 && own.Stacked {
			roles[axis] = realizationAxis
		}
		if roles[axis] == fieldAxis && own.Shape[axis] == 1 && o.Order == "" {
			roles[axis] = noAxis
		} else if roles[axis] == noAxis && own.Shape[axis] != 1 {
			left = append(left, axis)
		}
	}
	isNamed := len(left) < len(long)
	give := func(r role, could func(axis int) bool) {
		if axes := slices.DeleteFunc(slices.Clone(left), func(axis int) bool { return !could(axis) }); len(axes) == 1 && !slices.Contains(roles, r) {
			roles[axes[0]], left = r, slices.DeleteFunc(left, func(axis int) bool { return axis == axes[0] })
		}
	}
	lengthsOf := func(r role) []int {
		return v.coordinateLengths(func(name string) bool { return o.role(name) == r })
	}
	names := strings.FieldsFunc(o.Order, isListMark)
	give(fieldAxis, func(axis int) bool { return own.Shape[axis] == len(names) })
	give(spaceAxis, func(axis int) bool { return slices.Contains(lengthsOf(spaceAxis), own.Shape[axis]) })
	give(spaceAxis, func(axis int) bool { return o.fitsWithEnd(own.Shape[axis]) })
	if o.isPlane() {
		give(yAxis, func(axis int) bool { return slices.Contains(lengthsOf(yAxis), own.Shape[axis]) })
		give(yAxis, func(axis int) bool { return o.alongY().fitsWithEnd(own.Shape[axis]) })
		give(yAxis, func(int) bool { return len(left) == 1 })
	}
	give(spaceAxis, func(int) bool { return len(left) == 1 })
	hasSpace := slices.Contains(roles, spaceAxis) && (!o.isPlane() || slices.Contains(roles, yAxis))
	give(timeAxis, func(axis int) bool { return slices.Contains(lengthsOf(timeAxis), own.Shape[axis]) })
	give(timeAxis, func(axis int) bool { return slices.Contains(lengthsOf(timeAxis), own.Shape[axis]+1) }) // as PDEBench has it

	isAcross := func(axis int) bool {
		if own.hasDims() {
			return isOtherDirection(own.Dims[axis])
		}
		return len(long) > 2 && slices.Contains(v.coordinateLengths(func(name string) bool { return isOtherDirection(name) && o.role(name) == noAxis }), own.Shape[axis])
	}
	if slices.ContainsFunc(left, isAcross) && (hasSpace || len(left) > 1 && !o.isPlane()) {
		return nil, fmt.Errorf("its axes are %s, with more dimensions of space than the equation has; if that is not so, name them with %s", own.axesText(), o.AxesKey)
	}
	give(timeAxis, func(int) bool { return len(left) == 1 })
	give(realizationAxis, func(int) bool { return len(left) == 1 })
	switch {
	case !isNamed && (!v.isLarge() || len(long) < 3):
		return nil, nil
	case len(left) > 0 || !hasSpace:
		if !v.isLarge() && !own.hasDims() {
			return nil, nil
		}
		return nil, fmt.Errorf("its axes are %s: say what each is with %s, such as %s", own.axesText(), o.AxesKey, o.usualAxes())
	}
	return roles, nil
}

func isListMark(r rune) bool { return r == ',' || r == ' ' }

// usualNames are those of published data, for the fields and primitives of the built-in equations.
var usualNames = map[string]string{"density": "rho", "Vx": "u", "Vy": "v", "velocity": "u", "pressure": "p"}

// rename gives arrays the names of their fields: as Options.Array and Options.Order pair them, or
// by usualNames. It returns the options for the new names.
func (a *Archive) rename(o Options) (Options, error) {
	arrays, fields := slice.Map(strings.Split(o.Array, ","), strings.TrimSpace), strings.FieldsFunc(o.Order, isListMark)
	if len(arrays) == 1 || a.Has(o.Array) {
		for _, m := range a.members {
			if name := usualNames[m.name]; o.Array == "" && o.isField(name) && !o.isField(m.name) && !a.Has(name) {
				m.name = name
			}
		}
		return o, nil
	}
	if len(arrays) != len(fields) {
		return o, fmt.Errorf("%s lists %d arrays, so %s must list the field that each holds", o.ArrayKey, len(arrays), o.OrderKey)
	}
	var named []*member
	for _, name := range arrays {
		one := o
		one.Array = cmp.Or(name, " ")
		if _, err := chooseArray(a.members, one); err != nil {
			return o, err
		}
		named = append(named, new(*a.members[a.index(name)]))
	}
	a.members = slices.DeleteFunc(a.members, func(m *member) bool { return o.isField(m.name) || slices.Contains(arrays, m.name) })
	for i, m := range named {
		m.name, a.members = fields[i], append(a.members, m)
	}
	if _, err := o.find(fields); err != nil {
		return o, fmt.Errorf("%s has %q, and %w", o.OrderKey, fields, err)
	}
	o.Array, o.Order = "", ""
	return o, nil
}
