package spec

import (
	"fmt"
	"maps"
	"reflect"
	"slices"
	"strings"

	"coarsegrain/internal/suggest"
	"coarsegrain/registry/equation"
)

const boundaryPath = "equation.boundary"

// boundaryKeys returns the rows of a rule for both ends, and then those for each.
func boundaryKeys() []*key {
	rows := slices.Concat(
		ruleKeys(boundaryPath, "both ends", func(b *equation.Boundary) []*equation.Side { return []*equation.Side{&b.Left, &b.Right} }),
		ruleKeys(join(boundaryPath, "left"), "the left end", func(b *equation.Boundary) []*equation.Side { return []*equation.Side{&b.Left} }),
		ruleKeys(join(boundaryPath, "right"), "the right end", func(b *equation.Boundary) []*equation.Side { return []*equation.Side{&b.Right} }))
	for _, k := range rows[1:] {
		k.label = true // the first row's setting says it all
	}
	rows[0].byDefault, rows[0].implied = "the base's, else `periodic`", equation.Periodic
	rows[0].load = func(e *equation.Definition, _ string) any { return boundaryText(e.Boundary) }
	return rows
}

var opposite = map[string]string{"value": "gradient", "gradient": "value"}

func ruleKeys(path, where string, sides func(*equation.Boundary) []*equation.Side) []*key {
	isBelow := func(k, other *key) bool { return other != k && isWithin(other.path, k.path) }
	rows := []*key{{
		path: path, help: "the rule at " + where + ", as a `value`, a `gradient` or a word", byDefault: "that for both ends", kind: boundaryKind(), replaces: isBelow,
		load: func(e *equation.Definition, _ string) any { return sideText(*sides(&e.Boundary)[0]) },
		store: func(e *equation.Definition, _ string, parsed any) {
			for _, side := range sides(&e.Boundary) {
				if *side = (equation.Side{}); parsed != inParts && parsed != equation.Periodic {
					side.Kind = parsed.(string)
				}
			}
		},
	}}
	add := func(name, what string, of func(*equation.Side) *map[string]string) {
		load := func(e *equation.Definition, field string) any {
			all := sides(&e.Boundary)
			if text := (*of(all[0]))[field]; text != "" && text == (*of(all[len(all)-1]))[field] {
				return text
			}
			return nil
		}
		store := func(e *equation.Definition, field string, parsed any) {
			for _, side := range sides(&e.Boundary) {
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
				isAtOneEnd := forBothEnds(other.path) != other.path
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
	add("gradient", "the derivative in x", func(s *equation.Side) *map[string]string { return &s.Gradient })
	return rows
}

// checkRules refuses a rule whose place another would silently take.
func checkRules(d *draft) (path, message string) {
	left, right := d.point[keyAt[join(boundaryPath, "left")].index], d.point[keyAt[join(boundaryPath, "right")].index]
	for _, k := range d.keys {
		v := d.point[k.index]
		if left != nil && right != nil && v != nil && v.parsed != inParts && v.layer >= max(left.layer, right.layer) &&
			isWithin(k.path, boundaryPath) && forBothEnds(k.path) == k.path {
			return k.path, brief(k.path) + " has no effect: left and right each have their own rule"
		}
	}
	for _, end := range []string{boundaryPath, join(boundaryPath, "left"), join(boundaryPath, "right")} {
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
func boundaryText(b equation.Boundary) string {
	if reflect.DeepEqual(b.Left, b.Right) {
		return sideText(b.Left)
	}
	return fmt.Sprintf("{left: %s, right: %s}", sideText(b.Left), sideText(b.Right))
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

// forBothEnds turns a path at one end into that of the rule for both.
func forBothEnds(path string) string {
	for _, side := range []string{"left", "right"} {
		if end := join(boundaryPath, side); isWithin(path, end) {
			return boundaryPath + path[len(end):]
		}
	}
	return path
}
