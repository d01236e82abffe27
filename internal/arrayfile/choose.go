package arrayfile

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"coarsegrain/internal/slice"
	"coarsegrain/internal/suggest"
)

// axesMember is the text in a .npz file that names the axes of its solution.
const axesMember = "axes"

// readArchive picks the solution among the arrays of a .npz file, with its
// coordinates if they are there.
func readArchive(r io.ReaderAt, size int64, o Options) (*source, error) {
	archive, err := OpenArchive(r, size)
	if err != nil {
		return nil, err
	}
	if len(archive.members) == 0 {
		return nil, errors.New("this zip archive holds no NumPy array: save a spreadsheet as CSV, and a PyTorch tensor with np.save(file, v.numpy())")
	}
	if err := archive.readHeaders(); err != nil {
		return nil, err
	}
	if o, err = archive.rename(o); err != nil {
		return nil, err
	}
	return archive.source(o)
}

func (a *Archive) source(o Options) (*source, error) {
	s, err := a.readSolution(o)
	if err != nil {
		return nil, err
	}
	for _, m := range a.members {
		role, axes := o.role(m.name), len(longAxes(m.shape))
		// A lone T is the length of a run.
		isCoordinate := role != noAxis && m.numeric && (axes > 0 || role == timeAxis && m.name != "T")
		if m.name == s.Name || o.isField(m.name) || !isCoordinate && m.name != axesMember {
			continue
		}
		array, err := a.Read(m.name)
		switch {
		case err != nil:
			return nil, err
		case role == timeAxis:
			s.t = s.likelier(s.t, coordinatesOf(array))
		case o.isPlane() && role != noAxis:
			if err := s.takePositions(role, array); err != nil {
				return nil, err
			}
		case role == spaceAxis:
			s.x = s.likelier(s.x, coordinatesOf(array))
		case len(array.Texts) > 0:
			if roles, err := parseAxes(strings.Join(array.Texts, ",")); err == nil && len(roles) == len(s.Shape) {
				s.roles = roles
			}
		}
	}
	return s, nil
}

// readSolution reads an array for each field, or else the one that holds them all.
func (a *Archive) readSolution(o Options) (*source, error) {
	s := new(source)
	if at := a.index(fieldsMember); at >= 0 && o.Fields != nil && !a.members[at].numeric {
		if list, err := a.Read(fieldsMember); err == nil {
			s.order = list.Texts
		}
	}
	if o.Array == "" {
		places, err := o.byName(slice.Map(a.members, func(m *member) string { return m.name }), "array")
		if places != nil {
			return a.readNamed(places)
		} else if err != nil && s.order == nil {
			return nil, err
		}
	}
	name, err := chooseArray(a.members, o)
	if err == nil {
		s.Array, err = a.Read(name)
	}
	if len(o.Fields) == 1 && o.isField(name) && o.Order == "" {
		s.names = []string{name}
	}
	return s, err
}

// coordinatesOf returns the values along the one axis where an array varies, as
// those of np.meshgrid do. It is nil if there are more.
func coordinatesOf(a Array) []float64 {
	axes := longAxes(a.Shape)
	if len(axes) < 2 || len(a.Values) == 0 {
		return a.Values
	}
	for _, axis := range axes {
		step := stride(a.Shape, axis)
		values := make([]float64, a.Shape[axis])
		for i := range values {
			values[i] = a.Values[i*step]
		}
		repeats := rises(values)
		for at := 0; at < len(a.Values) && repeats; at++ {
			repeats = a.Values[at] == values[at/step%len(values)]
		}
		if repeats {
			return values
		}
	}
	return nil
}

// likelier picks between two arrays of one coordinate, such as t and tspan.
func (s *source) likelier(a, b []float64) []float64 {
	aFits, bFits := slices.Contains(s.Shape, len(a)), slices.Contains(s.Shape, len(b))
	if len(a) == 1 && len(longAxes(s.Shape)) == 1 || aFits && !bFits || aFits == bFits && len(a) > len(b) {
		return a
	}
	return b
}

func (a *Archive) readHeaders() error {
	for _, m := range a.members {
		err := m.open(func(h header, _ io.Reader) error {
			m.shape, m.numeric = h.shape, h.kind != 'U'
			return nil
		})
		// Pickled notes beside the solution do no harm.
		if err != nil && !errors.As(err, new(unreadableType)) {
			return err
		}
	}
	return nil
}

func chooseArray(members []*member, o Options) (string, error) {
	var names, described, fields, fitting []string
	for _, m := range members {
		names = append(names, m.name)
		if !m.numeric {
			described = append(described, m.name+" (not numbers)")
			continue
		}
		described = append(described, m.name+" "+shapeText(m.shape))
		if axes := len(longAxes(m.shape)); o.role(m.name) != noAxis || axes == 0 || axes == 1 && (!o.OneState || o.isPlane()) {
			continue
		}
		fields = append(fields, m.name)
		if slices.ContainsFunc(m.shape, o.fitsWithEnd) {
			fitting = append(fitting, m.name)
		}
	}
	found := strings.Join(described, ", ")
	switch {
	case slices.Contains(names, o.Array):
		return o.Array, nil
	case o.Array != "":
		hint := ""
		if closest, ok := suggest.Closest(o.Array, names); ok {
			hint = fmt.Sprintf(" (did you mean %q?)", closest)
		}
		return "", fmt.Errorf("%s: there is no array %q%s; the file holds %s", o.ArrayKey, o.Array, hint, found)
	case len(names) == 1 && (coordinateRole(names[0]) == noAxis || len(members[0].shape) > 1):
		return names[0], nil
	case len(fields) == 1:
		return fields[0], nil
	case len(fitting) == 1:
		return fitting[0], nil
	case slices.Contains(fields, "v") && slices.Contains(names, axesMember) && !slices.Contains(fields, "u"): // as `runner export` writes it
		return "v", nil
	case fields == nil && slices.Contains(names, "t") && slices.ContainsFunc(members, func(m *member) bool { return m.name == "T" && len(longAxes(m.shape)) > 1 }):
		return "T", nil // a temperature
	}
	return "", fmt.Errorf("the file holds %s: name the solution with %s", found, o.ArrayKey)
}
