package spec

import (
	"cmp"
	"maps"
	"reflect"
	"slices"
	"strings"

	"coarsegrain/internal/slice"
	"coarsegrain/internal/suggest"
	"coarsegrain/registry/equation"
)

// key is a row of the table in keys.go.
type key struct {
	path, help string
	kind       kind

	// field points at the setting in a Config, or is nil where it has none.
	field func(*Config) any
	// load and store take its place for a part of the equation that has no address.
	// load returns nil where there is no such part.
	load  func(e *equation.Definition, name string) any
	store func(e *equation.Definition, name string, parsed any)
	// names lists what an equation has in the place of anyName.
	names func(*equation.Definition) []string
	// replaces picks the keys whose values go when an override or --set gives this one.
	replaces func(k, other *key) bool
	// used reports whether a configuration has this setting; nil means always.
	used func(*draft) bool
	// With neither a fallback nor derive, the field keeps what a row above gave it. With
	// both, the fallback is only what a condition sees where the key is not used.
	fallback  any
	derive    func(*draft) any
	byDefault string // the default in words, where it is no fallback
	// then runs once the field is set.
	then func(*draft)

	// A key that is by axis has the keys x and y below it.
	isByAxis bool
	// A label is left out of ids.
	label bool
	// Ids leave out a zero, and the implied value. A key that is added later
	// must have one of the two for the earlier behaviour.
	implied any
	// zeroName is the word by which a spec writes the zero, if it has one.
	zeroName string

	index int // in a point
	// A key that is made from a row with anyName has the name, and that row.
	name string
	row  *key
}

// anyName stands in a row's path where a spec has a name of its own choosing.
const anyName = "NAME"

// The keys that are named outside their rows, and the paths above all keys.
// They are filled in by init since the rows' own functions refer to them.
var (
	keyBase, keyName, keyFlux, keySource, keySeeds, keyFile, keyDataSeed, keyInterval, keyStart *key
	// tableSize is len(keys), for the rows' functions.
	tableSize int
	// keysByPath is the table in an order that moving a row does not change.
	keysByPath []*key

	keyAt = map[string]*key{}
	// children lists the names under each path; the root is "".
	children = map[string][]string{}
	// childPath finds a path from its parent's and its folded name.
	childPath = map[[2]string]string{}
)

func numbered(rows []*key) []*key {
	for i, k := range rows {
		k.index = i
	}
	return rows
}

func init() {
	tableSize = len(keys)
	for _, k := range keys {
		keyAt[k.path] = k
		addPath(k.path)
	}
	keysByPath = slices.SortedFunc(slices.Values(keys), func(a, b *key) int { return strings.Compare(a.path, b.path) })
	keyBase, keyName, keyFlux = keyAt["equation.base"], keyAt["equation.name"], keyAt["equation.flux"]
	keySource, keyInterval, keyStart = keyAt["equation.source"], keyAt["evaluation.interval"], keyAt["training.start_from"]
	keySeeds, keyFile, keyDataSeed = keyAt["seeds"], keyAt["data.file"], keyAt["data.seed"]
}

func addPath(path string) {
	parent := ""
	for name := range strings.SplitSeq(path, ".") {
		at := [2]string{parent, suggest.Fold(name)}
		if name == anyName {
			at[1] = anyName // which no folded word is
		}
		if childPath[at] == "" {
			childPath[at] = join(parent, name)
			children[parent] = append(children[parent], name)
		}
		parent = childPath[at]
	}
}

func join(parent, name string) string {
	if parent == "" {
		return name
	}
	return parent + "." + name
}

func parent(path string) string { return path[:max(0, strings.LastIndexByte(path, '.'))] }

func takesNames(pattern string) bool { return childPath[[2]string{pattern, anyName}] != "" }

func fixedChildren(pattern string) []string {
	return slices.DeleteFunc(slices.Clone(children[pattern]), func(name string) bool { return name == anyName })
}

// patternOf returns a path as the table has it, and the name that anyName stands for there.
func patternOf(path string) (pattern, name string) {
	for word := range strings.SplitSeq(path, ".") {
		if takesNames(pattern) && childPath[[2]string{pattern, suggest.Fold(word)}] == "" {
			name, word = word, anyName
		}
		pattern = join(pattern, word)
	}
	return pattern, name
}

// keyOf returns the key that a bare value at path sets, or nil. One with a name has no index.
func keyOf(path string) *key {
	pattern, name := patternOf(cmp.Or(shorthands[path], path))
	k := keyAt[pattern]
	if k == nil || k.names == nil {
		return k
	}
	return k.named(name)
}

func (k *key) named(name string) *key {
	named := *k
	named.path, named.name, named.row, named.names = strings.Replace(k.path, anyName, name, 1), name, k, nil
	return &named
}

// keysFor returns k, or for a row with anyName the keys that these equations have of it, by name.
func (k *key) keysFor(equations ...*equation.Definition) []*key {
	if k.names == nil {
		return []*key{k}
	}
	names := map[string]bool{}
	for _, e := range equations {
		for _, name := range k.names(e) {
			names[name] = true
		}
	}
	return slice.Map(slices.Sorted(maps.Keys(names)), k.named)
}

func (k *key) inEquation() bool { return strings.HasPrefix(k.path, "equation.") }

// rank orders keys as the table does, with parameters and the names of fields beside the equation's name.
func (k *key) rank() int {
	if isWithin(k.path, parametersPath) || k.path == fieldsPath {
		return keyName.index
	}
	if k.row != nil {
		return k.row.index
	}
	return k.index
}

// short is the key as people write it: loss for loss.name.
func (k *key) short() string {
	if k == keyName {
		return "equation"
	}
	if parent, _, _ := strings.Cut(k.path, "."); shorthands[parent] == k.path {
		return parent
	}
	return k.path
}

// get returns the setting as an int, float64, bool or string, or nil if c has
// no place for it.
func (k *key) get(c *Config) any {
	if k.load != nil {
		return k.load(&c.Equation, k.name)
	}
	if k.field == nil {
		return nil
	}
	return valueAt(k.field(c))
}

func valueAt(field any) any {
	switch field := field.(type) {
	case nil:
		return nil
	case *uint64:
		return int(*field)
	case *int:
		return *field
	case *float64:
		return *field
	case *bool:
		return *field
	default:
		return reflect.ValueOf(field).Elem().String()
	}
}

// set stores a parsed value in c, or the zero for nil.
func (k *key) set(c *Config, parsed any) {
	switch {
	case k.store != nil:
		k.store(&c.Equation, k.name, parsed)
	case k.field == nil:
	case parsed == k.zeroName:
		setAt(k.field(c), nil)
	default:
		setAt(k.field(c), parsed)
	}
}

func setAt(field, parsed any) {
	if field == nil {
		return
	}
	if v := reflect.ValueOf(field).Elem(); parsed == nil {
		v.SetZero()
	} else {
		v.Set(reflect.ValueOf(parsed).Convert(v.Type()))
	}
}

func isZero(parsed any) bool { return parsed == nil || reflect.ValueOf(parsed).IsZero() }

// given is the value that the spec gives a key, else its fallback.
func (p point) given(k *key) any {
	if v := p[k.index]; v != nil {
		return v.parsed
	}
	return k.fallback
}
