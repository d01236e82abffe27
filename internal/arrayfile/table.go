package arrayfile

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/textfile"
)

// table is the numbers of a text file, and the header above them.
type table struct {
	header []string // a cell for each column, or nil
	rows   [][]float64
}

// readTable reads CSV, or numbers set apart by white space.
func readTable(content []byte, o Options) (*source, error) {
	text, err := textfile.Decode(content)
	if err != nil {
		return nil, fmt.Errorf("only .npy, .npz and CSV are read, and %w", err)
	}
	lines := splitLines(text)
	d := findDelimiter(lines)
	start, margin, width := findBody(lines, d)
	if width == 0 {
		return nil, errors.New("the file holds no rows of numbers")
	}
	var t table
	for _, l := range slices.Backward(lines[:start]) {
		// A line of units may stand between the names and the numbers.
		cells := d.split(l.text)
		switch named := slices.ContainsFunc(cells, isCoordinateName); {
		case len(cells) == margin+width && (t.header == nil || named):
			t.header = cells[margin:]
		case len(cells) > margin+width && t.header == nil && named && !l.comment && d != ' ' && !isProse(cells):
			return nil, errorOnLine(l.number, "the header has %d columns, and the numbers below it %d", len(cells), margin+width)
		}
	}
	body := slices.DeleteFunc(lines[start:], func(l line) bool { return l.comment })
	if hasSeriesHeader(body, o) {
		body = body[1:]
	}
	if t.rows, err = parseRows(body, d, margin, width); err != nil {
		return nil, err
	}
	return t.source(o)
}

// findBody returns the first line of numbers, the count of empty columns to the
// left of the table, and the count of its own.
func findBody(lines []line, d delimiter) (start, margin, width int) {
	// The table is as wide as most of its rows are.
	type extent struct{ margin, width int }
	var commonest extent
	votes := map[extent]int{}
	for _, l := range slices.Backward(lines) {
		cells := d.split(l.text)
		if l.comment || !slices.ContainsFunc(cells, isNumber) {
			continue
		}
		margin := slices.IndexFunc(cells, func(cell string) bool { return cell != "" })
		e := extent{margin, len(cells) - margin}
		if votes[e]++; votes[e] > votes[commonest] {
			commonest = e
		}
		if votes[e] == 8 {
			break
		}
	}
	start = slices.IndexFunc(lines, func(l line) bool {
		cells := d.split(l.text)
		return !l.comment && isData(cells[min(commonest.margin, len(cells)):], commonest.width)
	})
	if start < 0 {
		return 0, 0, 0
	}
	if start > 0 && commonest == (extent{0, 2}) && !lines[start-1].comment && isFlawedPair(d.split(lines[start-1].text)) {
		start--
	}
	return start, commonest.margin, commonest.width
}

func isNumber(cell string) bool {
	_, _, err := parseNumber(cell)
	return !errors.Is(err, errNotNumber)
}

func isCoordinateName(cell string) bool { return coordinateRole(cell) != noAxis }

func isBlankName(cell string) bool { return cell == "" || strings.HasPrefix(cell, "Unnamed") }

func isProse(cells []string) bool {
	return slices.ContainsFunc(cells, func(cell string) bool { return strings.Contains(cell, " ") })
}

// isFlawedPair recognizes a row of x and v of which only one is a number.
func isFlawedPair(cells []string) bool {
	if len(cells) != 2 || slices.ContainsFunc(cells, isCoordinateName) || cells[1] == "0" { // pandas heads a Series so
		return false
	}
	return slices.ContainsFunc(cells, isNumber)
}

// isData tells a row of numbers, even one with a flaw, from a title or a header.
func isData(cells []string, width int) bool {
	numbers := 0
	for _, cell := range cells {
		if isNumber(cell) {
			numbers++
		}
	}
	if 2*numbers <= width {
		return false
	}
	// A header of coordinates starts with a name, or with an empty corner.
	names := cells[:slices.IndexFunc(cells, isNumber)]
	return len(names) == 0 || !slices.ContainsFunc(names, isCoordinateName) && !risesEvenly(numbersOf(cells[len(names):]))
}

