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
)

// lineError is an error on one line of a text file.
type lineError struct {
	line int
	error
}

func errorOnLine(line int, format string, args ...any) error {
	return &lineError{line, fmt.Errorf(format, args...)}
}

// line is a line of a text file that is not blank.
type line struct {
	number  int
	text    string
	comment bool // text is what follows the mark
}

var spreadsheetError = regexp.MustCompile(`^#[A-Z][A-Z/0]+[!?]?([,;\t]|$)`) // such as #N/A or #DIV/0!

func splitLines(text string) (lines []line) {
	number := 0
	for text := range strings.SplitSeq(text, "\n") {
		number++
		content := strings.TrimFunc(text, func(r rune) bool { return isPadding(r) || strings.ContainsRune(`,;|"`, r) })
		switch {
		case content == "":
		case (content[0] == '#' || content[0] == '%') && !spreadsheetError.MatchString(content):
			lines = append(lines, line{number, strings.TrimLeft(text, `#% "`), true})
		default:
			lines = append(lines, line{number, text, false})
		}
	}
	return lines
}

func isPadding(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' }

// delimiter separates cells. A space stands for any run of white space.
type delimiter rune

// findDelimiter returns the one that makes most sense of a sample of the lines.
func findDelimiter(lines []line) delimiter {
	rows := slices.DeleteFunc(slices.Clone(lines), func(l line) bool { return l.comment })
	if hasOneColumnOfDecimalCommas(rows) {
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
				if _, _, err := parseNumber(cell); err == nil {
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
// whole numbers, where the first would count the rows.
func hasOneColumnOfDecimalCommas(rows []line) bool {
	var wholeParts []float64
	for _, l := range rows {
		parts := decimalCommaNumber.FindStringSubmatch(l.text)
		if parts == nil {
			if _, _, err := parseNumber(delimiter(',').split(l.text + ",0")[0]); err == nil {
				return false
			}
			continue
		}
		whole, _, _ := parseNumber(parts[1])
		wholeParts = append(wholeParts, whole)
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
	errNotNumber = errors.New("is not a number")
	errComplex   = errors.New("has an imaginary part, and only real fields are solved")

	// Typeset minus signs, Fortran's exponents and Python's imaginary unit.
	otherSpellings = strings.NewReplacer("−", "-", "–", "-", "D", "e", "d", "e", "j", "i", ",", ".")
	missingValues  = []string{"na", "n/a", "null", "none", "-nan", "missing"}
)

// parseNumber also returns the decimal mark that the cell uses, if any. The
// usual words for a missing value give NaN.
func parseNumber(cell string) (value float64, mark byte, err error) {
	if at := strings.IndexAny(cell, ".,"); at >= 0 {
		if mark = cell[at]; mark == ',' && (at == 0 || at == len(cell)-1) {
			return 0, 0, errNotNumber
		}
	}
	if strings.ContainsAny(cell, "_xX") { // Go's own spellings
		return 0, 0, errNotNumber
	}
	if value, err := strconv.ParseFloat(cell, 64); err == nil || errors.Is(err, strconv.ErrRange) {
		return value, mark, nil
	}
	if slices.Contains(missingValues, strings.ToLower(cell)) || spreadsheetError.MatchString(cell) {
		return math.NaN(), 0, nil
	}
	cell = otherSpellings.Replace(cell)
	z, err := strconv.ParseComplex(cell, 128)
	switch {
	case err != nil, cell[0] == '(' && !strings.Contains(cell, "i"): // an accountant's (0.5) is negative
		return 0, 0, errNotNumber
	case math.Abs(imag(z)) > imaginaryNoise*max(1e-3, math.Abs(real(z))):
		return 0, 0, errComplex
	}
	return real(z), mark, nil
}
