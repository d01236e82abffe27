package spec

import (
	"strings"

	"gopkg.in/yaml.v3"

	"coarsegrain/internal/slice"
	"coarsegrain/internal/suggest"
)

// reader turns the YAML of one source into trees.
type reader struct {
	*spec
	*source
	inCondition   bool // under exclude or where
	isIncluded    bool
	equationItems []*yaml.Node // under its key equation
	layer         int          // of the values that it reads
}

func (r *reader) position(n *yaml.Node) position { return r.at(n.Line, n.Column) }

func (r *reader) report(n *yaml.Node, format string, args ...any) {
	r.mistakes.add(r.position(n), format, args...)
}

// withinLimits walks the document as if its aliases were written out, so that
// no later step need guard against one that is circular or grows without end.
func (r *reader) withinLimits(root *yaml.Node) bool {
	nodes := 0
	var walk func(n *yaml.Node, depth int) bool
	walk = func(n *yaml.Node, depth int) bool {
		if nodes++; nodes > maxNodes {
			r.report(n, "the spec is over the limit of %d keys and values, with its aliases written out", maxNodes)
			return false
		}
		if depth > maxDepth {
			r.report(n, "the spec is nested more than %d deep, or an alias holds itself", maxDepth)
			return false
		}
		if n.Style&yaml.TaggedStyle != 0 && !standardTags[n.Tag] {
			r.report(n, "the YAML tag %s means nothing in a spec", brief(n.Tag))
		}
		for _, child := range target(n).Content {
			if !walk(child, depth+1) {
				return false
			}
		}
		return true
	}
	return walk(root, 0)
}

var standardTags = map[string]bool{
	"!!str": true, "!!int": true, "!!float": true, "!!bool": true, "!!null": true, "!!seq": true, "!!map": true, "!!merge": true,
}

// target follows an alias.
func target(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

// unquoted is a scalar's text, without the curly quotes that a word processor
// makes of straight ones.
func unquoted(n *yaml.Node) string {
	text := strings.TrimSpace(n.Value)
	for _, pair := range [][2]string{{"“", "”"}, {"‘", "’"}} {
		if inner, ok := strings.CutPrefix(text, pair[0]); ok && n.Style == 0 && strings.HasSuffix(inner, pair[1]) {
			return strings.TrimSpace(strings.TrimSuffix(inner, pair[1]))
		}
	}
	return text
}

func describeNode(n *yaml.Node) string {
	switch {
	case n.Kind == yaml.SequenceNode:
		return "a list"
	case n.Kind == yaml.MappingNode:
		return "a mapping"
	case n.Value == "":
		return "nothing"
	}
	return `"` + brief(n.Value) + `"`
}

// items takes a node as a list, even if it is one item or none.
func items(n *yaml.Node) []*yaml.Node {
	if isNull(n) {
		return nil
	}
	if n.Kind != yaml.SequenceNode {
		return []*yaml.Node{n}
	}
	return slice.Map(n.Content, target)
}

type entry struct{ name, value *yaml.Node }

// entries lists the mapping at path, with those that its merge keys bring in.
func (r *reader) entries(path string, mapping *yaml.Node) []entry {
	spelling := func(word string) string {
		if _, name := patternOf(join(path, strings.TrimSpace(word))); name != "" {
			return strings.TrimSpace(word) // e and E are two names
		}
		return suggest.Fold(word)
	}
	var list, merged []entry
	first := map[string]*yaml.Node{}
	for i := 0; i < len(mapping.Content); i += 2 {
		e := entry{target(mapping.Content[i]), target(mapping.Content[i+1])}
		switch earlier := first[spelling(e.name.Value)]; {
		case e.name.Kind != yaml.ScalarNode:
			r.report(e.name, "a key is a word, not %s", describeNode(e.name))
		case e.name.Tag == "!!merge":
			for _, other := range items(e.value) {
				if other.Kind == yaml.MappingNode {
					merged = append(merged, r.entries(path, other)...)
				} else {
					r.report(e.name, "<< merges mappings, not %s", describeNode(other))
				}
			}
		case i > 0 && isNull(e.value) && splitAtComma(mapping.Content[i-1], e.name):
			r.splitValue(path, mapping.Content[i-2], mapping.Content[i-1], e.name)
			if last := len(list) - 1; last >= 0 && list[last].value == mapping.Content[i-1] {
				list = list[:last]
			}
			for open := openBrackets(mapping.Content[i-1]) + openBrackets(e.name); open > 0 && i+3 < len(mapping.Content) && isNull(mapping.Content[i+3]); {
				i += 2 // a further piece of it
				open += openBrackets(mapping.Content[i])
			}
		case earlier != nil:
			r.duplicate(join(path, e.name.Value), r.position(e.name), r.position(earlier))
		default:
			first[spelling(e.name.Value)] = e.name
			list = append(list, e)
		}
	}
	for _, e := range merged {
		if name := spelling(e.name.Value); first[name] == nil {
			first[name] = e.name
			list = append(list, e)
		}
	}
	return list
}

func (r *reader) duplicate(path string, at, first position) {
	if first.inFile() {
		r.mistakes.add(at, "duplicate key %q (it is set on line %d too)", brief(path), first.line)
	} else {
		r.mistakes.add(at, "duplicate key %q", brief(path))
	}
}

// splitAtComma reports whether two neighbours in braces were one value until
// YAML cut it at a comma, as in {rate: 0,5} or {flux: max(v, 0)}.
func splitAtComma(before, after *yaml.Node) bool {
	return before.Kind == yaml.ScalarNode && before.Style == 0 && openBrackets(before) > 0 || digitsAroundComma(before, after)
}

func openBrackets(n *yaml.Node) int { return strings.Count(n.Value, "(") - strings.Count(n.Value, ")") }

func (r *reader) splitValue(path string, name, before, after *yaml.Node) {
	path = join(path, name.Value)
	r.markUnknown(path)
	if digitsAroundComma(before, after) {
		k := keyOf(path)
		r.report(before, "%s %v", brief(path), commaError(before.Value+","+after.Value, k != nil && k.kind.isWhole))
	} else {
		r.report(before, "%s is cut at its comma: inside braces, put it in quotes", brief(path))
	}
}

// digitsAroundComma reports whether nothing but a comma parts two bare numbers.
func digitsAroundComma(before, after *yaml.Node) bool {
	return before.Style == 0 && after.Style == 0 && before.Line == after.Line &&
		before.Column+len(before.Value)+1 == after.Column && decimalComma.MatchString(before.Value+","+after.Value)
}

// checkCommas refuses a list such as [0,001], which YAML reads as two values.
// It lets [4,8,16] pass.
func (r *reader) checkCommas(k *key, list *yaml.Node) bool {
	var pairs [][2]*yaml.Node
	for i := 1; i < len(list.Content); i++ {
		if digitsAroundComma(list.Content[i-1], list.Content[i]) {
			pairs = append(pairs, [2]*yaml.Node{list.Content[i-1], list.Content[i]})
		}
	}
	someHaveSpaces := len(pairs) < len(list.Content)-1
	ok := true
	for _, pair := range pairs {
		whole, fraction := pair[0].Value, pair[1].Value
		leadingZero := len(fraction) > 1 && fraction[0] == '0'
		looksDecimal := someHaveSpaces || strings.Trim(whole, "+-") == "0" || strings.ContainsAny(fraction, "eE")
		if k.kind.isWhole && leadingZero || k.kind.isReal && (leadingZero || looksDecimal) {
			r.report(pair[0], "%s %v", k.short(), commaError(whole+","+fraction, k.kind.isWhole))
			ok = false
		}
	}
	return ok
}
