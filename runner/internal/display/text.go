// Package display formats text, figures and tables for a terminal. It may
// change between releases.
package display

import (
	"fmt"
	"math"
	"strconv"

	"github.com/mattn/go-runewidth"

	"coarsegrain/internal/textfile"
)

// Line makes users' text safe to print on one line: whatever a terminal would
// obey is spelled out, as in `\x1b`.
func Line(s string) string { return textfile.Escape(s, "") }

// Text is Line for text that keeps its line breaks and tabs.
func Text(s string) string { return textfile.Escape(s, "\n\t") }

// Shorten cuts the middle out of a line that is wider than width columns.
func Shorten(line string, width int) string {
	excess := runewidth.StringWidth(line) - width
	if excess <= 0 {
		return line
	}
	head := max(0, width/3)
	return runewidth.Truncate(line, head, "") + runewidth.TruncateLeft(line, head+excess+1, "…")
}

// Count is "1 trial" or "2 trials".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// Duration gives seconds in the two largest units that matter, and ∞ for more than a thousand years.
func Duration(seconds float64) string {
	s := int64(math.Round(seconds))
	switch {
	case seconds < 9.95:
		return fmt.Sprintf("%.1fs", seconds)
	case !(seconds < 1000*365*86400): // which may be infinite, or too many to count
		return "∞"
	case s < 60:
		return fmt.Sprintf("%ds", s)
	case s < 3600:
		return fmt.Sprintf("%dm%02ds", s/60, s%60)
	case s < 48*3600:
		return fmt.Sprintf("%dh%02dm", s/3600, s/60%60)
	}
	return fmt.Sprintf("%dd%02dh", s/86400, s/3600%24)
}

// Bytes gives a size in decimal units.
func Bytes(n int64) string {
	if n < 1000 {
		return fmt.Sprintf("%d B", n)
	}
	size, units := float64(n)/1000, "kMGTPE"
	for size >= 999.5 {
		size, units = size/1000, units[1:]
	}
	return fmt.Sprintf("%.3g %cB", size, units[0])
}

// Figure gives three significant digits, and "-" for an undefined figure.
func Figure(x float64) string {
	switch {
	case math.IsNaN(x):
		return "-"
	case math.Abs(x) >= 999.5 && math.Abs(x) < 1e6:
		return strconv.FormatFloat(x, 'f', 0, 64)
	}
	return strconv.FormatFloat(x, 'g', 3, 64)
}

// Percent gives a share as Figure would, in hundredths.
func Percent(share float64) string {
	if math.IsNaN(share) {
		return "-"
	}
	return Figure(100*share) + "%"
}
