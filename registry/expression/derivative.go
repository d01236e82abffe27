package expression

import "math"

// Derivative returns ∂e/∂variable. At a kink it is the slope of one side, but for
// abs, whose slope at 0 is 0; a jump adds nothing.
func (e *Expr) Derivative(variable string) *Expr {
	return fold(e, func(node *Expr, slopes []*Expr) *Expr {
		switch {
		case node.Op == Variable && node.Name == variable:
			return Const(1)
		case len(node.Args) == 0:
			return Const(0)
		}
		return chainRule(node, slopes)
	})
}

// chainRule differentiates e, given the derivatives d of its arguments.
func chainRule(e *Expr, d []*Expr) *Expr {
	x := e.Args
	switch e.Op {
	case Add, Sub, Neg:
		return Apply(e.Op, d...)
	case Mul:
		return sum(product(d[0], x[1]), product(x[0], d[1]))
	case Div:
		return quotient(difference(d[0], product(e, d[1])), x[1])
	case Pow:
		byBase := product(product(x[1], Apply(Pow, x[0], difference(x[1], Const(1)))), d[0])
		if d[1].Is(0) {
			return byBase
		}
		return sum(byBase, product(product(e, Apply(Log, x[0])), d[1]))
	case Min:
		return Apply(SelectLessEqual, x[0], x[1], d[0], d[1])
	case Max:
		return Apply(SelectLessEqual, x[0], x[1], d[1], d[0])
	case SelectLessEqual:
		return Apply(SelectLessEqual, x[0], x[1], d[2], d[3])
	}
	return product(slope(e), d[0])
}

// slope returns f'(x) for y = f(x).
func slope(y *Expr) *Expr {
	x := y.Args[0]
	switch y.Op {
	case Abs:
		return Apply(Sign, x)
	case Sign:
		return Const(0)
	case Sqrt:
		return quotient(Const(0.5), y)
	case Exp:
		return y
	case Log:
		return quotient(Const(1), x)
	case Sin:
		return Apply(Cos, x)
	case Cos:
		return negative(Apply(Sin, x))
	case Tan:
		return sum(Const(1), square(y))
	case Sinh:
		return Apply(Cosh, x)
	case Cosh:
		return Apply(Sinh, x)
	case Tanh:
		return difference(Const(1), square(y))
	case Sech:
		return negative(product(y, Apply(Tanh, x)))
	case Atan:
		return quotient(Const(1), sum(Const(1), square(x)))
	case Erf:
		return product(Const(2/math.SqrtPi), Apply(Exp, negative(square(x))))
	}
	panic("expression: no derivative for " + y.Op.String())
}
