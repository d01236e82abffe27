package arrayfile

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"coarsegrain/internal/textfile"
)

// table is the numbers of a text file, and the header above them.
type table struct {
	header []string // a cell for each column, or nil
	rows   [][]float64
	lines  []int // of the rows as they were read
	gaps   []gap // amid the rows, or next to them
}

// A body is the lines of a table from its first row on, without comments.
type body struct {
	lines []line
	d     delimiter
	// The numbers of most rows reach from column first to just before end.
	first, end int
	header     []string // from column 0, or nil
}

// readTable reads CSV, or numbers set apart by white space.
func readTable(content []byte, o Options) (*source, error) {
	text, err := textfile.Decode(content)
	if err != nil {
		return nil, fmt.Errorf("only .npy, .npz and CSV are read, and %w", err)
	}
	lines, gaps := splitLines(text)
	b, err := findBody(lines, o)
	if err != nil {
		return nil, err
	}
	if err := b.dropSeriesHeader(o); err != nil {
		return nil, err
	}
	t, err := b.parse()
	if err != nil {
		return nil, err
	}
	rows := b.lines[:len(t.rows)]
	for _, g := range gaps {
		if g.line+g.count >= rows[0].number && g.line <= rows[len(rows)-1].number+1 {
			g.row, _ = slices.BinarySearchFunc(rows, g.line, func(l line, number int) int { return l.number - number })
			t.gaps = append(t.gaps, g)
		}
	}
	s, err := t.source(o)
	if err != nil {
		return nil, err
	}
	return s, b.checkEdges(s, o)
}

// checkEdges looks for an empty first or last column that may be a missing point.
func (b *body) checkEdges(s *source, o Options) error {
	l, column := b.lines[0], b.first
	if b.d != ' ' && b.separators(l) >= b.end && len(b.d.split(l.text)) == b.end && len(b.header) <= b.end {
		column = b.end + 1
	}
	switch rows, width := s.Shape[0], s.Shape[1]; {
	case column == 0, width <= 2, cellAt(b.d.split(l.text), column-1) != "", o.fitsWithEnd(width), o.fitsWithEnd(rows):
	case o.fits(width + 1):
		return errorOnLine(l.number, "column %d is empty", column)
	default:
		s.warn("column %d is empty, and is not counted", column)
	}
	return nil
}

func findBody(lines []line, o Options) (*body, error) {
	b := &body{d: findDelimiter(lines, o)}
	rows := slices.DeleteFunc(slices.Clone(lines), isComment)
	b.findColumns(rows)
	start := slices.IndexFunc(rows, func(l line) bool { return isData(b.cells(l), b.end-b.first) })
	if start < 0 {
		return nil, errors.New("the file holds no rows of numbers")
	}
	// Dashes below a header are its units, where they cannot be a missing value.
	hasUnits := start > 1 && strings.Trim(strings.Join(b.cells(rows[start-1]), ""), "-") == "" &&
		slices.ContainsFunc(b.cells(rows[start-2]), isWord) && (b.end-b.first > 1 || o.fits(len(rows)-start))
	for start > 0 && !hasUnits && b.isFlawedRow(rows[start-1], rows[start:]) {
		start--
	}
	b.lines = rows[start:]
	return b, b.findHeader(lines[:slices.Index(lines, b.lines[0])])
}

func (b *body) findColumns(rows []line) {
	votes := map[[2]int]int{}
	for _, l := range slices.Backward(rows) {
		cells := b.d.split(l.text)
		if !slices.ContainsFunc(cells, isNumber) {
			continue
		}
		for !isValue(cells[len(cells)-1]) {
			cells = cells[:len(cells)-1]
		}
		extent := [2]int{slices.IndexFunc(cells, isValue), len(cells)}
		if votes[extent]++; votes[extent] > votes[[2]int{b.first, b.end}] {
			b.first, b.end = extent[0], extent[1]
		}
		if votes[extent] == 8 {
			break
		}
	}
}

// cells returns those of a line that lie in the columns of numbers.
func (b *body) cells(l line) []string {
	cells := b.d.split(l.text)
	return cells[min(b.first, len(cells)):min(b.end, len(cells))]
}

// isData tells a row of numbers, even one with a flaw, from a title or a header.
func isData(cells []string, width int) bool {
	if 2*len(slices.DeleteFunc(slices.Clone(cells), func(cell string) bool { return !isNumber(cell) })) <= width {
		return false
	}
	// A header of coordinates starts with a name, or with an empty corner.
	names := cells[:slices.IndexFunc(cells, isNumber)]
	return len(names) == 0 || isMistyped(names[0]) ||
		!slices.ContainsFunc(names, isCoordinateName) && !risesEvenly(numbersOf(cells[len(names):]))
}

var numberAndWord = regexp.MustCompile(`^(\pL+\.? ?[-−]?\d+[.,]\d+(e[-+]?\d+)?|[-−]?\d+[.,]\d+(e[-+]?\d+)? ?\pL+)$`) // as in "about 0.5"

