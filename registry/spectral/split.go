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
	rows         []string // the fields, and then the coefficients
	flux, source []split
	// unit is the length along which a remainder's derivatives are taken.
	unit float64
}

func lawOf(e *equation.Equation) law {
	s := e.System()
	if s == nil {
		slopes, remainder := e.Linearize()
		return law{[]string{"v"}, []split{{slopes, remainder}}, []split{{nil, expression.Const(0)}}, 1}
	}
	l := law{rows: s.Rows(), unit: e.Units.OrOnes().Length}
	for field, name := range s.Fields {
		flux, source := e.LinearPart(field)
		l.flux, l.source = append(l.flux, l.cut(s.Flux[field], name, flux)), append(l.source, l.cut(s.Source[field], name, source))
	}
	return l
}

func (l law) cut(formula *expression.Expr, field string, slopes []float64) split {
	remainder := formula
	for order, slope := range slopes {
		name, unit := expression.Derived(field, order), math.Pow(l.unit, float64(order))
		if partial := formula.Derivative(name); partial.Op == expression.Constant && formula.IsArithmeticIn(name) {
			slopes[order], remainder = partial.Value*unit, remainder.Substitute(map[string]*expression.Expr{name: expression.Const(0)})
		} else {
			remainder = remainder.Minus(expression.Var(name).Scaled(slope / unit))
		}
	}
	return split{slopes, remainder}
}
