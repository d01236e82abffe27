package equation

import (
	"maps"
	"slices"
	"strings"

	"coarsegrain/internal/suggest"
	expr "coarsegrain/registry/expression"
)

// A primitive is what a field is reconstructed by: a let, or else the field itself.
type primitive struct {
	name string
	of   *expr.Expr // in the fields
	// field is its field, in the primitives' names.
	field *expr.Expr
}

func (g *general) primitiveKey(field int) string { return "fields." + g.fields[field] + ".primitive" }

func (g *general) isPrimitive(name string) bool {
	return slices.ContainsFunc(g.primitives, func(p primitive) bool { return p.name == name })
}

func (g *general) readPrimitives() error {
	for field, own := range g.fields {
		p, key := primitive{name: g.e.Fields[own].Primitive}, g.primitiveKey(field)
		switch {
		case p.name == "" || p.name == own:
			p = primitive{own, expr.Var(own), expr.Var(own)}
		case g.lets[p.name] == nil:
			return fault(key, "%q is not a let (%s)", p.name, suggest.Hint(p.name, slices.Sorted(maps.Keys(g.lets))))
		case g.isPrimitive(p.name):
			return fault(key, "%s is already the primitive of another field", p.name)
		default:
			resolved, err := g.resolve(key, expr.Var(p.name))
			if err != nil {
				return err
			}
			p.of = g.inFields(resolved)
			switch slope := p.of.Derivative(own); {
			case p.of.UsesAny(isDerivative):
				return fault(key, "%s holds a derivative, so it cannot be inverted to give %s", p.name, own)
			case slope.Is(0):
				return fault(key, "%s = %v does not depend on %s, so it cannot be inverted to give it", p.name, g.lets[p.name], own)
			case slope.Uses(own) || !p.of.IsArithmeticIn(own):
				return fault(key, "%s = %v cannot be inverted to give %s: it must be a*%[3]s + b, with a and b free of %[3]s", p.name, g.lets[p.name], own)
			}
		}
		g.primitives = append(g.primitives, p)
	}
	for field := range g.fields {
		if err := g.invert(field, nil); err != nil {
			return err
		}
	}
	return nil
}

// invert finds a field from the primitives, and first the fields that it needs.
func (g *general) invert(field int, waiting []string) error {
	p, own := &g.primitives[field], g.fields[field]
	if p.field != nil {
		return nil
	}
	if slices.Contains(waiting, own) {
		return fault(g.primitiveKey(field), "the primitives of %s each need the other's field, so they cannot be inverted in turn", strings.Join(waiting, " and "))
	}
	formula := g.writeOut(g.resolved[p.name], func(let string) bool { return g.isPrimitive(let) && !g.inFields(expr.Var(let)).Uses(own) })
	known := map[string]*expr.Expr{own: expr.Const(0)}
	for other, name := range g.fields {
		if name != own && formula.Uses(name) {
			if err := g.invert(other, append(waiting, own)); err != nil {
				return err
			}
			known[name] = g.primitives[other].field
		}
	}
	slope, rest := formula.Derivative(own).Substitute(known), expr.Var(p.name).Minus(formula.Substitute(known))
	if p.field = rest.Over(slope); slope.Op == expr.Div { // h·u, and not u/(1/h)
		p.field = rest.Times(slope.Args[1]).Over(slope.Args[0])
	}
	return nil
}

// asPrimitives writes a resolved formula in the primitives. The fields' derivatives stay.
func (g *general) asPrimitives(f *expr.Expr) *expr.Expr {
	fields := map[string]*expr.Expr{}
	for field, name := range g.fields {
		fields[name] = g.primitives[field].field
	}
	return g.writeOut(f, g.isPrimitive).Substitute(fields)
}

func (g *general) readStarts() error {
	e, c := g.e, &g.canonical
	switch {
	case len(e.Fields) > 0 && e.Initial != Signal{}:
		return fault("initial", "a system starts from an expression for each field, as in {%s: ...}", strings.Join(g.fields, ": ..., "))
	case e.Initial.Random != nil:
		return e.Initial.Random.check("initial", e.Definition)
	case e.Initial.Expression != "":
		start, err := g.readStart("initial", &c.Initial.Expression)
		g.starts = []*expr.Expr{start}
		return err
	case len(e.Starts) == 0:
		return nil
	}
	values := map[string]*expr.Expr{}
	for _, name := range slices.Sorted(maps.Keys(e.Starts)) {
		key, text := "initial."+name, e.Starts[name]
		if known := g.startNames(); !slices.Contains(known, name) {
			return fault(key, "%q is neither a field nor a primitive (%s)", name, suggest.Hint(name, known))
		}
		var err error
		if values[name], err = g.readStart(key, &text); err != nil {
			return err
		}
		c.Starts[name] = text
	}
	return g.startFrom(values)
}

func (g *general) readStart(key string, text *string) (*expr.Expr, error) {
	start, err := g.readOutside(key, text)
	if err != nil {
		return nil, err
	}
	return start.Substitute(map[string]*expr.Expr{"t": expr.Const(0)}), nil
}

func (g *general) startNames() []string {
	names := slices.Clone(g.fields)
	for _, p := range g.primitives {
		if !slices.Contains(names, p.name) {
			names = append(names, p.name)
		}
	}
	return names
}

// startFrom takes a value for each field or for its primitive.
func (g *general) startFrom(values map[string]*expr.Expr) error {
	for field, own := range g.fields {
		switch name := g.primitives[field].name; {
		case values[own] == nil && values[name] == nil && name != own:
			return fault("initial", "it gives neither %s nor its primitive %s", own, name)
		case values[own] == nil && values[name] == nil:
			return fault("initial", "it does not give %s", own)
		case values[own] != nil && values[name] != nil && name != own:
			return fault("initial."+name, "%s is the primitive of %s: give one of the two", name, own)
		}
	}
	for _, c := range g.coefficients {
		values[c.Name] = c.Formula
	}
	var missing string
	if g.starts, missing = g.fieldsFrom(values); missing != "" {
		return fault("initial", "%s does not follow from these: give all fields, or all primitives", missing)
	}
	return nil
}

// fieldsFrom returns the fields, given each or its primitive; or else one that does not follow.
func (g *general) fieldsFrom(values map[string]*expr.Expr) (fields []*expr.Expr, missing string) {
	unknown := func(name string) bool { return values[name] == nil && slices.Contains(g.startNames(), name) }
	for range 2 * len(g.fields) {
		for field, p := range g.primitives {
			own := g.fields[field]
			if unknown(own) && !p.field.UsesAny(unknown) {
				values[own] = p.field.Substitute(values)
			}
			if unknown(p.name) && !p.of.UsesAny(unknown) {
				values[p.name] = p.of.Substitute(values)
			}
		}
	}
	for _, own := range g.fields {
		if values[own] == nil {
			return nil, own
		}
		fields = append(fields, values[own])
	}
	return fields, ""
}

// start returns the state at t = 0 of a realization. It is 0 if none is written.
func (g *general) start(drawn map[string]*expr.Expr, fine Grid) []float64 {
	if g.starts == nil {
		return make([]float64, fine.Size())
	}
	return slices.Concat(sampleAll(expr.SubstituteAll(g.starts, drawn), fine, 0)...)
}
