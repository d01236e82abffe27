package spectral

import (
	"math"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
)

// A split cuts a field's flux or source into a part that is linear in that field, which is
// stepped exactly, and a remainder:
//
//	Σ_d slopes[d]·q^(d) + remainder
type split struct {
	slopes    []float64
	remainder *expression.Expr
}

// A law is an equation as this package takes it.
type law struct {
	plain       bool
	rows        []string // the fields, and then the coefficients
	derivatives []expression.Orders
	source      []split
	flux        [][]split // by field and axis
	// unit is the length along which a remainder's derivatives are taken.
	unit float64
}

func lawOf(e *equation.Equation) law {
	s := e.System()
	if s == nil {
		slopes, remainder := e.Linearize()
		return law{plain: true, rows: []string{"v"}, source: []split{{nil, expression.Const(0)}}, flux: [][]split{{{slopes, remainder}}}, unit: 1}
	}
	l := law{rows: s.Rows(), derivatives: s.Derivatives(), unit: e.Units.OrOnes().Length, flux: make([][]split, len(s.Fields))}
	for field, name := range s.Fields {
		source, flux := e.LinearPart(field)
		l.source = append(l.source, l.cut(s.Source[field], name, source))
		for axis, along := range s.Directions() {
			formula := along.Flux[field]
			if axis > 0 {
				formula = formula.Rename(func(variable string) string {
					row, orders := expression.OrdersOf(variable)
					return expression.DerivedBy(row, orders.Swapped())
				})
			}
			l.flux[field] = append(l.flux[field], l.cut(formula, name, flux[axis]))
		}
	}
	return l
}

func (l law) cut(formula *expression.Expr, field string, slopes []float64) split {
	remainder := formula
	for d, slope := range slopes {
		name, unit := expression.DerivedBy(field, l.derivatives[d]), math.Pow(l.unit, float64(l.derivatives[d].Total()))
		if partial := formula.Derivative(name); partial.Op == expression.Constant && formula.IsArithmeticIn(name) {
			slopes[d], remainder = partial.Value*unit, remainder.Substitute(map[string]*expression.Expr{name: expression.Const(0)})
		} else {
			remainder = remainder.Minus(expression.Var(name).Scaled(slope / unit))
		}
	}
	return split{slopes, remainder}
}
