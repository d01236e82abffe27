package equation

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"coarsegrain/internal/numeric"
	"coarsegrain/registry/axis"
	expr "coarsegrain/registry/expression"
)

// A System holds the formulas of an equation that is not plain, for its reduced fields and
// coefficients. Together those are its rows, and formulas have their names, and their derivatives'
// as expression.Derived writes them. A derivative is taken along x/Units.Length, but the
// difference of a flux along x itself.
type System struct {
	Fields       []string
	Coefficients []Coefficient // as they are written
	// Seen counts the first coefficients. The others serve the boundary alone.
	Seen int

	// Flux and Source hold a formula for each field, which is 0 for none. A flux may have lost a constant.
	Flux, Source []*expr.Expr
	Primitives   []Primitive
	// Positive are formulas of the rows that must stay above 0.
	Positive []*expr.Expr

	// These are in the primitives and the coefficients. Convective is the part of Flux that holds no
	// derivative, and Diffusive, which also has the rows' derivatives, is the rest.
	Convective, Diffusive, PositiveInPrimitives []*expr.Expr
	// Slowest and Fastest bound the waves' speeds. They are nil if nothing is convected.
	Slowest, Fastest *expr.Expr

	// Ends is nil on a periodic domain.
	Ends *axis.Ends

	// Y is nil in one dimension. In two it is the same System along y, with no Source, and with
	// x and y swapped in the names of derivatives. So each of the two is one along its own x.
	Y *System

	images              func() []Image
	couples, oneContact bool
	unitSpeed           float64
	riemann             func() []*expr.Expr
}

// A Primitive is what one field is reconstructed by. It is reduced too.
type Primitive struct {
	Name string
	// Of gives it from the rows, and Field its field from the primitives and the coefficients.
	Of, Field *expr.Expr
	// If it is Positive, it stays above Floor, which is 0 before it is reduced.
	Positive bool
	Floor    float64
}

// Directions returns the System along each axis.
func (s *System) Directions() []*System {
	if s.Y == nil {
		return []*System{s}
	}
	return []*System{s, s.Y}
}

