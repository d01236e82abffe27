package expression

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

type tokenKind int

const (
	endToken tokenKind = iota
	numberToken
	nameToken
	symbolToken
)

type token struct {
	kind   tokenKind
	text   string
	offset int
}

var (
	numberPattern = regexp.MustCompile(`^(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?`)
	namePattern   = regexp.MustCompile(`^[\pL_][\pL\d_]*`)
)

// spellings are the other ways to write a symbol, as Python has them or as they
// arrive when pasted from a paper.
var spellings = [][2]string{
	{"**", "^"}, {"<=", "<="}, {">=", ">="}, {"≤", "<="}, {"≥", ">="},
	{"−", "-"}, {"–", "-"}, {"×", "*"}, {"·", "*"}, {"⋅", "*"},
}

// IsName reports whether a formula can refer to something by that word.
func IsName(word string) bool { return word != "" && namePattern.FindString(word) == word }

// scan returns the first token at or after offset, and the offset of what follows.
func scan(text string, offset int) (token, int) {
	rest := strings.TrimLeftFunc(text[offset:], unicode.IsSpace)
	offset = len(text) - len(rest)
	if rest == "" {
		return token{endToken, "", offset}, offset
	}
	if number := numberPattern.FindString(rest); number != "" {
		return token{numberToken, number, offset}, offset + len(number)
	}
	if name := namePattern.FindString(rest); name != "" {
		return token{nameToken, name, offset}, offset + len(name)
	}
	for _, spelling := range spellings {
		if strings.HasPrefix(rest, spelling[0]) {
			return token{symbolToken, spelling[1], offset}, offset + len(spelling[0])
		}
	}
	_, size := utf8.DecodeRuneInString(rest)
	return token{symbolToken, rest[:size], offset}, offset + size
}

func (t token) startsValue() bool {
	return t.kind == numberToken || t.kind == nameToken || t.text == "("
}
