package spec

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"coarsegrain/internal/suggest"
	"coarsegrain/registry/equation"
)

// read returns the settings that a node gives at a path. Where the node is at
// fault it reports that and leaves those settings out, so that the rest of the
// spec is checked too.
func (r *reader) read(path string, n *yaml.Node) *tree {
	if from := r.definitions[n]; from != nil {
		return r.readPicked(n, from)
	}
	k := r.keyFor(path)
	pattern, _ := patternOf(path)
	var t *tree
	switch {
	case n.Kind == yaml.SequenceNode && len(n.Content) == 0 && path != "equation.positive":
		t = r.fault(path, n, "%s is an empty list", path)
	case k == keySeeds && r.inCondition:
		t = r.fault(path, n, "a condition picks configurations, so it cannot name seeds (an override can set them)")
	case k == keySeeds && n.Kind != yaml.MappingNode:
		t = r.seeds(n)
	case n.Kind == yaml.SequenceNode && k != nil && k.kind.isList:
		t = r.leaf(k, joined(n))
	case n.Kind == yaml.SequenceNode:
		t = r.axis(path, k, n)
		if (isWithin(path, keyFlux.path) || k == keySource) && !r.inCondition {
			r.listedTerms = append(r.listedTerms, listedTerms{path, r.position(n), t})
		}
	case n.Kind == yaml.MappingNode && k != nil && (children[pattern] == nil || k.isByAxis) && isRange(n):
		t = r.rangeOf(path, k, n)
	case n.Kind == yaml.MappingNode && len(n.Content) == 0 && k != nil && k.isByAxis:
		t = r.fault(path, n, "%s is an empty mapping", path)
	case n.Kind == yaml.MappingNode && children[pattern] != nil:
		t = r.mapping(path, r.entries(path, n))
		if k != nil && k.path == path && !k.isByAxis {
			t = r.whole(k, n, t)
		}
	case n.Kind == yaml.MappingNode:
		t = r.fault(path, n, "%s takes a value or a list of values, not a mapping", path)
	case k != nil && !k.kind.isGroup():
		t = r.leaf(k, n)
	case isNull(n) && k != nil:
		t = r.whole(k, n, new(tree))
	case isNull(n):
		t = new(tree)
	default:
		t = r.fault(path, n, "%s takes a mapping such as %s, not %s", path, exampleAt(pattern), describeNode(n))
	}
	if path == "equation" && !t.isChoice && t.sets(keyBase.path, keyFlux.path, fieldsPath) {
		t = &tree{parts: []*tree{t}, isEquation: true, layer: r.layer}
	}
	return t
}

// whole adds to the parts of a mapping the value that it gives its own key.
func (r *reader) whole(k *key, n *yaml.Node, parts *tree) *tree {
	v := &value{parsed: inParts, at: r.position(n), layer: r.layer}
	hasNames, hasSettings := false, false
	parts.leaves(func(part *key, _ *value) {
		hasNames, hasSettings = hasNames || part.name != "", hasSettings || part.name == ""
	})
	switch isSignal := k.path == initial.path || k.path == forcing.path; {
	case isSignal && hasNames && hasSettings:
		return r.fault(k.path, n, "%s", bothStarts(parts))
	case isSignal && !hasNames:
		v.parsed = randomSignal
	case isWithin(k.path, boundaryPath) && len(n.Content) == 0:
		return r.fault(k.path, n, "%s is an empty mapping", k.path)
	case r.inCondition && len(parts.parts) > 0:
		return parts
	case r.inCondition:
		v.parsed = true
	}
	return product(&tree{key: k, value: v}, parts)
}

func bothStarts(parts *tree) string {
	var name string
	parts.leaves(func(k *key, _ *value) { name = cmp.Or(name, k.name) })
	if meant, ok := suggest.Closest(name, fixedChildren(initial.path)); ok {
		return fmt.Sprintf("unknown key %q (did you mean %q?)", brief(join(initial.path, name)), join(initial.path, meant))
	}
	return fmt.Sprintf("%s holds both the settings of a random signal and a value for %s: "+
		"to start a field at random, name a signal under %s and use it here", initial.path, brief(name), randomPath)
}

func exampleAt(pattern string) string {
	if k := keyAt[pattern]; k != nil {
		return k.kind.example
	}
	return "{" + strings.Replace(children[pattern][0], anyName, "a", 1) + ": ...}"
}

func (r *reader) fault(path string, n *yaml.Node, format string, args ...any) *tree {
	r.report(n, format, args...)
	r.markUnknown(path)
	return new(tree)
}

