package equation

import (
	"cmp"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"coarsegrain/internal/suggest"
	expr "coarsegrain/registry/expression"
)

// A condition is what one side asks of one field.
type condition struct {
	kind string     // Wall, Outflow, or one of these two
	of   *expr.Expr // a number, or a coefficient's name
}

const (
	givenValue    = "value"
	givenGradient = "gradient"
)

var sideNames = [2]string{"left", "right"}

func (g *general) readBoundary() error {
	g.seen = len(g.coefficients)
	b := &g.canonical.Boundary
	if !g.e.Bounded() {
		*b = Boundary{}
		return nil
	}
	for end, side := range []*Side{&b.Left, &b.Right} {
		key, given := "boundary."+sideNames[end], len(side.Value)+len(side.Gradient) > 0
		switch {
		case given && side.Kind != "":
			return fault(key, "it is %s, and so takes no value or gradient", side.Kind)
		case given:
			if err := g.readSide(key, end, side); err != nil {
				return err
			}
		case side.Kind == Wall || side.Kind == Outflow:
			g.sides[end] = slices.Repeat([]condition{{side.Kind, expr.Const(0)}}, len(g.fields))
		case side.Kind == "":
			return fault("boundary", "the %s end has no boundary, and the %s one has", sideNames[end], sideNames[1-end])
		case side.Kind == Periodic:
			return fault(key, "a domain is periodic at both ends or at neither")
		default:
			return fault(key, "cannot be %q (%s)", side.Kind, suggest.Hint(side.Kind, []string{Periodic, Wall, Outflow}))
		}
	}
	return nil
}

func (g *general) readSide(key string, end int, side *Side) error {
	g.sides[end] = make([]condition, len(g.fields))
	for i, texts := range []map[string]string{side.Value, side.Gradient} {
		kind := [...]string{givenValue, givenGradient}[i]
		for _, name := range slices.Sorted(maps.Keys(texts)) {
			key, text := strings.TrimSuffix(key+"."+kind+"."+name, "."+EveryField), texts[name]
			if name != EveryField && !slices.Contains(g.fields, name) {
				return fault(key, "%q is not a field (%s)", name, suggest.Hint(name, g.fields))
			}
			formula, err := g.readOutside(key, &text)
			if err != nil {
				return err
			}
			formula = formula.Substitute(map[string]*expr.Expr{"x": expr.Const(g.e.Origin + float64(end)*g.e.Length)})
			if texts[name] = text; formula.UsesAny(g.isOfSpace) {
				return fault(key, "a boundary cannot hold a random signal, but it may hold a random number")
			}
			if formula, err = g.coefficient(key, "", formula); err != nil {
				return err
			}
			for field, own := range g.fields {
				if name != own && name != EveryField {
					continue
				} else if g.sides[end][field].kind != "" {
					return fault(key, "%s has two conditions at this end: give it a value or a gradient", own)
				}
				g.sides[end][field] = condition{kind, formula}
			}
		}
	}
	if field := slices.IndexFunc(g.sides[end], func(c condition) bool { return c.kind == "" }); field >= 0 {
		return fault(key, "it misses the field %s: give each field a value or a gradient", g.fields[field])
	}
	return nil
}

// checkEnds refuses values at an end that break `positive` as a realization starts. Fields that
// have no value there are those of the nearest cell.
func (g *general) checkEnds(rows [][]float64, index int) error {
	names := g.rows()
	hasStart := g.e.Ranges == nil && (g.starts != nil || g.e.Initial.Random != nil)
	for end, side := range g.sides {
		state, unknown, given := map[string]float64{}, map[string]bool{}, map[string]bool{}
		for row, name := range names {
			state[name] = rows[row][end*(g.e.Points-1)]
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
				key, name := "boundary."+sideNames[end]+"."+givenValue, g.canonical.Positive[n]
				if b := g.e.Boundary; [...]Side{b.Left, b.Right}[end].Value[name] != "" {
					key += "." + name
				}
				return fault(key, "%s must be positive, and is %.3g at the %s end", name, value, sideNames[end])
			}
		}
	}
	return nil
}

// symmetries lists the ways to give signs to the first so many rows for which keeps holds.
func (g *general) symmetries(rows int, keeps func(signs []float64) bool) (found [][]float64) {
	names := g.rows()
	for odd := range 1 << rows {
		signs := slices.Repeat([]float64{1}, len(names))
		for row := range rows {
			signs[row] -= float64(odd >> row & 1 * 2)
		}
		if keeps(signs) {
			found = append(found, signs)
		}
	}
	return found
}

