package equation

import (
	"maps"
	"slices"
	"strings"

	"coarsegrain/internal/suggest"
	expr "coarsegrain/registry/expression"
)

// A condition is what one side asks of one field.
type condition struct {
	kind   string     // Wall, Outflow, or one of these two
	of     *expr.Expr // a number, or a coefficient's name
	isWall bool       // a value or a gradient that spells one out
}

const (
	givenValue    = "value"
	givenGradient = "gradient"
)

// SideNames are those of each axis's two ends.
var SideNames = [2][2]string{{"left", "right"}, {"bottom", "top"}}

func (g *general) readBoundary(axis int) error {
	sides, names := g.canonical.Boundary.along(axis), SideNames[axis]
	if !g.e.BoundedAlong(axis) {
		*sides[0], *sides[1] = Side{}, Side{}
		return nil
	}
	for end, side := range sides {
		key, given := "boundary."+names[end], len(side.Value)+len(side.Gradient) > 0
		switch {
		case given && side.Kind != "":
			return fault(key, "it is %s, and so takes no value or gradient", side.Kind)
		case given:
			if err := g.readSide(key, axis, end, side); err != nil {
				return err
			}
		case side.Kind == Wall || side.Kind == Outflow:
			g.along[axis].sides[end] = slices.Repeat([]condition{{kind: side.Kind, of: expr.Const(0)}}, len(g.fields))
		case side.Kind == "":
			return fault("boundary", "the %s end has no boundary, and the %s one has", names[end], names[1-end])
		case side.Kind == Periodic:
			return fault(key, "a domain is periodic at both ends or at neither")
		default:
			return fault(key, "cannot be %q (%s)", side.Kind, suggest.Hint(side.Kind, []string{Periodic, Wall, Outflow}))
		}
	}
	return nil
}

func (g *general) readSide(key string, axis, end int, side *Side) error {
	conditions := make([]condition, len(g.fields))
	g.along[axis].sides[end] = conditions
	place := [...]float64{g.e.Origin + float64(end)*g.e.Length, g.e.OriginY + float64(end)*g.e.LengthY}[axis]
	for i, texts := range []map[string]string{side.Value, side.Gradient} {
		kind := [...]string{givenValue, givenGradient}[i]
		for _, name := range slices.Sorted(maps.Keys(texts)) {
			key, text := strings.TrimSuffix(key+"."+kind+"."+name, "."+EveryField), texts[name]
			if field := slices.IndexFunc(g.primitives, func(p primitive) bool { return p.name == name }); field >= 0 && g.fields[field] != name {
				return fault(key, "an end takes fields, and not primitives: give %s in place of %s", g.fields[field], name)
			} else if name != EveryField && !slices.Contains(g.fields, name) {
				return fault(key, "%q is not a field (%s)", name, suggest.Hint(name, g.fields))
			}
			formula, err := g.readOutside(key, &text)
			if err != nil {
				return err
			}
			formula = formula.Substitute(map[string]*expr.Expr{AxisNames[axis]: expr.Const(place)})
			if texts[name] = text; formula.UsesAny(func(name string) bool { return !isAxis(name) && g.isOfSpace(name) }) {
				return fault(key, "a boundary cannot hold a random signal, but it may hold a random number")
			}
			if formula, err = g.coefficient(key, "", formula); err != nil {
				return err
			}
			for field, own := range g.fields {
				if name != own && name != EveryField {
					continue
				} else if conditions[field].kind != "" {
					return fault(key, "%s has two conditions at this end: give it a value or a gradient", own)
				}
				conditions[field] = condition{kind: kind, of: formula}
			}
		}
	}
	if field := slices.IndexFunc(conditions, func(c condition) bool { return c.kind == "" }); field >= 0 {
		return fault(key, "it misses the field %s: give each field a value or a gradient", g.fields[field])
	}
	return nil
}

// checkEnds refuses values at an end that break `positive` as a realization starts. Fields that
// have no value there are those of the nearest cell.
func (g *general) checkEnds(rows [][]float64, index int) error {
	names := g.rows()
	hasStart := g.e.Ranges == nil && (g.starts != nil || g.e.Initial.Random != nil)
	for n, side := range g.allSides() {
		axis, end := n/2, n%2
		cell := end * [...]int{g.e.Points - 1, g.e.PointCount() - g.e.Points}[axis]
		state, unknown, given := map[string]float64{}, map[string]bool{}, map[string]bool{}
		for row, name := range names {
			state[name] = rows[row][cell]
			if c := row - len(g.fields); c < 0 {
				unknown[name] = !hasStart
			} else { // only the first sample is taken at t = 0
				unknown[name] = index > 0 && g.coefficients[c].InTime
			}
		}
		for field, c := range side {
			if name := g.fields[field]; c.kind == givenValue {
				state[name], given[name] = c.of.Eval(state), true
				unknown[name] = c.of.UsesAny(func(name string) bool { return unknown[name] })
			}
		}
		for n, f := range g.positive {
			if !f.UsesAny(func(name string) bool { return given[name] }) || f.UsesAny(func(name string) bool { return unknown[name] }) {
				continue
			}
			if value := f.Eval(state); !(value > 0) {
				key, name := "boundary."+SideNames[axis][end]+"."+givenValue, g.canonical.Positive[n]
				if g.e.Boundary.along(axis)[end].Value[name] != "" {
					key += "." + name
				}
				return fault(key, "%s must be positive, and is %.3g at the %s end", name, value, SideNames[axis][end])
			}
		}
	}
	return nil
}

func hasNoDerivative(f *expr.Expr) bool { return !f.UsesAny(isDerivative) }

// convective returns each flux's terms that hold no derivative.
func convective(fluxes []*expr.Expr) (parts []*expr.Expr) {
	for _, f := range fluxes {
		alone, _ := split(f, hasNoDerivative)
		parts = append(parts, alone)
	}
	return parts
}

// couples reports whether one field's convective flux depends on another field.
func (g *general) couples(d *direction) bool {
	for field, f := range convective(d.flux) {
		if f.UsesAny(func(name string) bool { return name != g.fields[field] && slices.Contains(g.fields, name) }) {
			return true
		}
	}
	return false
}
