package xla

import (
	"fmt"
	"math"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	"coarsegrain/registry/axis"
	"coarsegrain/registry/variant"
)

// Graphs hold a field as [example][cell], and channels as [example][cell][channel].
const cellAxis, channelAxis = 1, 2

// network is a variant.Network with its weights cut into layers.
type network struct {
	activation      string
	kernels, biases []*graph.Node // [tap][input][output], nil if there are no inputs; [1][1][output]
}

func newNetwork(n variant.Network, weights *graph.Node) network {
	result := network{activation: n.Activation}
	for _, m := range n.Matrices() {
		biasOffset := m.Offset + m.Inputs*m.Taps*m.Outputs
		var kernel *graph.Node
		if biasOffset > m.Offset {
			kernel = graph.Transpose(graph.Reshape(cut(weights, 0, m.Offset, biasOffset), m.Inputs, m.Taps, m.Outputs), 0, 1)
		}
		result.kernels = append(result.kernels, kernel)
		result.biases = append(result.biases, graph.Reshape(cut(weights, 0, biasOffset, biasOffset+m.Outputs), 1, 1, m.Outputs))
	}
	return result
}

// apply returns z for the input, or a z that broadcasts to it.
func (n network) apply(a axis.Axis, x *graph.Node) *graph.Node {
	if n.kernels[0] == nil {
		return n.biases[0]
	}
	for layer, kernel := range n.kernels {
		if layer > 0 {
			x = n.activate(x)
		}
		taps := kernel.Shape().Dim(0)
		x = graph.Add(convolve(pad(a, x, -(taps/2), taps), kernel), n.biases[layer])
	}
	return x
}

func (n network) activate(x *graph.Node) *graph.Node {
	switch n.activation {
	case variant.ReLU: // not Max, whose gradient at 0 is 1
		zero := graph.ZerosLike(x)
		return graph.Where(graph.LessOrEqual(x, zero), zero, x)
	case variant.Tanh:
		return graph.Tanh(x)
	case variant.GELU:
		u := graph.MulScalar(graph.Add(x, graph.MulScalar(integerPower(x, 3), 0.044715)), math.Sqrt(2/math.Pi))
		return graph.Mul(graph.MulScalar(x, 0.5), graph.OnePlus(graph.Tanh(u)))
	}
	panic(fmt.Sprintf("unknown activation %q", n.activation))
}

// convolve is out[i] = Σ kernel[tap]·x[i+tap], for the cells where that is defined.
func convolve(x, kernel *graph.Node) *graph.Node {
	return graph.Convolve(x, kernel).Strides(1).Done()
}

// pad gives x its ghost cells, so that cells i .. i+size-1 of the result are cells
// i+first .. i+first+size-1 of x.
func pad(a axis.Axis, x *graph.Node, first, size int) *graph.Node {
	var parts []*graph.Node
	a = a.WithCells(x.Shape().Dim(cellAxis))
	a.Runs(first, a.Cells+size-1, func(_, from, n int) { parts = append(parts, cut(x, cellAxis, from, from+n)) })
	return graph.Concatenate(parts, cellAxis)
}

func cut(x *graph.Node, axis, from, to int) *graph.Node {
	return graph.SliceAxis(x, axis, graph.AxisRange(from, to))
}

func parameter(g *graph.Graph, name string, shape ...int) *graph.Node {
	return graph.Parameter(g, name, shapes.Make(dtypes.Float32, shape...))
}
