package arrayfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/slice"
)

// valueColumns leaves out those of remarks that stand amid the numbers.
func (b *body) valueColumns() (columns []int) {
	// Where each row is a point, no column is one.
	hasX := slices.ContainsFunc(b.header, func(name string) bool { return coordinateRole(name) == spaceAxis })
	first := b.d.split(b.lines[0].text)
	for column := b.first; column < b.end; column++ {
		name := cellAt(b.header, column)
		hasValue := func(l line) bool { return isValue(cellAt(b.d.split(l.text), column)) }
		isText := hasX && !isValue(cellAt(first, column)) && !isCoordinateName(name) && !isValue(name) && !slices.ContainsFunc(b.lines, hasValue) && b.hasWords(column)
		if !isText && !isRemarkName(name) {
			columns = append(columns, column)
		}
	}
	return columns
}

// checkRemarks refuses what may be a value among the cells outside the columns of numbers.
func (b *body) checkRemarks(l line, cells []string) error {
	hasNames := slices.ContainsFunc(b.header, isCoordinateName)
	for column := 0; column < len(cells); column++ {
		if column == b.first {
			column = b.end - 1
			continue
		}
		cell, name, narrow := cells[column], cellAt(b.header, column), b.end-b.first <= 2
		isMissing := placeholder.MatchString(cell) || slices.Contains(missingValues, strings.ToLower(cell))
		switch {
		case cell == "", isMissing && narrow && !isCoordinateName(name):
		case isRemarkName(name) && (!isNumber(cell) || b.separators(l) == b.separators(b.lines[0])): // else a decimal comma may have split v
		case isCoordinateName(name), column < b.first && !narrow && !hasNames && !isValue(cell), isMissing:
			return errorOnLine(l.number, "%.40q in column %d is not a number", cell, column+1)
		case column < b.first && isValue(cell):
			return errorOnLine(l.number, "column %d holds %q here, and no number in other rows", column+1, cell)
		case isValue(cell):
			return errorOnLine(l.number, "this row ends at column %d, and the others at column %d", len(cells), b.end)
		case column >= b.end: // the rest is the remark's, which may hold separators
			return nil
		}
	}
	return nil
}

// withoutNotes returns the lines above any notes that follow the table.
func (b *body) withoutNotes() []line {
	lines := b.lines
	for b.end-b.first > 1 && len(lines) > 1 {
		cells := b.d.split(lines[len(lines)-1].text)
		if slices.ContainsFunc(cells, isNumber) || !slices.ContainsFunc(cells, isWord) && len(cells) > 1 {
			break
		}
		lines = lines[:len(lines)-1]
	}
	return lines
}

func (b *body) parse() (*table, error) {
	t, columns := new(table), b.valueColumns()
	if len(columns) == 0 {
		return nil, fmt.Errorf("the columns are headed %q, so none holds the solution", b.header)
	}
	if b.header != nil {
		t.header = slice.Map(columns, func(column int) string { return b.header[column] })
	}
	var fileMark byte
	var parts complexParts
	var imaginary error
	for _, l := range b.withoutNotes() {
		cells := b.d.split(l.text)
		if len(cells) <= columns[len(columns)-1] && (b.d == ' ' || b.separators(l) < columns[len(columns)-1]) {
			return nil, errorOnLine(l.number, "this row ends at column %d, and the others at column %d", len(cells), b.end)
		}
		row := make([]float64, len(columns))
		for i, column := range columns {
			cell := cellAt(cells, column)
			z, mark, ok := parseNumber(cell)
			switch {
			case cell == "":
				return nil, errorOnLine(l.number, "column %d is empty", column+1)
			case !ok:
				return nil, errorOnLine(l.number, "%.40q in column %d is not a number", cell, column+1)
			case !numeric.Finite(real(z) + imag(z)):
				return nil, errorOnLine(l.number, "the value in column %d is %s, and all must be finite", column+1, cell)
			case mark != 0 && fileMark != 0 && mark != fileMark:
				return nil, errorOnLine(l.number, "%q in column %d has %q where earlier numbers have %q: use one decimal mark, and no thousands separator",
					cell, column+1, mark, fileMark)
			}
			if imag(z) != 0 && parts.add(z) {
				imaginary = errorOnLine(l.number, "%.40q in column %d has an imaginary part, and only real fields are solved", cell, column+1)
			}
			row[i], fileMark = real(z), cmp.Or(fileMark, mark)
		}
		if err := b.checkRemarks(l, cells); err != nil {
			return nil, err
		}
		t.rows, t.lines = append(t.rows, row), append(t.lines, l.number)
	}
	if parts.isComplex(1e-12) {
		return nil, imaginary
	}
	if l := b.lines[0]; len(columns) == 1 && b.header == nil && b.hasWords(b.end) && len(t.rows) > 2 && risesEvenly(slices.Concat(t.rows...)) {
		return nil, errorOnLine(l.number, "column %d holds coordinates, and the column beside it no numbers", b.end)
	}
	return t, nil
}
