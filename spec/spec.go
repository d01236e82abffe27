package spec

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
// It looks up no training.start_from, so such a trial has no id yet and cannot train.
func Load(fileOrName string, sets []string) (*Study, error) {
	return Starts(nil).Load(fileOrName, sets)
}

// Load is the function of that name, with the models of training.start_from looked up.
func (starts Starts) Load(fileOrName string, sets []string) (*Study, error) {
	src, err := open(fileOrName)
	if err != nil {
		return nil, err
	}
	return starts.load(src, sets)
}

func (starts Starts) load(src *source, sets []string) (*Study, error) {
	s := newSpec()
	s.start, s.starts = src.at(1, 1), starts
	s.name = strings.TrimSuffix(filepath.Base(src.name), filepath.Ext(src.name))
	if s.name == "" {
		s.name = filepath.Base(src.name)
	}
	f := &files{spec: s, root: src, read: map[string]bool{}, opened: map[string]string{}}
	if !f.readFile(src, []string{filepath.Base(src.name)}) {
		return nil, s.mistakes.err()
	}
	s.asWritten = s.plan
	for _, set := range sets {
		s.apply(set)
	}
	s.dropMissingFiles()
	trials := s.expand()
	if err := s.mistakes.err(); err != nil {
		return nil, err
	}
	return &Study{Name: s.name, Description: s.description, Text: f.text(), Sets: slices.Clone(sets), Trials: trials}, nil
}

// spec is a file and its --set arguments, read but not yet expanded.
type spec struct {
	name, description string
	plan
	asWritten plan // before --set
	isChanged bool // by one

	keys         []*key          // the table, then those with names that were met
	named        map[string]*key // the latter, by path
	names        map[string]bool // that they hold
	start        position        // for mistakes that have no better place
	equations    []*yaml.Node    // those that the files define
	definitions  map[*yaml.Node]*definition
	starts       Starts
	digests      map[string]string
	layers       int // files, overrides and --set arguments so far
	listedTerms  []listedTerms
	inRanges     int  // values so far
	lacksSamples bool // their seed is given, and no count
	// A file has replaced some expression or data file of those that it includes, whose
	// layers are below this one.
	rewrittenAt int

	mistakes   mistakes
	faults     int     // parts that could not be read
	isCutShort bool    // an axis lost a mapping, and with it values that were not at fault
	faulty     pathSet // where they were
	unknown    pathSet // those of them where a default now stands in
}

// listedTerms is an axis of fluxes or of sources.
type listedTerms struct {
	path string
	at   position
	axis *tree
}

type pathSet map[string]bool

// touches reports whether the set holds one of these paths, or one above it.
func (set pathSet) touches(paths ...string) bool {
	for _, path := range paths {
		for above := range set {
			if isWithin(path, above) {
				return true
			}
		}
	}
	return false
}

func isWithin(path, above string) bool {
	rest, ok := strings.CutPrefix(path, above)
	return ok && (rest == "" || rest[0] == '.')
}

// plan is what gives a study its combinations.
type plan struct {
	settings           *tree
	exclude, overrides []rule
	samples            samples
}

// rule is an item of exclude or of overrides.
type rule struct {
	where, set *tree
	at         position
	matched    *bool // shared by the plans before and after --set
	isIncluded bool  // from a file that may serve other studies too
}

func newSpec() *spec {
	return &spec{
		plan: plan{settings: new(tree)}, keys: slices.Clone(keys),
		named: map[string]*key{}, names: map[string]bool{},
		definitions: map[*yaml.Node]*definition{},
		digests:     map[string]string{}, faulty: pathSet{}, unknown: pathSet{},
	}
}

// studyKeys belong to the study as a whole, and are no axes.
var studyKeys = []string{"name", "description", "exclude", "overrides", "samples", "include"}

// study takes in the top level's study keys, and returns its settings and its overrides.
func (r *reader) study(entries []entry) (*tree, []rule) {
	var settings []entry
	var overrides []rule
	for _, e := range entries {
		switch name := suggest.Fold(e.name.Value); {
		case r.isIncluded && (name == "name" || name == "description"): // which are each study's own
		case name == "name":
			if r.spec.name = r.line(e); r.spec.name == "" && e.value.Kind == yaml.ScalarNode {
				r.report(e.value, "name is empty")
			}
		case name == "description":
			r.description = r.line(e)
		case name == "exclude":
			if r.isFlag {
				r.exclude = nil
			}
			r.exclude = slices.Concat(r.exclude, r.rules(e, len(r.exclude), r.exclusion))
		case name == "overrides":
			if r.isFlag {
				r.overrides = nil
			}
			overrides = r.rules(e, len(r.overrides), r.override)
		case section(name) == "samples":
			r.readSamples(name, e.name, e.value)
		case name == "include":
			r.report(e.name, "include belongs in a file")
		case strings.HasPrefix(name, "x-"): // a place for anchors
		case name == "equation":
			settings = append(settings, entry{e.name, r.pickEquations(e.value)})
		default:
			settings = append(settings, e)
		}
	}
	return r.mapping("", settings), overrides
}

func (r *reader) line(e entry) string {
	if e.value.Kind != yaml.ScalarNode {
		r.report(e.value, "%s takes a text, not %s", suggest.Fold(e.name.Value), describeNode(e.value))
	}
	return strings.TrimSpace(e.value.Value)
}

func (r *reader) rules(e entry, earlier int, read func(*yaml.Node) rule) []rule {
	name, list := suggest.Fold(e.name.Value), items(e.value)
	if earlier+len(list) > maxRules {
		r.fault(name, e.name, "%s has %d items; the limit is %d", name, earlier+len(list), maxRules)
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
		if rule.matched, rule.isIncluded = new(bool), r.isIncluded; r.faults == faults {
			rules = append(rules, rule)
		} else {
			r.unknown[name] = true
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
			r.fault("overrides", e.name, "unknown key %q in an override (%s)", brief(e.name.Value), suggest.Hint(name, []string{"where", "set"}))
		case e.value.Kind != yaml.MappingNode:
			r.fault("overrides", e.value, "set takes a mapping such as {seeds: 3}, not %s", describeNode(e.value))
		default:
			outer := r.layer
			r.layers++
			r.layer = r.layers
			o.set = r.mapping("", r.entries("", e.value))
			r.layer = outer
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
