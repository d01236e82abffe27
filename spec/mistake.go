package spec

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// position is a place in a spec, or a whole --set argument if line is 0.
type position struct {
	source       string
	line, column int
}

func (p position) inFile() bool { return p.line > 0 }

func (p position) String() string {
	if !p.inFile() {
		return p.source
	}
	return fmt.Sprintf("%s:%d:%d", p.source, p.line, p.column)
}

type mistake struct {
	at      position
	message string
}

// mistakes gathers all that is wrong with a spec, each fault once.
type mistakes struct {
	list  []mistake
	more  bool // than maxMistakes
	count int  // of all that were added, repeats too
}

func (ms *mistakes) add(at position, format string, args ...any) {
	if ms.count++; ms.more {
		return
	}
	p := mistake{at, fmt.Sprintf(format, args...)}
	switch {
	case slices.Contains(ms.list, p):
	case len(ms.list) == maxMistakes:
		ms.more = true
	default:
		ms.list = append(ms.list, p)
	}
}

// err gives a line for each mistake, in the order of the files.
func (ms *mistakes) err() error {
	if len(ms.list) == 0 {
		return nil
	}
	slices.SortStableFunc(ms.list, func(a, b mistake) int {
		if a.at.inFile() != b.at.inFile() {
			return b.at.line - a.at.line // --set comes last
		}
		if a.at.inFile() && a.at.source != b.at.source {
			return strings.Compare(a.at.source, b.at.source)
		}
		return cmp.Or(a.at.line-b.at.line, a.at.column-b.at.column)
	})
	var lines []string
	for _, p := range ms.list {
		lines = append(lines, fmt.Sprintf("%s: %s", p.at, p.message))
	}
	if ms.more {
		lines = append(lines, fmt.Sprintf("there are more problems than these %d", maxMistakes))
	}
	return errors.New(strings.Join(lines, "\n"))
}

// brief cuts users' text to a length that suits a message.
func brief(text string) string {
	const longest = 60
	characters := 0
	for i := range text {
		if characters++; characters > longest {
			return text[:i] + "..."
		}
	}
	return text
}
