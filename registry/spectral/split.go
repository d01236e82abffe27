package spectral

import (
	"math"
	"slices"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
)

// A split cuts a field's flux or source into a part that is linear in that field, which is
// stepped exactly, and a remainder:
//
//	whole = Σ_d slopes[d]·q^(d) + remainder
type split struct {
	slopes           []float64
	whole, remainder *expression.Expr
}

// An estimate is a slope of a split that stands for one which varies.
type estimate struct {
	slope float64
	truth *expression.Expr
	// In the rate, it has this sign and these derivatives.
	sign   float64
	inRate expression.Orders
}

// A law is an equation as this package takes it.
type law struct {
	plain       bool
	rows        []string // the fields, and then the coefficients
	derivatives []expression.Orders
	source      []split
	flux        [][]split // by field and axis
	estimates   []estimate
	// unit is the length along which a remainder's derivatives are taken.
	unit float64
}

// across are the derivatives that the fluxes along each axis have in a rate.
var across = [2]expression.Orders{{1, 0}, {0, 1}}

func lawOf(e *equation.Equation) law {
	s := e.System()
	if s == nil {
		slopes, remainder := e.Linearize()
		l := law{
			rows: []string{"v"}, derivatives: expression.AllOrders(len(slopes)-1, 1), unit: 1,
			source: []split{{whole: expression.Const(0)}}, flux: [][]split{{{slopes: slopes, whole: e.Flux()}}},
		}.with(nil)
		l.plain, l.flux[0][0].remainder = true, remainder
		return l
	}
	l := law{rows: s.Rows(), derivatives: s.Derivatives(), unit: e.Units.OrOnes().Length, flux: make([][]split, len(s.Fields))}
	for field := range s.Fields {
		source, flux := e.LinearPart(field)
		l.source = append(l.source, split{slopes: source, whole: s.Source[field]})
		for axis, along := range s.Directions() {
			whole := along.Flux[field]
			if axis > 0 {
				whole = whole.Rename(func(variable string) string {
					row, orders := expression.OrdersOf(variable)
					return expression.DerivedBy(row, orders.Swapped())
				})
			}
			l.flux[field] = append(l.flux[field], split{slopes: flux[axis], whole: whole})
		}
	}
	return l.with(nil)
}

// with cuts each whole anew, with other slopes for the estimates unless those are nil.
func (l law) with(estimates []float64) law {
	l.plain, l.estimates, l.source, l.flux = false, nil, slices.Clone(l.source), slices.Clone(l.flux)
	for field, name := range l.rows[:len(l.source)] {
		l.cut(&l.source[field], name, estimate{sign: 1}, estimates)
		l.flux[field] = slices.Clone(l.flux[field])
		for axis := range l.flux[field] {
			l.cut(&l.flux[field][axis], name, estimate{sign: -1, inRate: across[axis]}, estimates)
		}
	}
	return l
}

// cut takes the sign and the derivatives that the whole has in the rate.
func (l *law) cut(s *split, field string, whole estimate, estimates []float64) {
	s.slopes, s.remainder = slices.Clone(s.slopes), s.whole
	for d := range s.slopes {
		orders := l.derivatives[d]
		name, unit := expression.DerivedBy(field, orders), math.Pow(l.unit, float64(orders.Total()))
		partial := s.whole.Derivative(name)
		if partial.Op == expression.Constant && s.whole.IsArithmeticIn(name) {
			s.slopes[d], s.remainder = partial.Value*unit, s.remainder.Substitute(map[string]*expression.Expr{name: expression.Const(0)})
			continue
		}
		if estimates != nil {
			s.slopes[d] = estimates[len(l.estimates)]
		}
		s.remainder = s.remainder.Minus(expression.Var(name).Scaled(s.slopes[d] / unit))
		l.estimates = append(l.estimates, estimate{s.slopes[d], partial.Scaled(unit), whole.sign, sum(orders, whole.inRate)})
	}
}

func sum(a, b expression.Orders) expression.Orders {
	return expression.Orders{a[0] + b[0], a[1] + b[1]}
}
