// Package numeric holds the arithmetic that package math lacks. It may change
// between releases.
package numeric

import (
	"math"
	"slices"
	"strconv"
)

// Finite reports whether x is neither NaN nor infinite.
func Finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

// CeilDiv is a/b rounded up, for a ≥ 0 and b > 0.
func CeilDiv(a, b int) int { return (a + b - 1) / b }

// Round keeps so many significant decimal digits.
func Round(x float64, digits int) float64 {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'g', digits, 64), 64)
	return rounded
}

// RoundDown gives 1, 2 or 5 times a power of ten. Default steps are part of a trial's
// id, which must not depend on a machine's rounding.
func RoundDown(step float64) float64 {
	text := []byte(strconv.FormatFloat(min(max(step, 1e-300), 1e300), 'e', 6, 64))
	text[0] = "0122255555"[text[0]-'0']
	rounded, _ := strconv.ParseFloat(string(slices.Delete(text, 1, len("1.000000"))), 64)
	return rounded
}
