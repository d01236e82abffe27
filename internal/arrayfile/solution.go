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
	Y     []float64 // nil in one dimension
	Names []string  // of the fields
	V     []float64 // [time][field][y][x]
}

// Cells counts those of one field.
func (s Solution) Cells() int { return len(s.X) * max(1, len(s.Y)) }

// Field returns the values of a field, as [time][cell].
func (s Solution) Field(f int) (rows [][]float64) {
	for state := range slices.Chunk(s.V, len(s.Names)*s.Cells()) {
		rows = append(rows, state[f*s.Cells():][:s.Cells()])
	}
	return rows
}

// WriteNPZ writes the times and positions, an array for each field, and the names of their axes.
func (s Solution) WriteNPZ(w io.Writer) error {
	space := Space{s.X, s.Y}
	arrays := append([]Array{Vector("t", s.T)}, space.Arrays()...)
	for f, name := range s.Names {
		values := s.V
		if len(s.Names) > 1 {
			values = slices.Concat(s.Field(f)...)
		}
		arrays = append(arrays, Array{Name: name, Shape: space.Shape(len(s.T)), Values: values})
	}
	return WriteArchive(w, WithAxes(arrays, space.Axes(roleNames[timeAxis])...))
}

// WriteCSV writes a header of "t" and the positions, then a row for each time. With several
// fields or two axes, each cell has a row and each field a column. Every number reads back exactly.
func (s Solution) WriteCSV(w io.Writer) error {
	out := bufio.NewWriter(w) // whose Flush returns the first error
	writeRow := func(first string, values []float64) {
		row := append(out.AvailableBuffer(), first...)
		for _, v := range values {
			row = strconv.AppendFloat(append(row, ','), v, 'g', -1, 64)
		}
		_, _ = out.Write(append(row, '\n'))
	}
	fields, points, header := len(s.Names), s.Cells(), []string{"t", "x"}
	if s.Y != nil {
		header = append(header, "y")
	}
	isWide := fields == 1 && s.Y == nil
	if isWide {
		writeRow("t", s.X)
	} else {
		writeRow(strings.Join(append(header, s.Names...), ","), nil)
	}
	var row []float64
	for i, t := range s.T {
		time, state := strconv.FormatFloat(t, 'g', -1, 64), s.V[i*fields*points:][:fields*points]
		if isWide {
			writeRow(time, state)
			continue
		}
		for j := range points {
			if row = append(row[:0], s.X[j%len(s.X)]); s.Y != nil {
				row = append(row, s.Y[j/len(s.X)])
			}
			for f := range fields {
				row = append(row, state[f*points+j])
			}
			writeRow(time, row)
		}
	}
	return out.Flush()
}
