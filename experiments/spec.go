package experiments

import (
	"path/filepath"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"coarsegrain/internal/suggest"
)

// Load reads the spec in a file, or the shipped study of that name, applies
// each of sets (KEY=VALUE, as --set takes them) and expands it. Every error is
// a fault of the input, and lists all that were found, a line each.
func Load(fileOrName string, sets []string) (*Study, error) {
	src, err := open(fileOrName)
	if err != nil {
		return nil, err
	}
	return load(src, sets)
}

func load(src *source, sets []string) (*Study, error) {
	s := newSpec()
	s.start = src.at(1, 1)
	s.name = strings.TrimSuffix(filepath.Base(src.name), filepath.Ext(src.name))
	if s.name == "" {
		s.name = filepath.Base(src.name)
	}
	r := &reader{spec: s, source: src}
	root, ok := src.parse(&s.problems)
	switch {
	case !ok || !r.withinLimits(root):
		return nil, s.problems.err()
	case root.Kind == yaml.MappingNode:
		s.settings = r.study(r.entries("", root))
	case !isNull(root):
		r.report(root, `a spec is a mapping of lines such as "equation: burgers", not %s`, describeNode(root))
		return nil, s.problems.err()
	}
	s.asWritten = s.plan
	for _, set := range sets {
		s.apply(set)
	}
	trials := s.expand()
	if err := s.problems.err(); err != nil {
		return nil, err
	}
	return &Study{Name: s.name, Description: s.description, Text: src.text, Sets: slices.Clone(sets), Trials: trials}, nil
}

// spec is a file and its --set arguments, read but not yet expanded.
type spec struct {
	name, description string
	plan
	asWritten plan // before --set
	isChanged bool // by one

	keys      []*key       // the table, then the parameters that were met
	start     position     // for problems that have no better place
	equations []*yaml.Node // the file's, which --set can pick by name
	digests   map[string]string

	problems problems
	faults   int             // parts that could not be read
	faulty   map[string]bool // the sections that they were in
	spoiled  map[string]bool // those of them where a default now stands in
}

// plan is what gives a study its combinations.
type plan struct {
	settings           *tree
	exclude, overrides []rule
}

// rule is an item of exclude or of overrides.
type rule struct {
	where, set *tree
	at         position
	matched    *bool // shared by the plans before and after --set
}

func newSpec() *spec {
	return &spec{
		plan: plan{settings: new(tree)}, keys: slices.Clone(keys),
		digests: map[string]string{}, faulty: map[string]bool{}, spoiled: map[string]bool{},
	}
}

// studyKeys belong to the study as a whole, and are no axes.
var studyKeys = []string{"name", "description", "exclude", "overrides"}

// study takes in the top level's study keys, and returns its settings.
func (r *reader) study(entries []entry) *tree {
	var settings []entry
	for _, e := range entries {
		switch name := suggest.Fold(e.name.Value); {
		case name == "name":
			if r.spec.name = r.line(e); r.spec.name == "" && e.value.Kind == yaml.ScalarNode {
				r.report(e.value, "name is empty")
			}
		case name == "description":
			r.description = r.line(e)
		case name == "exclude":
			r.exclude = r.rules(e, r.exclusion)
		case name == "overrides":
			r.overrides = r.rules(e, r.override)
		case strings.HasPrefix(name, "x-"): // a place for anchors
		case name == "equation" && r.isFlag:
			settings = append(settings, entry{e.name, r.pickEquations(e.value)})
		case name == "equation":
			r.equations = items(e.value)
			fallthrough
		default:
			settings = append(settings, e)
		}
	}
	return r.mapping("", settings)
}

func (r *reader) line(e entry) string {
	if e.value.Kind != yaml.ScalarNode {
		r.report(e.value, "%s takes a text, not %s", suggest.Fold(e.name.Value), describeNode(e.value))
	}
	return strings.TrimSpace(e.value.Value)
}

