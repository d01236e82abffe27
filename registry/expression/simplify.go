package expression

import "math"

// simplify returns a simpler form of op(args...), or nil. These rules decide the
// canonical text of a formula, which is part of a trial's id.
func simplify(op Op, args []*Expr) *Expr {
	a, b := args[0], args[min(1, len(args)-1)]
	decided := op == SelectLessEqual && a.Op == Constant && b.Op == Constant
	switch {
	case op == Add && a.Is(0):
		return b
	case op == Add && b.Is(0):
		return a
	case op == Add && b.startsNegative():
		return difference(a, negative(b))

	case op == Sub && a.Is(0):
		return negative(b)
	case op == Sub && b.Is(0):
		return a
	case op == Sub && b.startsNegative():
		return sum(a, negative(b))

	case op == Mul && b.Op == Constant:
		return product(b, a)
	case op == Mul && a.Is(0):
		return a
	case op == Mul && a.Is(1):
		return b
	case op == Mul && a.Is(-1):
		return negative(b)
	case op == Mul && a.Op == Neg:
		return negative(product(a.Args[0], b))
	case op == Mul && b.Op == Neg:
		return negative(product(a, b.Args[0]))
	case op == Mul && a.Op == Constant && b.isScaled():
		return product(Const(a.Value*b.Args[0].Value), b.Args[1])
	case op == Mul && a.Op == Variable && b.Op == Variable && a.Name == b.Name:
		return square(a)

	case op == Div && b.Is(0):
		return nil
	case op == Div && (a.Is(0) || b.Is(1)):
		return a
	case op == Div && b.Is(-1):
		return negative(a)
	case op == Div && a.Op == Neg:
		return negative(quotient(a.Args[0], b))
	case op == Div && b.Op == Constant && a.isScaled():
		return product(Const(a.Args[0].Value/b.Value), a.Args[1])
	case op == Div && b.Op == Constant && hasExactInverse(b.Value):
		return product(Const(1/b.Value), a)

	case op == Neg && a.Op == Neg:
		return a.Args[0]
	case op == Neg && a.firstFactor().Op == Constant:
		return Apply(a.Op, negative(a.Args[0]), a.Args[1])

	case op == Pow && b.Is(0):
		return Const(1)
	case op == Pow && b.Is(1):
		return a
	case op == Pow && b.Is(0.5):
		return Apply(Sqrt, a)
	case op == Pow && a.Is(math.E):
		return Apply(Exp, b)

	case decided && a.Value <= b.Value, op == SelectLessEqual && args[2].Op == Constant && args[3].Is(args[2].Value):
		return args[2]
	case decided:
		return args[3]
	}
	return nil
}

func hasExactInverse(x float64) bool {
	fraction, exponent := math.Frexp(x)
	return math.Abs(fraction) == 0.5 && exponent > -64 && exponent < 64
}

// isScaled reports whether e is a constant times something.
func (e *Expr) isScaled() bool { return e.Op == Mul && e.Args[0].Op == Constant }

// firstFactor is where a product or quotient carries its sign.
func (e *Expr) firstFactor() *Expr {
	for e.Op == Mul || e.Op == Div {
		e = e.Args[0]
	}
	return e
}

func (e *Expr) startsNegative() bool { return e.Op == Neg || e.firstFactor().Value < 0 }
