package arrayfile

import (
	"bufio"
	"io"
	"slices"
	"strconv"
	"strings"
)

// Solution is one trajectory.
type Solution struct {
	T, X  []float64
	Names []string  // of the fields
	V     []float64 // [time][field][x]
}

// Field returns the values of a field, as [time][x].
func (s Solution) Field(f int) (rows [][]float64) {
	for state := range slices.Chunk(s.V, len(s.Names)*len(s.X)) {
		rows = append(rows, state[f*len(s.X):][:len(s.X)])
	}
	return rows
}

// WriteNPZ writes the arrays t and x, one for each field, and the names of their axes.
func (s Solution) WriteNPZ(w io.Writer) error {
	arrays := []Array{Vector("t", s.T), Vector("x", s.X)}
	for f, name := range s.Names {
		values := s.V
		if len(s.Names) > 1 {
			values = slices.Concat(s.Field(f)...)
		}
		arrays = append(arrays, Array{Name: name, Shape: []int{len(s.T), len(s.X)}, Values: values})
	}
	return WriteArchive(w, WithAxes(arrays, roleNames[timeAxis], roleNames[spaceAxis]))
}

// WriteCSV writes a header of "t" and the positions, then a row for each time. Several
// fields have a column each, beside t and x. Every number reads back exactly.
func (s Solution) WriteCSV(w io.Writer) error {
	out := bufio.NewWriter(w) // whose Flush returns the first error
	writeRow := func(first string, values []float64) {
		row := append(out.AvailableBuffer(), first...)
		for _, v := range values {
			row = strconv.AppendFloat(append(row, ','), v, 'g', -1, 64)
		}
		_, _ = out.Write(append(row, '\n'))
	}
	fields, points := len(s.Names), len(s.X)
	if fields == 1 {
		writeRow("t", s.X)
	} else {
		writeRow("t,x,"+strings.Join(s.Names, ","), nil)
	}
	row := make([]float64, 1+fields)
	for i, t := range s.T {
		time, state := strconv.FormatFloat(t, 'g', -1, 64), s.V[i*fields*points:][:fields*points]
		if fields == 1 {
			writeRow(time, state)
			continue
		}
		for j, x := range s.X {
			row[0] = x
			for f := range fields {
				row[1+f] = state[f*points+j]
			}
			writeRow(time, row)
		}
	}
	return out.Flush()
}
