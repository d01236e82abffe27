package xla

import (
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
)

// An operand is a node or a number. A node of lower rank spans the first axes of the other,
// so a value for each lane goes with a state for each.
type operand = any

var (
	add, sub, mul, div    = binary(graph.Add), binary(graph.Sub), binary(graph.Mul), binary(graph.Div)
	least, most           = binary(graph.Min), binary(graph.Max) // of which NaN may or may not come out
	less, atMost, equal   = binary(graph.LessThan), binary(graph.LessOrEqual), binary(graph.Equal)
	both, either, negated = binary(graph.LogicalAnd), binary(graph.LogicalOr), graph.LogicalNot
)

func binary(op func(a, b node) node) func(a, b operand) node {
	return func(a, b operand) node { return op(alike(a, b)) }
}

// alike makes nodes of one shape of two operands, which are not both numbers.
func alike(a, b operand) (x, y node) {
	x, isNode := a.(node)
	if !isNode {
		y, x = alike(b, a)
		return x, y
	}
	switch b := b.(type) {
	case int:
		return x, filled(x, float64(b))
	case float64:
		return x, filled(x, b)
	}
	y = trailing(b.(node), x.Rank())
	x = trailing(x, y.Rank())
	shape := x.Shape().Clone().Dimensions
	for axis := range shape {
		shape[axis] = max(shape[axis], dim(y, axis))
	}
	return graph.BroadcastToDims(x, shape...), graph.BroadcastToDims(y, shape...)
}

// choose is a where the condition holds, and else b.
func choose(condition node, a, b operand) node {
	x, y := alike(a, b)
	return graph.Where(graph.BroadcastToDims(trailing(condition, x.Rank()), x.Shape().Dimensions...), x, y)
}

func filled(like node, value float64) node {
	return graph.BroadcastToShape(graph.Scalar(like.Graph(), like.DType(), value), like.Shape())
}

func narrow(x node) node { return graph.ConvertDType(x, dtypes.Float32) }

// wide also makes 1 or 0 of a condition, and isSet undoes that.
func wide(x node) node  { return graph.ConvertDType(x, dtypes.Float64) }
func isSet(x node) node { return less(0, x) }

// overLane reduces all axes but the first.
func overLane(reduce func(node, ...int) node, x node) node {
	return reduce(graph.Reshape(x, dim(x, 0), -1), 1)
}

func anyLane(condition node) node { return graph.ReduceLogicalOr(condition, 0) }

func allFinite(x node) node { return overLane(graph.ReduceLogicalAnd, graph.IsFinite(x)) }
