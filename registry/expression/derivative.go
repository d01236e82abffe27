package expression

import "math"

// Derivative returns ∂e/∂variable. At a kink it is the slope of one side, but for
// abs, whose slope at 0 is 0; a jump adds nothing.
func (e *Expr) Derivative(variable string) *Expr {
	return Fold(e, func(node *Expr, d []*Expr) *Expr {
		if node.Op == Variable && node.Name == variable {
			return Const(1)
		}
		return chainRule(node, d)
	})
}

// chainRule differentiates e, given the derivatives d of its arguments.
func chainRule(e *Expr, d []*Expr) *Expr {
	x := e.Args
	switch e.Op {
	case Constant, Variable:
		return Const(0)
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
	return product(slopes[e.Op](x[0], e), d[0])
}

// slopes give f'(x) for y = f(x).
var slopes = [...]func(x, y *Expr) *Expr{
	Abs:  func(x, _ *Expr) *Expr { return Apply(Sign, x) },
	Sign: func(_, _ *Expr) *Expr { return Const(0) },
	Sqrt: func(_, y *Expr) *Expr { return quotient(Const(0.5), y) },
	Exp:  func(_, y *Expr) *Expr { return y },
	Log:  func(x, _ *Expr) *Expr { return quotient(Const(1), x) },
	Sin:  func(x, _ *Expr) *Expr { return Apply(Cos, x) },
	Cos:  func(x, _ *Expr) *Expr { return negative(Apply(Sin, x)) },
	Tan:  func(_, y *Expr) *Expr { return sum(Const(1), square(y)) },
	Sinh: func(x, _ *Expr) *Expr { return Apply(Cosh, x) },
	Cosh: func(x, _ *Expr) *Expr { return Apply(Sinh, x) },
	Tanh: func(_, y *Expr) *Expr { return difference(Const(1), square(y)) },
	Sech: func(x, y *Expr) *Expr { return negative(product(y, Apply(Tanh, x))) },
	Atan: func(x, _ *Expr) *Expr { return quotient(Const(1), sum(Const(1), square(x))) },
	Erf:  func(x, _ *Expr) *Expr { return product(Const(2/math.SqrtPi), Apply(Exp, negative(square(x)))) },
}
