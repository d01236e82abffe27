package arrayfile

import (
	"encoding/csv"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/width"
)

// lineError is an error on one line of a text file.
type lineError struct {
	line int
	error
}

func errorOnLine(line int, format string, args ...any) error {
	return &lineError{line, fmt.Errorf(format, args...)}
}

// line is a line of a text file that holds something.
type line struct {
	number  int
	text    string
	comment bool // text is what follows the mark
}

// A gap is a run of lines that hold nothing, where a row may be missing.
type gap struct {
	line, count int
	hasCells    bool // as pandas writes NaN: separators or quotes
	isWide      bool // it has separators
	row         int  // the number of rows above it
}

var spreadsheetError = regexp.MustCompile(`^#[¡¿]?\p{Lu}[\p{Lu}/0]+[!?]?([,;\t]|$)`) // such as #N/A or #DIV/0!

func splitLines(text string) (lines []line, gaps []gap) {
	all := strings.Split(text, "\n")
	for number := 1; number <= len(all); number++ {
		text := all[number-1]
		content := strings.TrimFunc(text, func(r rune) bool { return isPadding(r) || strings.ContainsRune(`,;|"'`, r) })
		switch {
		case content == "":
			if n := len(gaps); n == 0 || gaps[n-1].line+gaps[n-1].count < number {
				gaps = append(gaps, gap{line: number})
			}
			g := &gaps[len(gaps)-1]
			g.count, g.hasCells = g.count+1, g.hasCells || strings.ContainsAny(text, `,;|"'`)
			g.isWide = g.isWide || strings.ContainsAny(text, ",;|")
		case (content[0] == '#' || content[0] == '%') && !spreadsheetError.MatchString(content):
			lines = append(lines, line{number, strings.TrimLeft(text, `#% "`), true})
		default:
			lines = append(lines, line{number, text, false})
			if hasOpenQuote(text) && openCell.MatchString(text) { // a remark of several lines, of which the first will do
				number += 1 + slices.IndexFunc(all[number:min(len(all), number+20)], hasOpenQuote)
			}
		}
	}
	return lines, gaps
}

var openCell = regexp.MustCompile(`\d[,;\t]"\pL([^"]|"")*$`)

func hasOpenQuote(text string) bool { return strings.Count(text, `"`)%2 == 1 }

func isComment(l line) bool { return l.comment }

