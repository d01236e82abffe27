package xla

import (
	"fmt"
	"math"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"coarsegrain/registry/expression"
)

// evaluate builds the graph of a formula. The variables and the result have the shape of like.
func evaluate(formula *expression.Expr, variables map[string]node, like node) node {
	return expression.Fold(formula, func(e *expression.Expr, args []node) node {
		switch e.Op {
		case expression.Constant:
			return filled(like, e.Value)
		case expression.Variable:
			return variables[e.Name]
		}
		return operate(e, args)
	})
}

var binaryOps = map[expression.Op]func(a, b node) node{
	expression.Add: graph.Add, expression.Sub: graph.Sub, expression.Mul: graph.Mul, expression.Div: graph.Div,
	// At a tie the gradient follows the same side as expression's derivative does.
	expression.Min: func(a, b node) node { return graph.Where(graph.LessOrEqual(a, b), a, b) },
	expression.Max: func(a, b node) node { return graph.Where(graph.LessOrEqual(a, b), b, a) },
}

var unaryOps = map[expression.Op]func(x node) node{
	expression.Neg: graph.Neg, expression.Sqrt: graph.Sqrt, expression.Exp: graph.Exp, expression.Log: graph.Log,
	expression.Sin: graph.Sin, expression.Cos: graph.Cos, expression.Tanh: graph.Tanh, expression.Erf: graph.Erf,
	expression.Sign: graph.Sign, expression.Cosh: cosh,
	expression.Abs: func(x node) node { return graph.Mul(x, graph.Sign(x)) }, // of slope 0 at 0
	expression.Tan: func(x node) node { return graph.Div(graph.Sin(x), graph.Cos(x)) },
	expression.Sinh: func(x node) node { // a difference of exponentials cancels near 0
		return graph.Mul(graph.Tanh(x), cosh(x))
	},
	expression.Sech: func(x node) node { // 1/cosh would overflow, and its gradient be NaN
		decay := graph.Exp(graph.Neg(graph.Abs(x)))
		return graph.Div(graph.MulScalar(decay, 2), graph.OnePlus(graph.Square(decay)))
	},
	expression.Atan: func(x node) node { // GoMLX has no gradient for Atan2
		fixed := graph.StopGradient(x)
		tangent := graph.Div(graph.Sub(x, fixed), graph.OnePlus(graph.Square(fixed)))
		return graph.Add(graph.StopGradient(graph.Atan2(fixed, filled(x, 1))), tangent)
	},
}

func operate(e *expression.Expr, x []node) node {
	switch {
	case e.Op == expression.SelectLessEqual:
		return graph.Where(graph.LessOrEqual(x[0], x[1]), x[2], x[3])
	case e.Op == expression.Pow:
		const mostProducts = 64
		if n := e.Args[1]; n.Op == expression.Constant && n.Value == math.Trunc(n.Value) && math.Abs(n.Value) <= mostProducts {
			return integerPower(x[0], int(n.Value))
		}
		return graph.Pow(x[0], x[1])
	case binaryOps[e.Op] != nil:
		return binaryOps[e.Op](x[0], x[1])
	case unaryOps[e.Op] != nil:
		return unaryOps[e.Op](x[0])
	}
	panic(fmt.Sprintf("the xla engine lacks the operation %v", e.Op))
}

func integerPower(x node, n int) node {
	switch {
	case n < 0:
		return graph.Reciprocal(integerPower(x, -n))
	case n == 0:
		return filled(x, 1)
	case n%2 == 1:
		return graph.Mul(x, integerPower(x, n-1))
	}
	return graph.Square(integerPower(x, n/2))
}

func cosh(x node) node {
	return graph.MulScalar(graph.Add(graph.Exp(x), graph.Exp(graph.Neg(x))), 0.5)
}

func filled(like node, value float64) node {
	return graph.BroadcastToShape(graph.Scalar(like.Graph(), like.DType(), value), like.Shape())
}
