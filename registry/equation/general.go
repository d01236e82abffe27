package equation

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"coarsegrain/internal/slice"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/suggest"
	expr "coarsegrain/registry/expression"
)

// highestInSystem is the order of the highest derivative in a flux or a source.
const highestInSystem = 4

// mostFields is far above real use. A mirror symmetry is sought among all their signs.
const mostFields = 12

// general is an equation that is not plain, in the units in which it is written. Its formulas
// are in the fields, the coefficients and their derivatives, with every let written out.
type general struct {
	*scope
	canonical Definition

	along      []*direction
	source     []*expr.Expr // for each field, and 0 for none
	forcings   []*expr.Expr // in x, t and random names; nil if none is written
	starts     []*expr.Expr // of each field, in x, random names and the coefficients
	primitives []primitive
	// positive are as e.Positive names them. The second list has no primitive written out.
	positive, positiveInPrimitives []*expr.Expr
	seen                           int // of the coefficients, those that more than a boundary uses

	timeline *timeline // if no realization changes it
	samples  []map[string]float64
	// typical is the mean of the starts, about which the fields vary by their sizes.
	typical    map[string]float64
	fieldSizes []float64
	isDriven   []bool // the fields whose size is a forcing's doing
}

// A direction is what an equation has along one axis.
type direction struct {
	flux   []*expr.Expr // for each field, and 0 for none
	speeds []*expr.Expr // nil, or the slowest and the fastest
	// inPrimitives holds those again, with no primitive written out.
	inPrimitives struct{ flux, speeds []*expr.Expr }
	sides        [2][]condition
	odd          []bool // the fields that change sign in a wall
	oneContact   bool   // the waves between the slowest and the fastest have one speed
}

// formulas lists each field's source, and then its flux along each axis.
func (g *general) formulas() []*expr.Expr {
	all := slices.Clone(g.source)
	for _, d := range g.along {
		all = append(all, d.flux...)
	}
	return all
}

// allSides lists those of every axis.
func (g *general) allSides() (sides [][]condition) {
	for _, d := range g.along {
		sides = append(sides, d.sides[:]...)
	}
	return sides
}

// eachAxis makes one step of reading of one for each axis.
func (g *general) eachAxis(step func(axis int) error) func() error {
	return func() (err error) {
		for axis := 0; axis < len(g.along) && err == nil; axis++ {
			err = step(axis)
		}
		return err
	}
}

// keyAlong is that of a setting which in two dimensions has a part for each axis.
func (g *general) keyAlong(key string, axis int) string {
	if len(g.along) == 1 {
		return key
	}
	return key + "." + AxisNames[axis]
}

// describe gives the fields of a state.
func (g *general) describe(state map[string]float64) string {
	return strings.Join(slice.Map(g.fields, func(name string) string { return fmt.Sprintf("%s = %.4g", name, state[name]) }), ", ")
}

