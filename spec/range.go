package spec

import (
	"math"
	"slices"
	"strconv"

	"gopkg.in/yaml.v3"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/suggest"
)

const rangeExample = "{from: 1, to: 8, count: 4}"

var (
	rangeKeys  = []string{"from", "to", "count", "scale"}
	rangeCount = count(2, maxRange)
	rangeScale = oneOf("linear", "log")
	// otherRangeKeys are what other tools call them.
	otherRangeKeys = []string{"start", "stop", "end", "num", "step", "min", "max", "low", "high"}
)

func (k *key) takesRange() bool { return k.kind.isReal || k.kind.isWhole }

func isRange(mapping *yaml.Node) bool {
	for i := 0; i < len(mapping.Content); i += 2 {
		name := target(mapping.Content[i])
		if word := suggest.Fold(name.Value); slices.Contains(rangeKeys, word) || slices.Contains(otherRangeKeys, word) || name.Tag == "!!merge" {
			return true
		}
	}
	return false
}

// rangeOf reads a range as the list that it stands for.
func (r *reader) rangeOf(path string, k *key, n *yaml.Node) *tree {
	if !k.takesRange() {
		if k.inEquation() && k.kind.names == nil {
			return r.fault(path, n, "%s takes no range: write it with a name from %s, and give that the range", path, parametersPath)
		}
		return r.fault(path, n, "%s takes no range: list its values in brackets", k.short())
	}
	end := k.kind
	if k == keySeeds {
		end = listedSeed
	} else if k.zeroName == adaptiveStep {
		end = positive
	}
	kinds := map[string]kind{"from": end, "to": end, "count": rangeCount, "scale": rangeScale}
	given, mistakes := map[string]any{"scale": "linear"}, r.mistakes.count
	for _, e := range r.entries(path, n) {
		name := suggest.Fold(e.name.Value)
		switch own, ok := kinds[name]; {
		case !ok:
			r.report(e.name, "unknown key %q in a range (%s)", brief(e.name.Value), suggest.Hint(name, rangeKeys))
		case e.value.Kind != yaml.ScalarNode || isNull(e.value):
			r.report(e.value, "%s.%s takes one value, not %s", path, name, describeNode(e.value))
		default:
			var err error
			if given[name], err = own.parse(unquoted(e.value)); err != nil {
				r.report(e.value, "%s.%s %v", path, name, err)
			}
		}
	}
	if r.mistakes.count > mistakes {
		r.markUnknown(path)
		return new(tree)
	}
	if len(given) < len(kinds) {
		return r.fault(path, n, "the range of %s needs from, to and count, as in %s", path, rangeExample)
	}
	from, to, wanted, isLog := asFloat(given["from"]), asFloat(given["to"]), given["count"].(int), given["scale"] == "log"
	if isLog && (from == 0 || to == 0 || from < 0 != (to < 0)) {
		return r.fault(path, n, "the range of %s has a log scale, so it cannot reach or pass 0", path)
	}
	if r.inRanges += wanted; r.inRanges > maxRange {
		return r.fault(path, n, "the spec's ranges are over the limit of %d values", maxRange)
	}
	list := &yaml.Node{Kind: yaml.SequenceNode, Line: n.Line, Column: n.Column}
	for _, x := range slices.Compact(spaced(from, to, wanted, isLog, end.isWhole)) {
		text := format(x)
		if end.isWhole {
			text = strconv.Itoa(int(x))
		}
		list.Content = append(list.Content, &yaml.Node{Kind: yaml.ScalarNode, Value: text, Line: n.Line, Column: n.Column})
	}
	if len(list.Content) < wanted {
		return r.fault(path, n, "the range of %s has a count of %d, but its values repeat and leave %d", path, wanted, len(list.Content))
	}
	return r.read(path, list)
}

func asFloat(number any) float64 {
	if whole, ok := number.(int); ok {
		return float64(whole)
	}
	return number.(float64)
}

// spaced returns count values, the two ends among them. Those between are rounded, so that they
// read as a user would list them and have the same ids on every processor.
func spaced(from, to float64, count int, isLog, isWhole bool) []float64 {
	at := func(i int) float64 {
		share := float64(i) / float64(count-1)
		if isLog {
			return math.Copysign(math.Exp((1-share)*math.Log(math.Abs(from))+share*math.Log(math.Abs(to))), from)
		}
		return (1-share)*from + share*to
	}
	values := []float64{from}
	for i := 1; i < count-1; i++ {
		x := at(i)
		step := math.Abs(x - at(i-1))
		// Digits count from the step's first, so that close values stay apart.
		const shown, exact = 6, 10
		extra := int(max(0, min(17, math.Floor(math.Log10(math.Abs(x)))-math.Floor(math.Log10(step)))))
		switch {
		case isWhole:
			x = math.Round(x)
		case !isLog && math.Abs(x) < 1e-9*step:
			x = 0
		case extra <= 3 && numeric.Round(x, exact) == numeric.Round(x, exact+3): // such as 1/1024
			x = numeric.Round(x, exact)
		default:
			x = numeric.Round(x, min(17, shown+extra))
		}
		values = append(values, x)
	}
	return append(values, to)
}