func isPadding(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' }

// delimiter separates cells. A space stands for any run of white space.
type delimiter rune

// findDelimiter returns the one that makes most sense of a sample of the lines.
func findDelimiter(lines []line, o Options) delimiter {
	rows := slices.DeleteFunc(slices.Clone(lines), isComment)
	if len(o.Fields) < 2 && hasOneColumnOfDecimalCommas(rows) {
		return ';'
	}
	sample := rows[len(rows)/2:] // past any title
	sample = sample[:min(len(sample), 8)]
	best, bestShare := delimiter(';'), 0.0
	for _, d := range []delimiter{';', '\t', '|', ',', ' '} {
		var numbers, cells float64
		occurs := false
		for _, l := range sample {
			occurs = occurs || strings.ContainsRune(l.text, rune(d))
			for _, cell := range d.split(l.text) {
				if isNumber(cell) {
					numbers++
				}
				if cell != "" {
					cells++
				}
			}
		}
		if occurs && numbers/cells > bestShare {
			best, bestShare = d, numbers/cells
		}
	}
	return best
}

var decimalCommaNumber = regexp.MustCompile(`^\s*([-+−]?\d+)(,\d+)?([eE][-+]?\d+)?\s*$`)

// hasOneColumnOfDecimalCommas tells lines such as "0,25" from two columns of
// whole numbers, where the first would count the rows, or the header name them.
func hasOneColumnOfDecimalCommas(rows []line) bool {
	var wholeParts []float64
	for _, l := range rows {
		parts := decimalCommaNumber.FindStringSubmatch(l.text)
		if parts == nil {
			if cells := delimiter(',').split(l.text + ",0"); isNumber(cells[0]) || len(cells) == 3 && slices.ContainsFunc(cells, isCoordinateName) {
				return false
			}
			continue
		}
		wholeParts = append(wholeParts, numbersOf(parts[1:2])...)
	}
	return 2*len(wholeParts) > len(rows) && !risesEvenly(wholeParts)
}

// split returns a line's cells without their padding and quotes, and without
// the empty ones at its end.
func (d delimiter) split(text string) []string {
	var cells []string
	switch {
	case d == ' ':
		cells = strings.Fields(text)
	case strings.Contains(text, `"`):
		r := csv.NewReader(strings.NewReader(text))
		r.Comma, r.LazyQuotes, r.TrimLeadingSpace = rune(d), true, d != '\t'
		cells, _ = r.Read() // with lazy quotes, any one line is valid
	default:
		cells = strings.Split(text, string(d))
	}
	for i, cell := range cells {
		cells[i] = strings.TrimFunc(cell, func(r rune) bool { return isPadding(r) || r == '"' || r == '\'' })
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	return cells
}

var (
	// Typeset minus signs, Fortran's exponents and Python's imaginary unit.
	otherSpellings = strings.NewReplacer("−", "-", "–", "-", "D", "e", "d", "e", "j", "i", ",", ".")
	missingValues  = []string{"na", "n/a", "null", "none", "-nan", "missing", "<na>"}
)

// parseNumber also returns the decimal mark that the cell uses, if any. The
// usual words for a missing value give NaN.
func parseNumber(cell string) (value complex128, mark byte, ok bool) {
	if at := strings.IndexAny(cell, ".,"); at >= 0 {
		if mark = cell[at]; mark == ',' && (at == 0 || at == len(cell)-1) {
			return 0, 0, false
		}
	}
	if strings.ContainsAny(cell, "_xX") { // Go's own spellings
		return 0, 0, false
	}
	if x, err := strconv.ParseFloat(cell, 64); err == nil || errors.Is(err, strconv.ErrRange) {
		return complex(x, 0), mark, true
	}
	if slices.Contains(missingValues, strings.ToLower(cell)) || spreadsheetError.MatchString(cell) {
		return complex(math.NaN(), 0), 0, true
	}
	cell = otherSpellings.Replace(width.Narrow.String(cell))
	z, err := strconv.ParseComplex(cell, 128)
	return z, mark, err == nil && (cell[0] != '(' || strings.Contains(cell, "i")) // an accountant's (0.5) is negative
}

func isNumber(cell string) bool {
	_, _, ok := parseNumber(cell)
	return ok
}

// numbersOf reads coordinates such as "0.5" or "x=0.5". It is nil unless all cells are such.
func numbersOf(cells []string) []float64 {
	numbers := make([]float64, len(cells))
	for i, cell := range cells {
		z, _, ok := parseNumber(strings.TrimSpace(cell[strings.LastIndexByte(cell, '=')+1:]))
		if !ok {
			return nil
		}
		numbers[i] = real(z)
	}
	return numbers
}

var (
	// Digits, or the letters that look like them, with two strays at most; or one
	// stray in front of a decimal number.
	nearNumber  = regexp.MustCompile(`^(\PL*(\p{Nd}|[OoIl][.,]\d)\PL*(\pL\PL*){0,2}([eE][-+]\d+)?|\pL[-+]?(\d*\.|\d+,)\d+([eE][-+]?\d+)?|[-+]?[Oo]([.,][Oo]*)?)$`)
	dateOrUnit  = regexp.MustCompile(`^\d+([-/]\d+[-/]\d+|\.\d+\.\d{4}$)|1/\pL|^\[|^[123][Dd]$`)
	placeholder = regexp.MustCompile(`^([-–—−.?*]{1,2}|\?+|\*+)$`) // Fortran prints stars for a number that is too wide
)

// isMistyped tells a number with a slip in it, such as O.5 or 0..5, from a name.
func isMistyped(cell string) bool {
	return nearNumber.MatchString(cell) && !dateOrUnit.MatchString(cell) && !isNumber(cell)
}

// isValue says whether a cell was meant as a number.
func isValue(cell string) bool { return isNumber(cell) || isMistyped(cell) }

// isWord says whether a cell holds text that stands for no number, nor for the lack of one.
func isWord(cell string) bool { return cell != "" && !isValue(cell) && !placeholder.MatchString(cell) }