// markUnknown notes that what the spec meant to say at a path is not known. Checks
// that rest on it are skipped, since they would judge a default in its place.
func (r *reader) markUnknown(path string) {
	r.faults++
	// Only known paths are kept, so that the sets stay small.
	for path != "" && (keyAt[path] == nil && children[path] == nil && !slices.Contains(studyKeys, path) ||
		strings.Contains(path, anyName) || isWithin(parent(path), boundaryPath) || isWithin(parent(path), speedsPath) || isAlongAxis(path)) {
		path = parent(path)
	}
	if path == keyBase.path {
		path = "equation" // the base gives all the rest
	}
	if !r.inCondition {
		r.faulty[path], r.unknown[path] = true, true
	}
}

func section(path string) string {
	first, _, _ := strings.Cut(path, ".")
	return first
}

// keyFor returns the key that a bare value at path sets, if there is one.
func (r *reader) keyFor(path string) *key {
	k := keyOf(path)
	if k == nil || k.row == nil {
		return k
	}
	if r.named[path] == nil {
		k.index = len(r.keys)
		r.keys, r.named[path] = append(r.keys, k), k
	}
	return r.named[path]
}

func (r *reader) leaf(k *key, n *yaml.Node) *tree {
	text := unquoted(n)
	if isNull(n) && (text == "" || k.path != initial.path && k.path != forcing.path) { // a null signal is none
		return r.fault(k.path, n, "%s has no value", k.short())
	}
	parse := k.kind.parse
	if r.inCondition && k == keyBase {
		parse = parseWords // there, any equation goes by its name
	}
	parsed, err := parse(text)
	if err != nil {
		if k == keyBase {
			return r.fault(k.path, n, "%s %v; your own is a mapping with flux, length and points", k.short(), err)
		}
		return r.fault(k.path, n, "%s %v", k.short(), err)
	}
	v := &value{parsed: parsed, at: r.position(n), layer: r.layer}
	if k.inEquation() && !k.kind.isReal && !k.kind.isWhole {
		v.start = r.columnOf(text, n)
	}
	switch k {
	case keyFile:
		v.parsed, v.digest, v.missing = r.findDataFile(text)
	case keyStart:
		r.findStart(v, text)
	}
	return &tree{key: k, value: v}
}

// joined makes one value of a list of words.
func joined(list *yaml.Node) *yaml.Node {
	var names []string
	for _, item := range items(list) {
		if item.Kind == yaml.ScalarNode {
			names = append(names, item.Value)
		} else {
			names = append(names, "[...]")
		}
	}
	return &yaml.Node{Kind: yaml.ScalarNode, Value: strings.Join(names, ","), Line: list.Line, Column: list.Column}
}

func (r *reader) axis(path string, k *key, list *yaml.Node) *tree {
	if k != nil && !r.checkCommas(k, list) {
		r.markUnknown(path)
		return new(tree)
	}
	axis := &tree{isChoice: true}
	seen := map[any]bool{}
	unknown := maps.Clone(r.unknown)
	for _, item := range items(list) {
		faults := r.faults
		choice := r.read(path, item)
		if r.faults > faults && item.Kind == yaml.MappingNode && !r.inCondition {
			r.isCutShort = true
		}
		if r.faults > faults || choice.key != nil && seen[choice.value.parsed] {
			continue
		}
		if choice.key != nil {
			seen[choice.value.parsed] = true
		}
		axis.parts = append(axis.parts, choice)
	}
	if len(axis.parts) == 0 {
		r.markUnknown(path)
		return new(tree)
	}
	r.unknown = unknown // the values that are left can be judged
	return axis
}

// seedSet is a count of seeds from 0, or a list.
type seedSet struct {
	count int
	list  []int
}

var (
	oneSeed    = &seedSet{count: 1}
	listedSeed = count(0, maxSeed)
)

func (r *reader) seeds(n *yaml.Node) *tree {
	if n.Kind == yaml.ScalarNode {
		t := r.leaf(keySeeds, n)
		if t.key != nil {
			t.value.parsed = &seedSet{count: t.value.parsed.(int)}
		}
		return t
	}
	r.checkCommas(keySeeds, n)
	var list []int
	for _, item := range items(n) {
		if item.Kind != yaml.ScalarNode {
			r.report(item, "a list of seeds holds numbers, not %s", describeNode(item))
		} else if seed, err := listedSeed.parse(unquoted(item)); err != nil {
			r.report(item, "a seed %v", err)
		} else {
			list = append(list, seed.(int))
		}
	}
	slices.Sort(list)
	list = slices.Compact(list)
	return &tree{key: keySeeds, value: &value{parsed: &seedSet{len(list), list}, at: r.position(n)}}
}