// mirrors reports whether each field's formula takes its sign, times flip, when the rows take
// theirs and x turns round. Two different formulas do not agree at all the samples.
func (g *general) mirrors(formulas []*expr.Expr, signs []float64, flip float64) bool {
	const enough = 8
	names := g.rows()
	for _, state := range g.samples[max(0, len(g.samples)-enough):] {
		image := map[string]float64{}
		for variable, value := range state {
			name, order := expr.Underived(variable)
			image[variable] = value * signs[slices.Index(names, name)] * float64(1-order%2*2)
		}
		for field, f := range formulas {
			if want := flip * signs[field] * f.Eval(state); !(math.Abs(f.Eval(image)-want) <= 1e-11*math.Abs(want)) {
				return false
			}
		}
	}
	return true
}

// staysPositive reports whether a mirror leaves alone all that must be positive.
func (g *general) staysPositive(signs []float64) bool {
	return !slices.ContainsFunc(g.positive, func(f *expr.Expr) bool { return !g.mirrors([]*expr.Expr{f}, signs, signs[0]) })
}

var namesVelocity = regexp.MustCompile(`(?i)^([uvwmqj]\d?|\w*[uv]|vel\w*|mom\w*)$`)

// findWallSigns takes the mirror symmetry of the flux that turns the fewest fields. Linear
// waves have two, and then it is the velocity that turns: by its name, or as it starts at rest.
func (g *general) findWallSigns() error {
	g.odd = make([]bool, len(g.fields))
	if g.e.Boundary.Left.Kind != Wall && g.e.Boundary.Right.Kind != Wall {
		return nil
	}
	found := g.symmetries(len(g.fields), func(signs []float64) bool { return g.staysPositive(signs) && g.mirrors(g.flux, signs, -1) })
	turned := func(signs []float64, counts func(field int) bool) (count int) {
		for field := range g.fields {
			if signs[field] < 0 && counts(field) {
				count++
			}
		}
		return count
	}
	compare := func(a, b []float64) int {
		by := func(counts func(int) bool) int { return turned(a, counts) - turned(b, counts) }
		return cmp.Or(by(func(int) bool { return true }),
			by(func(field int) bool { return !namesVelocity.MatchString(g.fields[field]) }),
			by(func(field int) bool { return g.starts == nil || !g.starts[field].Is(0) }))
	}
	const instead = "say what holds there, as in {value: {u: 0}, gradient: {p: 0}}"
	switch slices.SortStableFunc(found, compare); {
	case len(found) == 0 && g.couples():
		return fault("boundary", "the flux has no mirror symmetry, so a wall cannot turn its waves back: %s", instead)
	case len(found) == 0: // each field is carried or spread alone, and the wall holds it in
	case len(found) > 1 && compare(found[0], found[1]) == 0:
		return fault("boundary", "the flux does not tell which field is the velocity that a wall stops: %s", instead)
	default:
		for field := range g.odd {
			g.odd[field] = found[0][field] < 0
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
func (g *general) couples() bool {
	for field, f := range convective(g.flux) {
		if f.UsesAny(func(name string) bool { return name != g.fields[field] && slices.Contains(g.fields, name) }) {
			return true
		}
	}
	return false
}

// findMirror returns the signs that make a solution's mirror image as typical a solution, or nil.
func (g *general) findMirror(u Units) []float64 {
	const mostRows = 10
	b, rows := g.e.Boundary, g.rows()
	// Random signals are as likely mirrored as not; what is written takes a side.
	if len(g.e.RandomSignals()) == 0 && g.starts != nil || g.forcings != nil || b.Left.Kind != b.Right.Kind || g.e.Bounded() && b.Left.Kind == "" || len(rows) > mostRows {
		return nil
	}
	found := g.symmetries(len(rows), func(signs []float64) bool {
		for row, sign := range signs {
			isField := row < len(g.fields)
			if isField && b.Left.Kind == Wall && g.odd[row] != (sign < 0) {
				return false
			}
			if s := g.spreadOf(rows[row]); sign < 0 && (g.scale(u, row).Level != 0 || s.Range[0] > 0 || s.Range[1] < 0) {
				return false
			}
		}
		return g.staysPositive(signs) && g.mirrors(g.flux, signs, -1) && g.mirrors(g.source, signs, 1)
	})
	if found == nil {
		return nil
	}
	return found[0]
}