func (e *Equation) readGeneral() (err error) {
	g := &general{canonical: e.Clone()}
	if g.scope, err = newScope(e); err != nil {
		return err
	}
	e.general, g.canonical.Parameters = g, nil
	for name, formula := range g.lets {
		g.canonical.Let[name] = formula.String()
	}
	for range e.Dimensions() {
		g.along = append(g.along, &direction{})
	}
	for _, step := range []func() error{
		g.readPrimitives, g.readFields, g.eachAxis(g.readSpeeds), g.readPositive, g.eachAxis(g.readBoundary), g.readStarts,
		g.checkJumps, g.takeSamples, g.eachAxis(g.checkSpeeds), g.eachAxis(g.findWallSigns),
	} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// read parses a text, makes it canonical, and writes its lets out in both ways.
func (g *general) read(key string, text *string) (inFields, inPrimitives *expr.Expr, err error) {
	if *text == "" {
		return expr.Const(0), expr.Const(0), nil
	}
	parsed, err := g.parse(key, *text)
	if err != nil {
		return nil, nil, err
	}
	*text = parsed.String()
	if parsed, err = g.resolve(key, parsed); err != nil {
		return nil, nil, err
	}
	return g.inFields(parsed), g.asPrimitives(parsed), nil
}

// readOutside reads a text that cannot depend on the fields, into one in x, t and random names.
func (g *general) readOutside(key string, text *string) (*expr.Expr, error) {
	parsed, err := g.parse(key, *text)
	if err != nil {
		return nil, err
	}
	*text = parsed.String()
	return g.outside(key, parsed)
}

func (g *general) readFields() error {
	e, c := g.e, &g.canonical
	if len(e.Fields) > 0 && (e.Definition.Flux+e.FluxY != "" || e.Source != "" || e.Forcing != Signal{}) {
		return fault("fields", "each field has its own flux, source and forcing, so the equation can have none beside them")
	}
	var forcings []*expr.Expr
	for _, name := range g.fields {
		f, prefix := c.Fields[name], "fields."+name+"."
		if len(e.Fields) == 0 {
			f, prefix = Field{Flux: c.Flux, FluxY: c.FluxY, Source: c.Source, Forcing: c.Forcing.Expression}, ""
		}
		for axis, d := range g.along {
			flux, again, err := g.read(g.keyAlong(prefix+"flux", axis), [...]*string{&f.Flux, &f.FluxY}[axis])
			if err != nil {
				return err
			}
			d.flux, d.inPrimitives.flux = append(d.flux, flux), append(d.inPrimitives.flux, again)
		}
		source, _, err := g.read(prefix+"source", &f.Source)
		if err != nil {
			return err
		}
		forcing := expr.Const(0)
		if f.Forcing != "" {
			if forcing, err = g.readOutside(prefix+"forcing", &f.Forcing); err != nil {
				return err
			}
		}
		g.source, forcings = append(g.source, source), append(forcings, forcing)
		if len(e.Fields) == 0 {
			c.Flux, c.FluxY, c.Source, c.Forcing.Expression = f.Flux, f.FluxY, f.Source, f.Forcing
		} else {
			c.Fields[name] = f
		}
	}
	if slices.ContainsFunc(forcings, isNotZero) {
		g.forcings = forcings
	}
	if !slices.ContainsFunc(g.source, isNotZero) && !slices.ContainsFunc(g.formulas(), func(f *expr.Expr) bool { return f.UsesAny(g.isOfField) }) {
		return fault(map[bool]string{true: "flux", false: "fields"}[len(e.Fields) == 0], "nothing moves: give a source, or a flux that depends on the solution")
	}
	if r := e.Forcing.Random; r != nil {
		return r.check("forcing", e.Definition)
	}
	return nil
}

func isNotZero(f *expr.Expr) bool { return !f.Is(0) }

func isDerivative(name string) bool { _, order := expr.Underived(name); return order > 0 }

// readPointwise is read for a text that can hold no derivative.
func (g *general) readPointwise(key string, text *string) (inFields, inPrimitives *expr.Expr, err error) {
	if inFields, inPrimitives, err = g.read(key, text); err == nil && inFields.UsesAny(isDerivative) {
		err = fault(key, "%s holds a derivative, and must depend on values alone", *text)
	}
	return inFields, inPrimitives, err
}

func (g *general) readSpeeds(axis int) error {
	s, d := [...]*Speeds{&g.canonical.Speeds, &g.canonical.SpeedsY}[axis], g.along[axis]
	if *s == (Speeds{}) {
		return nil
	} else if s.Min == "" || s.Max == "" {
		return fault(g.keyAlong("speeds", axis), "needs both min and max, the slowest and the fastest wave")
	}
	for i, text := range []*string{&s.Min, &s.Max} {
		speed, again, err := g.readPointwise(g.keyAlong("speeds", axis)+speedKeys[i], text)
		if err != nil {
			return err
		}
		d.speeds, d.inPrimitives.speeds = append(d.speeds, speed), append(d.inPrimitives.speeds, again)
	}
	return nil
}

var speedKeys = [2]string{".min", ".max"}

func (g *general) readPositive() error {
	slices.Sort(g.canonical.Positive)
	g.canonical.Positive = slices.Compact(g.canonical.Positive)
	known := slices.Concat(g.fields, slices.Sorted(maps.Keys(g.lets)))
	for _, name := range g.canonical.Positive {
		if !slices.Contains(known, name) {
			return fault("positive", "%q is neither a field nor a let (%s)", name, suggest.Hint(name, known))
		}
		formula, again, err := g.readPointwise("positive", &name)
		if err != nil {
			return err
		}
		g.positive, g.positiveInPrimitives = append(g.positive, formula), append(g.positiveInPrimitives, again)
	}
	g.seen = len(g.coefficients)
	return nil
}

// checkJumps refuses the product of a field and a spike, which has no one meaning where the field jumps too.
func (g *general) checkJumps() error {
	for field, source := range g.source {
		for _, variable := range source.Variables() {
			name, order := expr.Underived(variable)
			jumps := slices.ContainsFunc(g.coefficients, func(c Coefficient) bool { return c.Name == name && c.Jumps() })
			if order > 0 && jumps && source.Derivative(variable).UsesAny(g.isOfField) {
				return fault(g.keyOf(field), "%s jumps, so %s is a spike, and its product with the solution depends on the scheme: "+
					"smooth the jump over a few coarse cells, as tanh does", name, variable)
			}
		}
	}
	return nil
}

// drive adds to a realization's random forcing, if it has one, all that is written.
func (g *general) drive(random *Forcing, drawn map[string]*expr.Expr) *Forcing {
	if g.forcings == nil && g.coefficients == nil {
		return random
	}
	f := cmp.Or(random, &Forcing{})
	written := expr.SubstituteAll(g.forcings, drawn)
	if f.coefficients, f.timeline = slices.Clone(g.coefficients), g.timeline; written != nil {
		f.written = written
	}
	formulas := expr.SubstituteAll(g.coefficientFormulas(), drawn)
	for i := range formulas {
		f.coefficients[i].Formula = formulas[i]
	}
	if f.timeline != nil && len(drawn) > 0 {
		f.timeline = newTimeline(g.e.fineGrid(), slices.Concat(written, formulas)...)
	}
	return f
}

// undefinedInSystem is Undefined for a System.
func (e *Equation) undefinedInSystem(last []float64, t float64) error {
	g, v := e.general, slices.Clone(last)
	e.reduction().Restore(v)
	cells := len(v) / len(g.fields)
	for i := range cells {
		state := map[string]float64{}
		for field, name := range g.fields {
			state[name] = v[field*cells+i]
			if s := e.Units.Field(field); !(max(state[name]-s.Level, s.Level-state[name]) < 1e6*s.Size) {
				return nil // it has blown up
			}
		}
		for n, formula := range g.positive {
			if value := formula.Eval(state); value <= 0 {
				return fault("positive", "%s has fallen to %.3g by t = %.4g", g.canonical.Positive[n], value, t)
			}
		}
		for n, formula := range g.formulas() {
			known := !formula.UsesAny(func(name string) bool { _, ok := state[name]; return !ok })
			if known && !numeric.Finite(formula.Eval(state)) {
				return fault(g.keyOf(n), "is not finite at %s, which the solution has at t = %.4g", g.describe(state), t)
			}
		}
	}
	return nil
}

// keyOf returns that of one of the formulas.
func (g *general) keyOf(n int) string {
	key := "source"
	if n >= len(g.fields) {
		key = g.keyAlong("flux", n/len(g.fields)-1)
	}
	if len(g.e.Fields) == 0 {
		return key
	}
	return "fields." + g.fields[n%len(g.fields)] + "." + key
}