func (r *reader) mapping(path string, entries []entry) *tree {
	var parts []*tree
	setBy := map[*key]*yaml.Node{}
	for _, e := range entries {
		inner, ok := r.follow(path, e.name)
		if !ok {
			continue
		}
		part := r.read(inner, e.value)
		// Dotted keys and shorthands give a setting more than one spelling.
		part.leaves(func(k *key, _ *value) {
			if earlier := setBy[k]; earlier != nil && earlier != e.name {
				r.duplicate(k.path, r.position(e.name), r.position(earlier))
			}
			setBy[k] = e.name
		})
		parts = append(parts, part)
	}
	return product(parts...)
}

// follow returns the path that a key, dotted or not, leads to from path.
func (r *reader) follow(path string, name *yaml.Node) (string, bool) {
	for word := range strings.SplitSeq(name.Value, ".") {
		pattern, _ := patternOf(path)
		inner := childPath[[2]string{pattern, suggest.Fold(word)}]
		switch own := strings.TrimSpace(word); {
		case inner != "":
			path = join(path, inner[strings.LastIndexByte(inner, '.')+1:])
		case !takesNames(pattern):
			advice, meant := r.keyHint(path, word)
			r.fault(meant, name, "unknown key %q (%s)", brief(join(path, word)), advice)
			return "", false
		case own == "":
			r.fault(path, name, "a name is missing under %s", path)
			return "", false
		case !r.names[own] && len(r.names) >= maxNames:
			r.mistakes.add(r.at(1, 1), "the spec is over the limit of %d names of parameters, fields and lets", maxNames)
			r.markUnknown(path)
			return "", false
		default:
			r.names[own] = true
			path = join(path, own)
		}
	}
	return path, true
}

// otherNames are what other tools call some of the keys.
var otherNames = map[string]string{
	"lr": "training.learning_rate", "batch-size": "training.batch_points", "epochs": "training.steps",
	"model": "variant", "method": "variant", "scheme": "variant", "params": parametersPath,
	"bc": boundaryPath, "boundary-conditions": boundaryPath, "ic": "equation.initial", "initial-condition": "equation.initial",
	"rhs": "equation.source", "reaction": "equation.source", "variables": fieldsPath, "constants": parametersPath,
}

// keyHint guesses what an unknown word under path was meant to be.
func (r *reader) keyHint(path, word string) (advice, meant string) {
	folded := suggest.Fold(word)
	pattern, _ := patternOf(path)
	siblings := children[pattern]
	switch {
	case folded == "z" && slices.Contains(siblings, "y"):
		return "an equation has one or two dimensions", path
	case strings.Contains(word, ":"):
		return "put a space after the colon", path
	case childPath[[2]string{"", folded}] != "" || slices.Contains(studyKeys, folded) && folded != "name":
		return fmt.Sprintf("%q belongs at the top level of the spec", word), strings.ToLower(word)
	case path == "":
		siblings = slices.Concat(siblings, studyKeys)
	}
	// The right word in the wrong place is likelier than a slip of another.
	var elsewhere []string
	if other, ok := otherNames[folded]; ok {
		elsewhere = append(elsewhere, other)
	}
	for _, k := range keys {
		if strings.HasSuffix(suggest.Fold(k.path), "."+folded) && k.names == nil && (!k.label || !isWithin(k.path, boundaryPath)) && parent(parent(k.path)) != speedsPath {
			elsewhere = append(elsewhere, k.path)
		}
	}
	if r.isParameter(word) {
		elsewhere = append(elsewhere, join(parametersPath, word))
	}
	if pattern != path || isWithin(path, boundaryPath) || isAlongAxis(join(path, word)) {
		elsewhere = nil
	}
	if name, ok := suggest.Closest(word, siblings); ok && (len(elsewhere) == 0 || name == folded+"s") {
		elsewhere = []string{join(path, name)}
	}
	switch {
	case len(elsewhere) > 0:
		return `did you mean "` + strings.Join(elsewhere, `" or "`) + `"?`, elsewhere[0]
	case len(siblings) == 0:
		return path + " holds a value, and no keys", path
	case path == "equation":
		return "choose from " + strings.Join(siblings, ", ") + "; a parameter goes under " + parametersPath, path
	}
	return "choose from " + strings.Join(siblings, ", "), path
}

// isParameter says whether the spec so far, or a built-in equation, has a parameter of this name.
func (r *reader) isParameter(word string) bool {
	for _, name := range equation.Names() {
		builtin, _ := equation.Builtin(name)
		if _, ok := builtin.Parameters[word]; ok {
			return true
		}
	}
	return r.named[join(parametersPath, word)] != nil
}
