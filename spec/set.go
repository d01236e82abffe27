package spec

import (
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
	s.layers++
	r.layer = s.layers
	change := r.study([]entry{{&yaml.Node{Kind: yaml.ScalarNode, Value: strings.TrimSpace(name)}, node}})

	// The earlier values go, with their axes, and those of overrides too.
	replaced := map[*key]bool{}
	change.leaves(func(k *key, _ *value) { replaced[k] = true })
	s.isChanged = true
	for _, k := range s.keys {
		change.leaves(func(given *key, _ *value) {
			replaced[k] = replaced[k] || given.replaces != nil && given.replaces(given, k)
		})
	}
	wholeEquation := change.holdsEquation()
	isReplaced := func(t *tree) bool { return replaced[t.key] || wholeEquation && t.isEquation }
	s.settings = product(slices.Concat(s.settings.without(isReplaced).parts, change.parts)...)
	s.overrides = slices.Clone(s.overrides)
	for i, o := range s.overrides {
		s.overrides[i].set = o.set.without(isReplaced)
	}
}

// pickEquations makes --set equation=NAME narrow a study to what its file
// defines under that name, if it defines anything.
func (r *reader) pickEquations(n *yaml.Node) *yaml.Node {
	if isNull(n) {
		return n
	}
	picked := &yaml.Node{Kind: yaml.SequenceNode}
	for _, item := range items(n) {
		before := len(picked.Content)
		for _, own := range r.equations {
			if narrowed := r.narrow(own, item.Value); narrowed != nil {
				picked.Content = append(picked.Content, narrowed)
			}
		}
		if len(picked.Content) == before {
			picked.Content = append(picked.Content, item)
		}
	}
	return picked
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
			narrowed := &yaml.Node{Kind: yaml.MappingNode}
			for _, e := range entries {
				narrowed.Content = append(narrowed.Content, e.name, e.value)
			}
			return narrowed
		}
	}
	return nil
}
