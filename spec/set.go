package spec

import (
	"maps"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"coarsegrain/internal/suggest"
)

// apply makes the change of one --set argument.
func (s *spec) apply(set string) {
	name, text, ok := strings.Cut(set, "=")
	r := &reader{spec: s, source: &source{name: "--set " + brief(set), dir: ".", text: text, isFlag: true}}
	if !ok || strings.TrimSpace(name) == "" {
		s.mistakes.add(r.at(0, 0), "write KEY=VALUE, such as training.steps=1000")
		return
	}
	node, ok := r.parse(&s.mistakes)
	if !ok || !r.withinLimits(node) {
		r.markUnknown(name)
		return
	}
	s.isChanged = true
	r.change([]entry{{&yaml.Node{Kind: yaml.ScalarNode, Value: strings.TrimSpace(name)}, node}})
}

// change lays a file's or a --set's entries over what was read before them.
func (r *reader) change(entries []entry) {
	s := r.spec
	r.layer = s.layers
	if len(s.settings.parts) > 0 || s.layers > 0 || r.isFlag {
		s.layers++
		r.layer++
	}
	change, overrides := r.study(entries)

	// The earlier values go, with their axes, and those of overrides too.
	replaced, seen := map[*key]bool{}, map[*key]bool{}
	change.leaves(func(given *key, _ *value) {
		if !seen[given] && given.replaces != nil {
			for _, k := range s.keys {
				if given.replaces(given, k) {
					replaced[k] = true
				}
			}
		}
		replaced[given], seen[given] = true, true
	})
	wholeEquation := change.holdsEquation()
	isReplaced := func(t *tree) bool {
		goes := replaced[t.key] || wholeEquation && t.isEquation
		if goes && !r.isFlag && (t.isEquation || t.key == keyFile || t.key.inEquation() && !t.key.takesRange()) {
			s.rewrittenAt = r.layer
		}
		return goes
	}
	s.settings = product(slices.Concat(s.settings.without(isReplaced).parts, change.parts)...)
	s.overrides = slices.Clone(s.overrides)
	for i, o := range s.overrides {
		s.overrides[i].set = o.set.without(isReplaced)
	}
	s.overrides = append(s.overrides, overrides...)
	if !r.isFlag {
		r.noteEquations(wholeEquation, replaced)
	}
}

// A definition is where an item under equation comes from, for a later file or --set that picks it by name.
type definition struct {
	source   *source
	replaced map[*key]bool // by later files
}

func (r *reader) noteEquations(areNew bool, replaced map[*key]bool) {
	if areNew || r.equations == nil {
		r.equations, replaced = r.equationItems, nil
	}
	for _, item := range r.equations {
		if r.definitions[item] == nil {
			r.definitions[item] = &definition{r.source, map[*key]bool{}}
		}
		maps.Copy(r.definitions[item].replaced, replaced)
	}
}

// pickEquations makes equation: NAME narrow a study to what an earlier file
// defines under that name, if it defines anything.
func (r *reader) pickEquations(n *yaml.Node) *yaml.Node {
	if r.equationItems = items(n); isNull(n) || len(r.equationItems) == 0 || r.equations == nil && !r.isFlag {
		return n
	}
	picked := &yaml.Node{Kind: yaml.SequenceNode, Line: n.Line, Column: n.Column}
	for _, item := range items(n) {
		before := len(picked.Content)
		for _, own := range r.equations {
			if narrowed := r.narrow(own, item.Value); narrowed != nil {
				picked.Content, r.definitions[narrowed] = append(picked.Content, narrowed), r.definitions[own]
			}
		}
		if len(picked.Content) == before {
			picked.Content = append(picked.Content, item)
		}
	}
	r.equationItems = picked.Content
	return picked
}

// readPicked reads an equation that was picked, less what later files have changed in it.
func (r *reader) readPicked(n *yaml.Node, from *definition) *tree {
	there, same := *r, *n
	if !r.isFlag {
		there.source = from.source
	}
	return there.read("equation", &same).without(func(t *tree) bool { return from.replaced[t.key] && t.key != keyBase })
}

// narrow returns an equation's mapping with its name, or else its base, cut
// down to this one. It returns nil if the equation does not go by that name.
func (r *reader) narrow(equation *yaml.Node, name string) *yaml.Node {
	if equation.Kind != yaml.MappingNode || name == "" {
		return nil
	}
	silent := &reader{spec: newSpec(), source: r.source} // the mapping's mistakes are known
	entries := silent.entries("equation", equation)
	find := func(key string) int {
		return slices.IndexFunc(entries, func(e entry) bool { return suggest.Fold(e.name.Value) == key })
	}
	label := find("name")
	if label < 0 {
		if label = find("base"); label < 0 {
			return nil
		}
	}
	for _, item := range items(entries[label].value) {
		if suggest.Fold(item.Value) == suggest.Fold(name) {
			entries[label].value = item
			narrowed := &yaml.Node{Kind: yaml.MappingNode, Line: equation.Line, Column: equation.Column}
			for _, e := range entries {
				narrowed.Content = append(narrowed.Content, e.name, e.value)
			}
			return narrowed
		}
	}
	return nil
}
