package spec

import (
	"maps"
	"math"
	"slices"
	"strings"

	"coarsegrain/registry/equation"
)

// The rows in this file hold anyName in their paths. Each stands for a key for
// every name that a spec or an equation has there.

const (
	parametersPath = "equation.parameters"
	fieldsPath     = "equation.fields"
	letPath        = "equation.let"
	randomPath     = "equation.random"
)

// mapKey completes the row of a map's entries.
func mapKey[T any](k *key, of func(*equation.Definition) *map[string]T) *key {
	k.names = func(e *equation.Definition) []string { return slices.Collect(maps.Keys(*of(e))) }
	k.load = func(e *equation.Definition, name string) any {
		if entry, ok := (*of(e))[name]; ok {
			return entry
		}
		return nil
	}
	k.store = func(e *equation.Definition, name string, parsed any) { put(of(e), name, parsed.(T)) }
	return k
}

func put[T any](m *map[string]T, name string, entry T) {
	if *m == nil {
		*m = map[string]T{}
	}
	(*m)[name] = entry
}

func fieldKeys() []*key {
	path := join(fieldsPath, anyName)
	part := func(name, help string, of func(*equation.Field) *string) *key {
		return &key{
			path: join(path, name), help: help, kind: optionalFormula, zeroName: none, byDefault: "the base's, else `none`",
			load: func(e *equation.Definition, name string) any {
				if field := e.Fields[name]; *of(&field) != "" {
					return *of(&field)
				}
				return nil
			},
			store: func(e *equation.Definition, name string, parsed any) {
				field := e.Fields[name]
				if *of(&field) = parsed.(string); parsed == none {
					*of(&field) = ""
				}
				put(&e.Fields, name, field)
			},
		}
	}
	flux := byAxis(part("flux", "the flux of one field of a system", nil),
		func(e *equation.Definition, name string) [2]string {
			return [2]string{e.Fields[name].Flux, e.Fields[name].FluxY}
		},
		func(e *equation.Definition, name string, axis int, text string) {
			field := e.Fields[name]
			*[...]*string{&field.Flux, &field.FluxY}[axis] = text
			put(&e.Fields, name, field)
		})
	rows := slices.Concat(flux, []*key{
		part("source", "its source", func(f *equation.Field) *string { return &f.Source }),
		part("forcing", "its forcing, in x and t", func(f *equation.Field) *string { return &f.Forcing }),
		part("primitive", "the `let` by which it is reconstructed and may be started", func(f *equation.Field) *string { return &f.Primitive }),
		{
			path: path, help: "a field of a system", kind: group("{flux: ..., source: ...}"),
			load:  func(e *equation.Definition, name string) any { return isIn(e.Fields, name) },
			store: func(e *equation.Definition, name string, _ any) { put(&e.Fields, name, e.Fields[name]) },
		},
	})
	for _, k := range rows {
		k.names = func(e *equation.Definition) []string { return slices.Collect(maps.Keys(e.Fields)) }
	}
	return rows
}

// fieldsKey tells a system from other equations of its name.
func fieldsKey() *key {
	return &key{
		path: fieldsPath, help: "the fields of a system, by name", kind: group("{h: {flux: ...}, hu: {flux: ...}}"), label: true,
		load: func(e *equation.Definition, _ string) any {
			return strings.Join(slices.Sorted(maps.Keys(e.Fields)), ",")
		},
	}
}

// isIn is the setting of a group.
func isIn[T any](m map[string]T, name string) any {
	if _, ok := m[name]; ok {
		return true
	}
	return nil
}

// isBound holds for the two keys of a random number.
func isBound(k *key) bool {
	return isWithin(k.path, randomPath) && k.kind.isReal && !strings.HasSuffix(k.path, ".amplitude")
}

func drawKeys() []*key {
	path := join(randomPath, anyName)
	var rows []*key
	for _, setting := range waveSettings {
		if setting.name == "frequency" {
			continue
		}
		rows = append(rows, &key{
			path: join(path, setting.name), help: setting.help, kind: setting.kind,
			byDefault: "the base's, else " + format(valueAt(setting.of(equation.RandomInitial()))),
			load: func(e *equation.Definition, name string) any {
				if signal := e.Draws[name].Signal; signal != nil {
					return valueAt(setting.of(signal))
				}
				return nil
			},
			store: func(e *equation.Definition, name string, parsed any) {
				if e.Draws[name].Signal == nil {
					put(&e.Draws, name, equation.Draw{Signal: equation.RandomInitial()})
				}
				setAt(setting.of(e.Draws[name].Signal), parsed)
			},
		})
	}
	bound := func(name, help string, of func(*equation.Draw) *float64) *key {
		return &key{
			path: join(path, name), help: help, kind: anyNumber, byDefault: "the base's",
			load: func(e *equation.Definition, name string) any {
				if draw, ok := e.Draws[name]; ok && draw.Signal == nil {
					return *of(&draw)
				}
				return nil
			},
			store: func(e *equation.Definition, name string, parsed any) {
				draw, ok := e.Draws[name]
				if !ok || draw.Signal != nil {
					draw = equation.Draw{Min: math.NaN(), Max: math.NaN()} // until both are given
				}
				*of(&draw) = parsed.(float64)
				put(&e.Draws, name, draw)
			},
		}
	}
	rows = append(rows,
		bound("min", "in place of a signal, a number that is uniform from this", func(d *equation.Draw) *float64 { return &d.Min }),
		bound("max", "up to this", func(d *equation.Draw) *float64 { return &d.Max }))
	for _, k := range rows {
		k.replaces = isOtherForm
	}
	rows = append(rows, &key{
		path: path, help: "a name that each realization draws afresh",
		kind: group("{min: 0, max: 1} for a number, or {amplitude: 0.5} for a signal"),
		load: func(e *equation.Definition, name string) any { return isIn(e.Draws, name) },
		store: func(e *equation.Definition, name string, _ any) {
			if _, ok := e.Draws[name]; !ok {
				put(&e.Draws, name, equation.Draw{Signal: equation.RandomInitial()})
			}
		},
	})
	for _, k := range rows {
		k.names = func(e *equation.Definition) []string { return slices.Collect(maps.Keys(e.Draws)) }
	}
	return rows
}

// isOtherForm holds if one key makes a random name a signal, and the other makes it a number.
func isOtherForm(k, other *key) bool {
	return other.name == k.name && isWithin(other.path, randomPath) && !other.kind.isGroup() && isBound(k) != isBound(other)
}

func startKey() *key {
	k := mapKey(&key{
		path: join(initial.path, anyName), help: "the initial value of one field, or of its primitive",
		kind: formula, byDefault: "the base's",
		then: func(d *draft) {
			if len(d.Equation.Starts) > 0 {
				d.Equation.Initial = equation.Signal{}
			}
		},
	}, func(e *equation.Definition) *map[string]string { return &e.Starts })
	k.replaces = func(_, other *key) bool {
		return other.name == "" && other.path != initial.path && isWithin(other.path, initial.path)
	}
	return k
}