func (r *reader) rules(e entry, read func(*yaml.Node) rule) []rule {
	name, list := suggest.Fold(e.name.Value), items(e.value)
	if len(list) > maxRules {
		r.fault(name, e.name, "%s has %d items; the limit is %d", name, len(list), maxRules)
		return nil
	}
	var rules []rule
	for _, item := range list {
		if item.Kind != yaml.MappingNode || len(item.Content) == 0 {
			example := map[string]string{"exclude": "{equation: ks, variant: weno}", "overrides": "{where: {equation: ks}, set: {seeds: 3}}"}
			r.fault(name, item, "each item of %s is a mapping such as %s", name, example[name])
			continue
		}
		faults := r.faults
		rule := read(item)
		if rule.matched = new(bool); r.faults == faults {
			rules = append(rules, rule)
		} else {
			r.spoiled[name] = true
		}
	}
	return rules
}

func (r *reader) exclusion(n *yaml.Node) rule { return rule{where: r.condition(n), at: r.position(n)} }

func (r *reader) override(n *yaml.Node) rule {
	var o rule
	faults := r.faults
	for _, e := range r.entries("", n) {
		switch name := suggest.Fold(e.name.Value); {
		case name == "where":
			o.where, o.at = r.condition(e.value), r.position(e.value)
		case name != "set":
			r.fault("overrides", e.name, "unknown key %q in an override (%s)", brief(e.name.Value), hint(name, []string{"where", "set"}))
		case e.value.Kind != yaml.MappingNode:
			r.fault("overrides", e.value, "set takes a mapping such as {seeds: 3}, not %s", describeNode(e.value))
		default:
			o.set = r.mapping("", r.entries("", e.value))
		}
	}
	if r.faults == faults && (o.where == nil || o.set == nil) {
		r.fault("overrides", n, "an override needs both where and set")
	}
	return o
}

// condition reads a mapping, or a list of which any may hold.
func (r *reader) condition(n *yaml.Node) *tree {
	r.inCondition = true
	defer func() { r.inCondition = false }()
	either := &tree{isChoice: true}
	for _, item := range items(n) {
		if item.Kind != yaml.MappingNode {
			return r.fault("", item, "where takes a mapping such as {equation: ks}, not %s", describeNode(item))
		}
		either.parts = append(either.parts, r.mapping("", r.entries("", item)))
	}
	if len(either.parts) == 0 {
		return r.fault("", n, "where is empty")
	}
	return either
}

// apply makes the change of one --set argument.
func (s *spec) apply(set string) {
	name, text, ok := strings.Cut(set, "=")
	r := &reader{spec: s, source: &source{name: "--set " + brief(set), dir: ".", text: text, isFlag: true}}
	if !ok || strings.TrimSpace(name) == "" {
		s.problems.add(r.at(0, 0), "write KEY=VALUE, such as training.steps=1000")
		return
	}
	node, ok := r.parse(&s.problems)
	if !ok || !r.withinLimits(node) {
		r.spoil(name)
		return
	}
	change := r.study([]entry{{&yaml.Node{Kind: yaml.ScalarNode, Value: strings.TrimSpace(name)}, node}})

	// The earlier values go, with their axes, and those of overrides too.
	replaced := map[*key]bool{}
	change.leaves(func(k *key, _ *value) { replaced[k] = true })
	s.isChanged = true
	wholeEquation := change.holdsEquation()
	isReplaced := func(t *tree) bool { return replaced[t.key] || wholeEquation && t.isEquation }
	s.settings = product(slices.Concat(s.settings.without(isReplaced).parts, change.parts)...)
	s.overrides = slices.Clone(s.overrides)
	for i, o := range s.overrides {
		s.overrides[i].set = o.set.without(isReplaced)
	}
}

// pickEquations lets --set equation=NAME narrow a study to the equations that
// its file defines under that name.
func (r *reader) pickEquations(n *yaml.Node) *yaml.Node {
	if isNull(n) {
		return n
	}
	picked := &yaml.Node{Kind: yaml.SequenceNode}
	for _, item := range items(n) {
		before := len(picked.Content)
		for _, own := range r.equations {
			if own.Kind == yaml.MappingNode && slices.ContainsFunc(r.quietly().entries("equation", own), func(e entry) bool {
				return suggest.Fold(e.name.Value) == "name" && item.Value != "" && suggest.Fold(e.value.Value) == suggest.Fold(item.Value)
			}) {
				picked.Content = append(picked.Content, own)
			}
		}
		if len(picked.Content) == before {
			picked.Content = append(picked.Content, item)
		}
	}
	return picked
}

// quietly is for a second look at nodes whose problems are known.
func (r *reader) quietly() *reader { return &reader{spec: newSpec(), source: r.source} }