// Across lists the derivatives along the other axis alone that its formulas need, as h_y for h_xy.
func (s *System) Across() (names []string) {
	for _, variable := range expr.VariablesOf(slices.Concat(s.Flux, s.Diffusive, s.Source)) {
		if name, orders := expr.OrdersOf(variable); orders[1] > 0 {
			names = append(names, expr.DerivedBy(name, expr.Orders{0, orders[1]}))
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Rows names the fields, and then the coefficients.
func (s *System) Rows() []string {
	rows := slices.Clone(s.Fields)
	for _, c := range s.Coefficients {
		rows = append(rows, c.Name)
	}
	return rows
}

// Reconstructed names the primitives, and then the coefficients that are Seen.
func (s *System) Reconstructed() []string {
	names := s.Rows()[:len(s.Fields)+s.Seen]
	for field, p := range s.Primitives {
		names[field] = p.Name
	}
	return names
}

func (g *general) scale(u Units, row int) Scale {
	if row < len(g.fields) {
		return u.Field(row)
	}
	return u.Coefficient(g.coefficients[row-len(g.fields)].Name)
}

// A reduction rewrites formulas for the reduced rows and primitives.
type reduction struct {
	shifts map[string]expr.Shift
	levels map[string]float64
	// Where a field has a level, formulas are written so that it does not cancel in float32.
	leveled bool
}

func (r reduction) add(name string, s Scale, length float64) {
	for order := range highestInSystem + 1 {
		for y := range order + 1 {
			derived := expr.DerivedBy(name, expr.Orders{order - y, y})
			r.shifts[derived], r.levels[derived] = expr.Shift{At: s.Level, Scale: s.Size}, s.Level
		}
		s = Scale{Size: s.Size / length}
	}
}

// change returns (f - lost)/unit, where lost is f at the levels, or else 0.
func (r reduction) change(f *expr.Expr, unit float64) (reduced *expr.Expr, lost float64) {
	if at := f.Eval(r.levels); r.leveled && numeric.Finite(at) {
		return f.Change(r.shifts, unit), at
	}
	return f.Rescale(r.shifts, unit), 0
}

// to returns f in a scale.
func (r reduction) to(f *expr.Expr, s Scale) *expr.Expr {
	reduced, lost := r.change(f, s.Size)
	return reduced.Shifted((lost - s.Level) / s.Size)
}

func (r reduction) all(formulas []*expr.Expr) (reduced []*expr.Expr) {
	for _, f := range formulas {
		reduced = append(reduced, f.Rescale(r.shifts, 1))
	}
	return reduced
}

func (g *general) reduce(u Units) *System {
	length, r := u.OrOnes().Length, reduction{shifts: map[string]expr.Shift{}, levels: map[string]float64{}}
	s := &System{
		Fields: g.fields, Coefficients: g.coefficients, Seen: g.seen,
		images: sync.OnceValue(func() []Image { return g.findImages(u) }), unitSpeed: length / u.OrOnes().Time,
	}
	usual := map[string]float64{}
	for row, name := range g.rows() {
		scale := g.scale(u, row)
		r.add(name, scale, length)
		usual[name], r.leveled = scale.Level+scale.Size, r.leveled || row < len(g.fields) && scale.Level != 0
	}
	scales := make([]Scale, len(g.fields))
	for field, p := range g.primitives {
		if scales[field] = u.Field(field); p.name != g.fields[field] {
			if slope := math.Abs(p.of.Derivative(g.fields[field]).Eval(usual)); slope > 0 && numeric.Finite(slope) {
				scales[field].Size *= slope
			}
			if scales[field].Level = p.of.Eval(r.levels); !r.leveled || !numeric.Finite(scales[field].Level) {
				scales[field].Level = 0
			}
			r.add(p.name, scales[field], length)
		}
	}
	for field, p := range g.primitives {
		own := u.Field(field)
		s.Source = append(s.Source, r.to(g.source[field], Scale{Size: own.Size}))
		reduced := Primitive{p.name, expr.Var(p.name), expr.Var(p.name), slices.Contains(g.e.Positive, p.name), -scales[field].Level / scales[field].Size}
		if p.name != g.fields[field] {
			reduced.Of, reduced.Field = r.to(p.of, scales[field]), r.to(p.field, own)
		}
		s.Primitives = append(s.Primitives, reduced)
	}
	for n, f := range g.positive {
		unit := cmp.Or(r.shifts[g.canonical.Positive[n]].Scale, math.Abs(f.Eval(g.typical)), 1)
		if !numeric.Finite(unit) {
			unit = 1
		}
		s.Positive = append(s.Positive, f.Rescale(r.shifts, unit))
		s.PositiveInPrimitives = append(s.PositiveInPrimitives, g.positiveInPrimitives[n].Rescale(r.shifts, unit))
	}
	if len(g.along) > 1 {
		y := *s
		y.Source, s.Y = slices.Repeat([]*expr.Expr{expr.Const(0)}, len(g.fields)), &y
	}
	for axis, along := range s.Directions() {
		g.reduceAlong(axis, along, u, r)
	}
	return s
}

func (g *general) reduceAlong(axis int, s *System, u Units, r reduction) {
	d, lost := g.along[axis], make([]float64, len(g.fields))
	named := func(f *expr.Expr) *expr.Expr {
		if axis == 0 {
			return f
		}
		return f.Rename(func(variable string) string {
			name, orders := expr.OrdersOf(variable)
			return expr.DerivedBy(name, orders.Swapped())
		})
	}
	for field := range g.fields {
		size := u.Field(field).Size
		flux, at := r.change(d.flux[field], size)
		alone, others := split(d.inPrimitives.flux[field], hasNoDerivative)
		lost[field], s.Flux = at, append(s.Flux, named(flux))
		s.Convective, s.Diffusive = append(s.Convective, r.to(alone, Scale{at, size})), append(s.Diffusive, named(r.to(others, Scale{Size: size})))
	}
	s.couples, s.oneContact = g.couples(d), d.oneContact
	if speeds := r.all(d.inPrimitives.speeds); speeds != nil {
		s.Slowest, s.Fastest = speeds[0], speeds[1]
	} else {
		s.boundSpeeds()
	}
	if g.e.BoundedAlong(axis) {
		s.Ends = g.ends(d, u, lost)
	}
	s.riemann = sync.OnceValue(s.riemannFlux)
}

// ends takes the constant that each field's reduced flux has lost.
func (g *general) ends(d *direction, u Units, lost []float64) *axis.Ends {
	ends := new(axis.Ends)
	for end, side := range d.sides {
		for field, c := range side {
			own, g0 := u.Field(field), Scale{Level: c.of.Value}
			var rule axis.Rule
			if c.of.Op == expr.Variable {
				rule.Row, g0 = slices.Index(g.rows(), c.of.Name), u.Coefficient(c.of.Name)
			}
			switch outward := float64(2*end - 1); {
			case c.kind == givenValue, c.kind == Wall && d.odd[field]:
				rule.Odd, rule.Given, rule.Constant, rule.Factor = true, c.kind == givenValue && !c.isWall, (g0.Level-own.Level)/own.Size, g0.Size/own.Size
			case c.kind == givenGradient && !c.isWall:
				rule.Constant, rule.Factor = outward*g0.Level/own.Size, outward*g0.Size/own.Size
			case c.kind == Wall, c.isWall:
				rule.Closed, rule.Flux = true, -lost[field]/own.Size
			}
			ends[end] = append(ends[end], rule)
		}
	}
	return ends
}

// CoefficientsChange reports whether some do so in time.
func (e *Equation) CoefficientsChange() bool {
	return e.system != nil && slices.ContainsFunc(e.system.Coefficients, func(c Coefficient) bool { return c.InTime })
}

// HasPositives reports whether anything must stay above 0.
func (d Definition) HasPositives() bool { return len(d.Positive) > 0 }

// Couples reports whether one field's convective flux depends on another field.
func (s *System) Couples() bool { return s.couples }
