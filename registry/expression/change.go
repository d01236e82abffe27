package expression

import "math"

// A Shift replaces a variable v by At + Scale·v.
type Shift struct{ At, Scale float64 }

// Change returns how far e moves, over unit, when its variables move from their At:
// (e(At + Scale·v) - e(At))/unit. It is written for float32. Sums and products do
// not cancel a large At, and the scales are gathered into one factor.
func (e *Expr) Change(shifts map[string]Shift, unit float64) *Expr {
	change := e.shifted(shifts).change
	return scaled{change.factor / unit, change.of}.expr()
}

// Rescale returns e(At + Scale·v)/unit, with the scales gathered as Change has them.
func (e *Expr) Rescale(shifts map[string]Shift, unit float64) *Expr {
	whole := e.shifted(shifts).whole
	return scaled{whole.factor / unit, whole.of}.expr()
}

func (e *Expr) shifted(shifts map[string]Shift) shifted {
	return Fold(e, func(node *Expr, args []shifted) shifted {
		if node.Op == Variable {
			return affine(shifts[node.Name].At, scaled{shifts[node.Name].Scale, node})
		}
		return shift(node, args)
	})
}

// scaled is factor·of, where of is about 1 in size.
type scaled struct {
	factor float64
	of     *Expr
}

func number(x float64) scaled { return scaled{x, Const(1)} }

func (a scaled) expr() *Expr           { return product(Const(a.factor), a.of) }
func (a scaled) times(b scaled) scaled { return scaled{a.factor * b.factor, product(a.of, b.of)} }
func (a scaled) over(b scaled) scaled  { return scaled{a.factor / b.factor, quotient(a.of, b.of)} }

func (a scaled) plus(b scaled) scaled {
	size := max(math.Abs(a.factor), math.Abs(b.factor))
	if size == 0 {
		return number(0)
	}
	return scaled{size, sum(scaled{a.factor / size, a.of}.expr(), scaled{b.factor / size, b.of}.expr())}
}

func (a scaled) minus(b scaled) scaled { return a.plus(scaled{-b.factor, b.of}) }

func (a scaled) power(p float64) scaled {
	return scaled{math.Pow(math.Abs(a.factor), p), Apply(Pow, scaled{sign(a.factor), a.of}.expr(), Const(p))}
}

// A shifted node has the value whole, which is at + change.
type shifted struct {
	at            float64
	whole, change scaled
	isAffine      bool
}

func affine(at float64, change scaled) shifted {
	return shifted{at, number(at).plus(change), change, true}
}

func shift(node *Expr, args []shifted) shifted {
	if node.Op == Constant {
		return affine(node.Value, number(0))
	}
	var ats [4]float64
	wholes := make([]*Expr, len(args))
	for i, arg := range args {
		ats[i], wholes[i] = arg.at, arg.whole.expr()
	}
	s := shifted{at: node.Op.apply(ats), whole: scaled{1, Apply(node.Op, wholes...)}}
	a, b := args[0], args[len(args)-1]
	byConstant := node.Args[len(args)-1].Op == Constant
	switch op := node.Op; {
	case op == Neg:
		s.whole, s.change, s.isAffine = number(0).minus(a.whole), number(0).minus(a.change), a.isAffine
	case op == Add:
		s.whole, s.change, s.isAffine = a.whole.plus(b.whole), a.change.plus(b.change), a.isAffine && b.isAffine
	case op == Sub:
		s.whole, s.change, s.isAffine = a.whole.minus(b.whole), a.change.minus(b.change), a.isAffine && b.isAffine
	case op == Mul:
		s.whole, s.change = a.whole.times(b.whole), a.change.times(b.whole).plus(number(a.at).times(b.change))
		s.isAffine = node.Args[0].Op == Constant && b.isAffine
	case op == Div && b.whole.factor != 0:
		s.whole, s.change = a.whole.over(b.whole), a.change.minus(number(s.at).times(b.change)).over(b.whole)
		s.isAffine = a.isAffine && byConstant
	case op == Sqrt:
		s.whole = a.whole.power(0.5)
	case op == Pow && byConstant:
		s.whole, s.change = a.whole.power(b.at), changeOfPower(a, b.at)
	}
	switch {
	case math.IsNaN(s.at - s.at): // it has no value to move from
		return shifted{whole: s.whole, change: s.whole}
	case s.isAffine:
		return affine(s.at, s.change)
	case s.change.of == nil:
		s.change = s.whole.minus(number(s.at))
	}
	return s
}

// changeOfPower factors aⁿ - atⁿ, and is the zero value if it cannot or need not.
func changeOfPower(a shifted, n float64) scaled {
	const highest = 8
	if n != math.Trunc(n) || n < 2 || n > highest || a.at == 0 {
		return scaled{}
	}
	series := number(1)
	for k := 1.0; k < n; k++ {
		series = series.times(a.whole).plus(number(math.Pow(a.at, k)))
	}
	return a.change.times(series)
}