// numbersOf reads coordinates such as "0.5" or "x=0.5". It is nil unless all cells are such.
func numbersOf(cells []string) []float64 {
	numbers := make([]float64, len(cells))
	for i, cell := range cells {
		var err error
		if numbers[i], _, err = parseNumber(strings.TrimSpace(cell[strings.LastIndexByte(cell, '=')+1:])); err != nil {
			return nil
		}
	}
	return numbers
}

// hasSeriesHeader recognizes the "0" that pandas writes above a lone column.
func hasSeriesHeader(body []line, o Options) bool {
	if len(body) < 3 || strings.TrimSpace(body[0].text) != "0" || o.fits(len(body)) {
		return false
	}
	for _, l := range body[1:] {
		if !strings.ContainsAny(l.text, ".,e") { // pandas writes zero as 0.0
			return false
		}
	}
	// The 0 is a value if the last line repeats it, as a periodic end point.
	ends := numbersOf([]string{body[1].text, body[len(body)-1].text})
	return ends != nil && (math.Abs(ends[1]) >= math.Abs(ends[0])/100)
}

func parseRows(body []line, d delimiter, margin, width int) ([][]float64, error) {
	var rows [][]float64
	var fileMark byte
	for i, l := range body {
		cells := d.split(l.text)
		if !slices.ContainsFunc(body[i:], func(l line) bool { return slices.ContainsFunc(d.split(l.text), isNumber) }) && width > 1 {
			break // notes below the table
		}
		if len(cells) != margin+width {
			return nil, errorOnLine(l.number, "this row ends at column %d, and the others at column %d", len(cells), margin+width)
		}
		row := make([]float64, width)
		for column, cell := range cells {
			if column < margin && cell == "" {
				continue
			}
			value, mark, err := parseNumber(cell)
			switch {
			case column < margin:
				return nil, errorOnLine(l.number, "column %d holds %q here, and is empty in other rows", column+1, cell)
			case cell == "":
				return nil, errorOnLine(l.number, "column %d is empty", column+1)
			case err != nil:
				return nil, errorOnLine(l.number, "%.40q in column %d %w", cell, column+1, err)
			case !numeric.Finite(value):
				return nil, errorOnLine(l.number, "the value in column %d is %s, and all must be finite", column+1, cell)
			case mark != 0 && fileMark != 0 && mark != fileMark:
				return nil, errorOnLine(l.number, "%q in column %d has %q where earlier numbers have %q: use one decimal mark, and no thousands separator",
					cell, column+1, mark, fileMark)
			case mark != 0:
				fileMark = mark
			}
			row[column-margin] = value
		}
		rows = append(rows, row)
	}
	return rows, nil
}

// source sets apart the row and the columns that hold coordinates.
func (t table) source(o Options) (*source, error) {
	s := new(source)
	if t.header != nil && !slices.ContainsFunc(t.header, func(name string) bool { return !isCoordinateName(name) && !isBlankName(name) }) {
		return nil, fmt.Errorf("the columns are headed %q, so none holds the solution", t.header)
	}
	t.moveCoordinatesLeft()
	top := t.takeTopRow(s, o)
	rowRole, left, err := t.takeLeftColumns(s, o)
	if err != nil {
		return nil, err
	}
	s.Shape, s.Values = []int{len(t.rows), len(t.rows[0])}, slices.Concat(t.rows...)
	if t.header != nil {
		top = numbersOf(t.header)
	} else if top != nil {
		top = top[len(top)-s.Shape[1]:]
	}
	if countsUp(top) || len(top) < 2 {
		top = nil
	}
	// A named column settles the axes. Coordinates without a name are not
	// passed on, since they may be mere labels.
	switch rowRole {
	case timeAxis:
		s.roles, s.t, s.x = []role{timeAxis, spaceAxis}, left, top
	case spaceAxis:
		s.roles, s.x, s.t = []role{spaceAxis, timeAxis}, left, top
	}
	return s, nil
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
		s.warnings = append(s.warnings, "the first row rises in equal steps, so it is taken as coordinates; put a header above it if it holds values")
	default:
		return nil
	}
	t.rows = t.rows[1:]
	return top
}

// takeLeftColumns removes row numbers and coordinates. It returns the meaning
// and the values of a column that the header names.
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
			s.warnings = append(s.warnings, `the first column rises in equal steps, so it is taken as coordinates; head it "x" or "t" to say so`)
		default:
			return rowRole, coordinates, nil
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
