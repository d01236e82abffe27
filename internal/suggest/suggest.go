// Package suggest finds the name that a mistyped word was meant to be.
// It may change between releases.
package suggest

import (
	"fmt"
	"strings"
)

// Closest returns the candidate nearest to word, if one is near enough to be
// what was meant. Letter case and the choice of "-" or "_" do not count. Of
// equally near candidates the first wins.
func Closest(word string, candidates []string) (string, bool) {
	typed := []rune(Fold(word))
	best, bestDistance := -1, max(1, (len(typed)+1)/3)+1
	for i, candidate := range candidates {
		known := []rune(Fold(candidate))
		if gap := len(typed) - len(known); gap >= bestDistance || -gap >= bestDistance {
			continue
		}
		// A word that shares nothing with the candidate is not a slip of it.
		if d := distance(typed, known); d < bestDistance && d < max(len(typed), len(known)) {
			best, bestDistance = i, d
		}
	}
	if best >= 0 {
		return candidates[best], true
	}
	return onlyPartMatch(string(typed), candidates)
}

// Hint names the candidate that word was meant to be, or else all of them.
func Hint(word string, candidates []string) string {
	if name, ok := Closest(word, candidates); ok {
		return fmt.Sprintf("did you mean %q?", name)
	}
	return "choose from " + strings.Join(candidates, ", ")
}

// Fold returns the spelling under which names compare equal: lower case, with
// "-" between words.
func Fold(name string) string {
	return separators.Replace(strings.ToLower(strings.TrimSpace(name)))
}

var separators = strings.NewReplacer("_", "-", " ", "-")

// onlyPartMatch catches a name that was cut short or padded, such as "factor"
// for "resample_factor", when that points to one candidate alone.
func onlyPartMatch(word string, candidates []string) (string, bool) {
	const shortestPart = 3
	var matches []string
	for _, candidate := range candidates {
		known := Fold(candidate)
		if min(len(word), len(known)) >= shortestPart && (strings.Contains(known, word) || strings.Contains(word, known)) {
			matches = append(matches, candidate)
		}
	}
	if len(matches) != 1 {
		return "", false
	}
	return matches[0], true
}

// distance counts the insertions, deletions, substitutions and swaps of
// neighbours that turn a into b (the optimal string alignment distance).
func distance(a, b []rune) int {
	twoBack, previous, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range previous {
		previous[j] = j
	}
	for i := 1; i <= len(a); i++ {
		row[0] = i
		for j := 1; j <= len(b); j++ {
			substitution := previous[j-1]
			if a[i-1] != b[j-1] {
				substitution++
			}
			row[j] = min(substitution, previous[j]+1, row[j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				row[j] = min(row[j], twoBack[j-2]+1)
			}
		}
		twoBack, previous, row = previous, row, twoBack
	}
	return previous[len(b)]
}
