package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/slice"
	"coarsegrain/results/record"
)

// rounded gives a measured figure in three digits.
func rounded(x float64) string {
	switch x = numeric.Round(x, 3); {
	case !numeric.Finite(x):
		return "–"
	case x == 0 || math.Abs(x) >= 100 && math.Abs(x) < 1e6:
		return strconv.FormatFloat(x, 'f', 0, 64)
	}
	return fmt.Sprintf("%#.3g", x)
}

// brief is rounded for a setting or a ratio, whose trailing zeros say nothing.
func brief(x float64) string { return strconv.FormatFloat(numeric.Round(x, 3), 'g', 6, 64) }

// duration is the time for which the rollouts ran, which a data file may have cut short.
func duration(s *record.Scores) float64 { return float64(len(s.ErrorOverTime)-1) * s.Interval }

func validToTheEnd(s *record.Scores) bool { return s.ValidTime >= duration(s)-s.Interval/100 }

func validTime(s *record.Scores) string {
	if validToTheEnd(s) {
		return "≥ " + brief(s.ValidTime)
	}
	return rounded(s.ValidTime)
}

// A measure has the words for a ratio above 1, below it, and at it.
type measure struct{ better, worse, same string }

var (
	inError = measure{"smaller", "larger", "the same"}
	inGrid  = measure{"coarser", "finer", "the same"}
	inTime  = measure{"faster", "slower", "as fast"}
)

// of words the range of some positive ratios, so that no number is below 1.
func (m measure) of(ratios ...float64) string {
	size := func(ratio float64) string { return brief(max(ratio, 1/ratio)) }
	one := func(ratio float64) string {
		switch {
		case size(ratio) == "1":
			return m.same
		case ratio > 1:
			return size(ratio) + " times " + m.better
		}
		return size(ratio) + " times " + m.worse
	}
	switch least, most := slices.Min(ratios), slices.Max(ratios); {
	case one(least) == one(most):
		return one(most)
	case one(least) == m.same:
		return "up to " + one(most)
	case one(most) == m.same:
		return "up to " + one(least)
	case least > 1:
		return size(least) + " to " + one(most)
	case most < 1:
		return size(most) + " to " + one(least)
	default:
		return "between " + one(least) + " and " + one(most)
	}
}

// than is of, for a comparison with what follows.
func (m measure) than(ratios ...float64) string {
	words := m.of(ratios...)
	if strings.HasSuffix(words, m.same) {
		return words + " as"
	}
	return words + " than"
}

func usable(ratio float64) bool { return ratio > 0 && numeric.Finite(ratio) }

func listed(words []string) string {
	if len(words) < 2 {
		return strings.Join(words, "")
	}
	return strings.Join(words[:len(words)-1], ", ") + " and " + words[len(words)-1]
}

func factorsOf(configs []*Configuration) string {
	return listed(slice.Map(configs, func(c *Configuration) string { return fmt.Sprintf("%d×", c.ResampleFactor) }))
}

// nameOf gives the variant that the configurations share, or else the words for several.
func nameOf(configs []*Configuration, several string) string {
	if slices.ContainsFunc(configs, func(c *Configuration) bool { return c.Variant != configs[0].Variant }) {
		return several
	}
	return configs[0].Variant
}
