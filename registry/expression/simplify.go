package expression

import "math"

// simplify returns a simpler form of op(args...), or nil. These rules decide the
// canonical text of a formula, which is part of a trial's id.
func simplify(op Op, args []*Expr) *Expr {
	switch op {
	case Add:
		return simplifySum(args[0], args[1])
	case Sub:
		return simplifyDifference(args[0], args[1])
	case Mul:
		return simplifyProduct(args[0], args[1])
	case Div:
		return simplifyQuotient(args[0], args[1])
	case Neg:
		return simplifyNegative(args[0])
	case Pow:
		return simplifyPower(args[0], args[1])
	case SelectLessEqual:
		return simplifySelect(args[0], args[1], args[2], args[3])
	}
	return nil
}

func simplifySum(a, b *Expr) *Expr {
	switch {
	case a.Is(0):
		return b
	case b.Is(0):
		return a
	case b.startsNegative():
		return difference(a, negative(b))
	}
	return nil
}

func simplifyDifference(a, b *Expr) *Expr {
	switch {
	case a.Is(0):
		return negative(b)
	case b.Is(0):
		return a
	case b.startsNegative():
		return sum(a, negative(b))
	}
	return nil
}

func simplifyProduct(a, b *Expr) *Expr {
	switch {
	case b.Op == Constant:
		return product(b, a)
	case a.Is(0):
		return a
	case a.Is(1):
		return b
	case a.Is(-1):
		return negative(b)
	case a.Op == Neg:
		return negative(product(a.Args[0], b))
	case b.Op == Neg:
		return negative(product(a, b.Args[0]))
	case a.Op == Constant && b.isScaled():
		return product(Const(a.Value*b.Args[0].Value), b.Args[1])
	case a.Op == Variable && b.Op == Variable && a.Name == b.Name:
		return square(a)
	}
	return nil
}

func simplifyQuotient(a, b *Expr) *Expr {
	switch {
	case b.Is(0):
		return nil
	case a.Is(0), b.Is(1):
		return a
	case b.Is(-1):
		return negative(a)
	case a.Op == Neg:
		return negative(quotient(a.Args[0], b))
	case b.Op == Constant && a.isScaled():
		return product(Const(a.Args[0].Value/b.Value), a.Args[1])
	case b.Op == Constant && hasExactInverse(b.Value):
		return product(Const(1/b.Value), a)
	}
	return nil
}

func hasExactInverse(x float64) bool {
	fraction, exponent := math.Frexp(x)
	return math.Abs(fraction) == 0.5 && exponent > -64 && exponent < 64
}

func simplifyNegative(a *Expr) *Expr {
	switch {
	case a.Op == Neg:
		return a.Args[0]
	case a.firstFactor().Op == Constant:
		return Apply(a.Op, negative(a.Args[0]), a.Args[1])
	}
	return nil
}

func simplifyPower(base, exponent *Expr) *Expr {
	switch {
	case exponent.Is(0):
		return Const(1)
	case exponent.Is(1):
		return base
	case exponent.Is(0.5):
		return Apply(Sqrt, base)
	case base.Is(math.E):
		return Apply(Exp, exponent)
	}
	return nil
}

func simplifySelect(a, b, then, otherwise *Expr) *Expr {
	decided := a.Op == Constant && b.Op == Constant
	switch {
	case decided && a.Value <= b.Value, then.Op == Constant && otherwise.Is(then.Value):
		return then
	case decided:
		return otherwise
	}
	return nil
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
