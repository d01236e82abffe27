package xla

import (
	"fmt"
	"math"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"coarsegrain/internal/slice"
	"coarsegrain/registry/expression"
)

// A scope builds the graphs of formulas, with no gradient. Its variables and results have one shape.
type scope struct {
	variables map[string]node
	like      node
	built     map[part]node // since derivatives repeat much of their formula, and of each other
}

type part struct {
	op    expression.Op
	value float64
	args  [4]node
}

func newScope(variables map[string]node, like node) scope {
	return scope{variables, like, map[part]node{}}
}

func (s scope) evaluate(formulas ...*expression.Expr) []node {
	return slice.Map(formulas, func(formula *expression.Expr) node {
		return expression.Fold(formula, func(e *expression.Expr, args []node) node {
			if e.Op == expression.Variable {
				return s.variables[e.Name]
			}
			key := part{op: e.Op, value: e.Value}
			copy(key.args[:], args)
			built := s.built[key]
			if built == nil && e.Op == expression.Constant {
				built = filled(s.like, e.Value)
			} else if built == nil {
				built = operate(e, args)
			}
			s.built[key] = built
			return built
		})
	})
}

// apply evaluates formulas with a gradient in the first few arguments. That is of the formulas' own derivatives, as on
// the native engine: GoMLX's would be NaN wherever a branch that is not taken has none.
func apply(formulas []*expression.Expr, names []string, arguments []node, varying int) []node {
	variables, like := map[string]node{}, arguments[0]
	for k, name := range names {
		variables[name] = arguments[k]
	}
	s := newScope(variables, like)
	slopes, tie := make([]node, len(formulas)), graph.ZerosLike(like) // of the loss, in the results
	for k, name := range names[:varying] {
		tie = graph.Add(tie, graph.IdentityWithCustomGradient(arguments[k], func(_, _ node) node {
			sum := graph.ZerosLike(like)
			for i, formula := range formulas {
				if derivative := formula.Derivative(name); slopes[i] != nil && !derivative.Is(0) {
					sum = graph.Add(sum, graph.Mul(slopes[i], s.evaluate(derivative)[0]))
				}
			}
			return sum
		}))
	}
	results := s.evaluate(formulas...)
	for i, result := range results {
		// The tie leads GoMLX from the results to the arguments, and XLA drops it.
		tied := choose(graph.Const(like.Graph(), true), graph.StopGradient(result), tie)
		results[i] = graph.IdentityWithCustomGradient(tied, func(_, slope node) node { slopes[i] = slope; return slope })
	}
	return results
}

// named gives a name to each part of x along an axis.
func named(names []string, x node, axis int) map[string]node {
	variables := map[string]node{}
	for k, part := range split(x, axis) {
		variables[names[k]] = part
	}
	return variables
}

var binaryOps = map[expression.Op]func(a, b node) node{
	expression.Add: graph.Add, expression.Sub: graph.Sub, expression.Mul: graph.Mul, expression.Div: graph.Div,
	// If either is NaN these give the second, as native's do.
	expression.Min: func(a, b node) node { return graph.Where(graph.LessThan(a, b), a, b) },
	expression.Max: func(a, b node) node { return graph.Where(graph.LessThan(b, a), a, b) },
}

var unaryOps = map[expression.Op]func(x node) node{
	expression.Neg: graph.Neg, expression.Sqrt: graph.Sqrt, expression.Exp: graph.Exp, expression.Log: graph.Log,
	expression.Sin: graph.Sin, expression.Cos: graph.Cos, expression.Tanh: graph.Tanh, expression.Erf: graph.Erf,
	expression.Sign: graph.Sign, expression.Cosh: cosh, expression.Abs: graph.Abs,
	expression.Tan: func(x node) node { return graph.Div(graph.Sin(x), graph.Cos(x)) },
	expression.Sinh: func(x node) node { // a difference of exponentials cancels near 0
		return graph.Mul(graph.Tanh(x), cosh(x))
	},
	expression.Sech: func(x node) node { return graph.Reciprocal(cosh(x)) },
	expression.Atan: func(x node) node { return graph.Atan2(x, filled(x, 1)) },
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
