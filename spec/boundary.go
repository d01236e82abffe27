package spec

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"coarsegrain/internal/slice"
	"coarsegrain/internal/suggest"
	"coarsegrain/registry/equation"
)

const boundaryPath = "equation.boundary"

var sideNames = slices.Concat(equation.SideNames[0][:], equation.SideNames[1][:])

// sidesOf lists all four, in the order of sideNames.
func sidesOf(e *equation.Definition) []*equation.Side {
	return []*equation.Side{&e.Boundary.Left, &e.Boundary.Right, &e.Boundary.Bottom, &e.Boundary.Top}
}

// boundaryKeys returns the rows of a rule for all ends, and then those for each.
func boundaryKeys() []*key {
	rows := ruleKeys(boundaryPath, "all ends", func(e *equation.Definition) []*equation.Side { return sidesOf(e)[:2*e.Dimensions()] })
	for i, name := range sideNames {
		rows = append(rows, ruleKeys(join(boundaryPath, name), "the "+name+" end", func(e *equation.Definition) []*equation.Side { return sidesOf(e)[i : i+1] })...)
	}
	for _, k := range rows[1:] {
		k.label = true // the first row's setting says it all
	}
	rows[0].byDefault, rows[0].implied = "the base's, else `periodic`", equation.Periodic
	rows[0].load = func(e *equation.Definition, _ string) any { return boundaryText(e) }
	return rows
}

var opposite = map[string]string{"value": "gradient", "gradient": "value"}

func ruleKeys(path, where string, sides func(*equation.Definition) []*equation.Side) []*key {
	rows := []*key{{
		path: path, help: "the rule at " + where + ", as a `value`, a `gradient` or a word", byDefault: "that for all ends", kind: boundaryKind(), replaces: isBelow,
		load: func(e *equation.Definition, _ string) any { return sideText(*sides(e)[0]) },
		store: func(e *equation.Definition, _ string, parsed any) {
			for _, side := range sides(e) {
				if *side = (equation.Side{}); parsed != inParts && parsed != equation.Periodic {
					side.Kind = parsed.(string)
				}
			}
		},
	}}
	add := func(name, what string, of func(*equation.Side) *map[string]string) {
		load := func(e *equation.Definition, field string) any {
			all := sides(e)
			if text := (*of(all[0]))[field]; text != "" && !slices.ContainsFunc(all, func(s *equation.Side) bool { return (*of(s))[field] != text }) {
				return text
			}
			return nil
		}
		store := func(e *equation.Definition, field string, parsed any) {
			for _, side := range sides(e) {
				switch side.Kind = ""; {
				case parsed == inParts:
					*of(side) = nil
				case field == equation.EveryField:
					*side = equation.Side{}
					fallthrough
				default:
					put(of(side), field, parsed.(string))
				}
			}
		}
		rows = append(rows, &key{
			path: join(path, name), help: what + " of every field at " + where, kind: formula,
			replaces: func(k, other *key) bool {
				isAtOneEnd := forAllEnds(other.path) != other.path
				return isBelow(k, other) || path == boundaryPath && isAtOneEnd || other.path == join(path, opposite[name])
			},
			load:  func(e *equation.Definition, _ string) any { return load(e, equation.EveryField) },
			store: func(e *equation.Definition, _ string, parsed any) { store(e, equation.EveryField, parsed) },
		}, &key{
			path: join(join(path, name), anyName), help: what + " of one field at " + where, kind: formula,
			load: load, store: store, names: func(*equation.Definition) []string { return nil },
		})
	}
	add("value", "the value", func(s *equation.Side) *map[string]string { return &s.Value })
	add("gradient", "the derivative along the axis", func(s *equation.Side) *map[string]string { return &s.Gradient })
	return rows
}

