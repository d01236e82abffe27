package spec

import (
	"cmp"
	"reflect"
	"slices"
	"strings"

	"coarsegrain/internal/suggest"
	"coarsegrain/registry/equation"
)

// key is a row of the table in keys.go.
type key struct {
	path, help string
	kind       kind

	// field points at the setting in a Config, or is nil where it has none.
	field func(*Config) any
	// used reports whether a configuration has this setting; nil means always.
	used func(*draft) bool
	// With neither a fallback nor derive, the field keeps what a row above gave it. With
	// both, the fallback is only what a condition sees where the key is not used.
	fallback  any
	derive    func(*draft) any
	byDefault string // the default in words, where it is no fallback
	// then runs once the field is set.
	then func(*draft)

	// A label is left out of ids.
	label bool
	// Ids leave out a zero, and the implied value. A key that is added later
	// must have one of the two for the earlier behaviour.
	implied any
	// zeroName is the word by which a spec writes the zero, if it has one.
	zeroName string

	index     int    // in a point
	parameter string // the name, for a key under equation.parameters
}

const parametersPath = "equation.parameters"

// The keys that are named outside their rows, and the paths above all keys.
// They are filled in by init since the rows' own functions refer to them.
var (
	keyBase, keyName, keyFlux, keySeeds, keyFile, keyDataSeed, keyInterval *key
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
		if k.path == "equation.flux" {
			addPath(parametersPath)
		}
	}
	keysByPath = slices.SortedFunc(slices.Values(keys), func(a, b *key) int { return strings.Compare(a.path, b.path) })
	keyBase, keyName, keyFlux = keyAt["equation.base"], keyAt["equation.name"], keyAt["equation.flux"]
	keyInterval = keyAt["evaluation.interval"]
	keySeeds, keyFile, keyDataSeed = keyAt["seeds"], keyAt["data.file"], keyAt["data.seed"]
}

func addPath(path string) {
	parent := ""
	for name := range strings.SplitSeq(path, ".") {
		at := [2]string{parent, suggest.Fold(name)}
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

// keyOf returns the key that a bare value at path sets, or nil. A parameter's has no index.
func keyOf(path string) *key {
	if name, ok := strings.CutPrefix(path, parametersPath+"."); ok {
		return parameterKey(name, 0)
	}
	return keyAt[cmp.Or(shorthands[path], path)]
}

func parameterKey(name string, index int) *key {
	return &key{path: join(parametersPath, name), kind: anyNumber, parameter: name, index: index}
}

func (k *key) inEquation() bool { return strings.HasPrefix(k.path, "equation.") }

// rank orders keys as the table does, with parameters beside the equation's name.
func (k *key) rank() int {
	if k.parameter != "" {
		return keyName.index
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
	if k.parameter != "" {
		if x, ok := c.Equation.Parameters[k.parameter]; ok {
			return x
		}
	}
	if k.field == nil {
		return nil
	}
	switch field := k.field(c).(type) {
	case nil:
		return nil
	case *equation.Signal:
		return signalText(*field)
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
	if k.field == nil {
		return
	}
	switch field := k.field(c).(type) {
	case nil:
	case *equation.Signal:
		setSignal(field, parsed.(string))
	default:
		if v := reflect.ValueOf(field).Elem(); parsed == nil || parsed == k.zeroName {
			v.SetZero()
		} else {
			v.Set(reflect.ValueOf(parsed).Convert(v.Type()))
		}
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