// isFlawedRow recognizes a row with so few sound numbers that it passes for a
// title. To skip it would close up the rows.
func (b *body) isFlawedRow(l line, below []line) bool {
	cells, width := b.cells(l), b.end-b.first
	hasNumber := slices.ContainsFunc(cells, isNumber)
	switch {
	case slices.ContainsFunc(b.d.split(l.text), isCoordinateName):
		return false
	case len(cells) == 2 && width == 2 && hasNumber:
		isTitle := isWord(cells[0]) && b.separators(l) > b.separators(below[0])
		return cells[1] != "0" && !isRemarkName(cells[0]) && !isTitle // pandas heads a Series with 0
	case width == 1 && len(cells) == 1 && numberAndWord.MatchString(cells[0]):
		return l.number+1 == below[0].number && decimals(l.text) >= min(3, decimals(below[0].text)) &&
			!slices.ContainsFunc(strings.Fields(cells[0]), isCoordinateName)
	case slices.ContainsFunc(cells, isWord):
		return false
	case !hasNumber: // "0.1s,0.2s" is a header
		return slices.ContainsFunc(cells, placeholder.MatchString) || width == 1 && slices.ContainsFunc(cells, isMistyped)
	case !isNumber(cells[0]):
		return !risesEvenly(numbersOf(cells[1:]))
	}
	// Sizes or parameters may stand above a table. Coordinates tell them from a short row.
	left := []string{cells[0]}
	for _, l := range below[:min(3, len(below))] {
		left = append(left, append(b.cells(l), "")[0])
	}
	if len(left) > 3 && risesEvenly(numbersOf(left[1:])) {
		return risesEvenly(numbersOf(left))
	}
	return strings.Contains(l.text, ".") && (len(cells) > 1 || width == 2) || b.d != ' ' && b.separators(l) == b.separators(below[0])
}

var fraction = regexp.MustCompile(`[.,]\d*`)

func decimals(text string) int { return len(fraction.FindString(text)) - 1 }

func (b *body) separators(l line) int { return strings.Count(l.text, string(b.d)) }

func (b *body) findHeader(above []line) error {
	for _, l := range slices.Backward(above) {
		// A line of units may stand between the names and the numbers.
		cells := b.d.split(l.text)
		if len(cells) < b.end {
			continue
		}
		named := slices.ContainsFunc(cells[:b.end], isCoordinateName)
		isPlain := !l.comment && b.d != ' ' && !slices.ContainsFunc(cells, func(cell string) bool { return strings.Contains(cell, " ") })
		switch {
		case b.header != nil && (!named || slices.ContainsFunc(b.header, isCoordinateName)):
		case len(cells) == 2 && coordinateRole(cells[0]) == timeAxis && isNumber(cells[1]): // a title: no solution has one point
		case len(cells) == b.end, isRemarkName(cells[b.end]) && (named || b.d != ' '), named && b.hasWords(b.end),
			named && isPlain && b.end-b.first == 2 && !isValue(cells[b.end]): // x, v and remarks that nobody made
			b.header = cells
		case b.header == nil && isPlain && slices.ContainsFunc(cells, isCoordinateName):
			return errorOnLine(l.number, "the header has %d columns, and the numbers below it %d", len(cells), b.end)
		}
	}
	return nil
}

func (b *body) hasWords(column int) bool {
	return slices.ContainsFunc(b.lines, func(l line) bool { return isWord(cellAt(b.d.split(l.text), column)) })
}

func cellAt(cells []string, column int) string {
	if column < len(cells) {
		return cells[column]
	}
	return ""
}

func isCoordinateName(cell string) bool { return coordinateRole(cell) != noAxis }

func isBlankName(cell string) bool { return cell == "" || strings.HasPrefix(cell, "Unnamed") }

var isRemarkName = regexp.MustCompile(`(?i)^(note|remark|comment|label|description|annotation)s?$`).MatchString

// dropSeriesHeader removes the "0" that pandas writes above a lone column.
func (b *body) dropSeriesHeader(o Options) error {
	if len(b.lines) < 3 || strings.TrimSpace(b.lines[0].text) != "0" || o.fits(len(b.lines)) {
		return nil
	}
	var cells []string
	for _, l := range b.lines[1:] {
		if cells = append(cells, strings.TrimSpace(l.text)); !strings.ContainsAny(l.text, ".,e") { // pandas writes zero as 0.0
			return nil
		}
	}
	v, n := numbersOf(cells), len(cells)
	if v == nil || math.Abs(v[n-1]) < math.Abs(v[0])/100 { // the last line repeats the 0, as a periodic end point
		return nil
	}
	if !slices.Contains(cells, "0.0") {
		// See which reading joins the ends more smoothly.
		without := bend(v[n-2], v[n-1], v[0], v[1])
		switch with := max(bend(v[n-2], v[n-1], 0, v[0]), bend(v[n-1], 0, v[0], v[1])); {
		case 3*with < without && !o.Bounded:
			return nil
		case o.Bounded, 3*without >= with && o.AnyPoints && !o.fitsWithEnd(n):
			return errorOnLine(b.lines[0].number, "this 0 could be a value, or the header that pandas writes: write it as 0.0, or remove it")
		}
	}
	b.lines = b.lines[1:]
	return nil
}

// bend is the size of the third difference.
func bend(a, b, c, d float64) float64 { return math.Abs(a - 3*b + 3*c - d) }