// checkRules refuses a rule whose place another would silently take.
func checkRules(d *draft) (path, message string) {
	ends, names, latest := []string{boundaryPath}, sideNames[:2*d.Equation.Dimensions()], 0
	for _, name := range names {
		ends = append(ends, join(boundaryPath, name))
		if own := d.point[keyAt[join(boundaryPath, name)].index]; own != nil {
			latest = max(latest, own.layer)
		} else {
			latest = math.MaxInt
		}
	}
	for _, k := range d.keys {
		if v := d.point[k.index]; v != nil && v.parsed != inParts && v.layer >= latest && isWithin(k.path, boundaryPath) && forAllEnds(k.path) == k.path {
			last := len(names) - 1
			return k.path, fmt.Sprintf("%s has no effect: %s and %s each have their own rule", brief(k.path), strings.Join(names[:last], ", "), names[last])
		}
	}
	for _, end := range ends {
		for _, rule := range []string{"value", "gradient"} {
			all := d.point[keyAt[join(end, rule)].index]
			if all == nil || all.parsed == inParts {
				continue
			}
			for _, k := range d.keys {
				if v := d.point[k.index]; v != nil && isWithin(k.path, join(end, opposite[rule])) {
					return k.path, fmt.Sprintf("%s has a %s for every field, and a %s too: give each field one of the two, as in {value: {a: 1}, gradient: {b: 0}}", end, rule, opposite[rule])
				}
			}
		}
	}
	return "", ""
}

// otherBoundaries are what textbooks and other tools call the rules.
var otherBoundaries = map[string]string{
	"dirichlet": "{value: 0}", "fixed": "{value: 0}", "neumann": "{gradient: 0}", "circular": equation.Periodic,
	"reflecting": equation.Wall, "reflective": equation.Wall, "no-flux": equation.Wall, "zero-flux": equation.Wall,
	"insulated": equation.Wall, "closed": equation.Wall, "walls": equation.Wall,
	"open": equation.Outflow, "transmissive": equation.Outflow, "extrap": equation.Outflow, "zero-gradient": equation.Outflow,
}

func boundaryKind() kind {
	k := oneOf(equation.Periodic, equation.Wall, equation.Outflow)
	parseWord := k.parse
	k.parse = func(text string) (any, error) {
		if meant, ok := otherBoundaries[suggest.Fold(text)]; ok {
			return nil, fmt.Errorf("cannot be %q (write %s)", text, meant)
		}
		if plainNumber.MatchString(text) {
			return nil, fmt.Errorf("cannot be a bare number (write {value: %s} or {gradient: %[1]s})", brief(text))
		}
		return parseWord(text)
	}
	return k
}

// boundaryText is a boundary as a spec writes it on one line.
func boundaryText(e *equation.Definition) string {
	texts := slice.Map(sidesOf(e), func(s *equation.Side) string { return sideText(*s) })
	if e.Dimensions() == 1 && texts[2] == equation.Periodic && texts[3] == equation.Periodic {
		texts = texts[:2]
	}
	if !slices.ContainsFunc(texts, func(text string) bool { return text != texts[0] }) {
		return texts[0]
	}
	for i, text := range texts {
		texts[i] = sideNames[i] + ": " + text
	}
	return "{" + strings.Join(texts, ", ") + "}"
}

func sideText(s equation.Side) string {
	var rules []string
	if len(s.Value) > 0 {
		rules = append(rules, "value: "+byFieldText(s.Value))
	}
	if len(s.Gradient) > 0 {
		rules = append(rules, "gradient: "+byFieldText(s.Gradient))
	}
	switch {
	case len(rules) > 0:
		return "{" + strings.Join(rules, ", ") + "}"
	case s.Kind == "":
		return equation.Periodic
	}
	return s.Kind
}

func byFieldText(byField map[string]string) string {
	if text, ok := byField[equation.EveryField]; ok && len(byField) == 1 {
		return quoted(text)
	}
	var parts []string
	for _, field := range slices.Sorted(maps.Keys(byField)) {
		parts = append(parts, quoted(field)+": "+quoted(byField[field]))
	}
	return "{" + strings.Join(parts, ", ") + "}"
}

// forAllEnds turns a path at one end into that of the rule for all.
func forAllEnds(path string) string {
	for _, side := range sideNames {
		if end := join(boundaryPath, side); isWithin(path, end) {
			return boundaryPath + path[len(end):]
		}
	}
	return path
}
