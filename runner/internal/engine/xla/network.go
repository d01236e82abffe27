package xla

import (
	"fmt"
	"math"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"coarsegrain/registry/variant"
)

// A network takes channels as [lane][cell][channel]. The lanes of one seed follow those of another.
const cellAxis, channelAxis = 1, 2

// network is a variant.Network with the weights of some seeds.
type network struct {
	variant.Network
	layers []node // [seed][row][output]
	// A frozen network has no gradient, which allows a quicker way through it.
	frozen bool
}

// layersOf cuts weights [seed][weight] into their matrices.
func layersOf(n variant.Network, weights node) (layers []node) {
	for _, m := range n.Matrices() {
		if size := m.Rows() * m.Outputs; size > 0 {
			layers = append(layers, graph.Reshape(cut(weights, 1, m.Offset, m.Offset+size), -1, m.Rows(), m.Outputs))
		}
	}
	return layers
}

// flatten undoes layersOf.
func flatten(parts ...node) node {
	rows := make([]node, len(parts))
	for i, part := range parts {
		rows[i] = graph.Reshape(part, dim(part, 0), -1)
	}
	return graph.Concatenate(rows, 1)
}

// apply returns z for the input.
func (n network) apply(x node) node {
	if reach := n.Layers * (n.Kernel / 2); n.frozen {
		x = around(x, cellAxis, -reach, dim(x, cellAxis)+2*reach) // each layer uses some of these ghost cells up
	}
	for l, m := range n.Matrices() {
		examples, cells := dim(x, 0), dim(x, cellAxis)
		if n.frozen {
			cells -= m.Taps / 2 * 2
		}
		layer := n.layers[l]
		seeds := dim(layer, 0)
		bias := graph.BroadcastToDims(cut(layer, 1, m.Rows()-1, m.Rows()), seeds, examples/seeds*cells, m.Outputs)
		bias = graph.Reshape(bias, examples, cells, m.Outputs)
		if m.Inputs == 0 {
			return bias
		}
		if l > 0 {
			x = n.activate(x)
		}
		kernel := graph.Transpose(graph.Reshape(cut(layer, 1, 0, m.Rows()-1), seeds, m.Inputs, m.Taps, m.Outputs), 1, 2)
		if n.frozen {
			x = graph.Add(slide(x, kernel), bias)
		} else {
			x = graph.Add(convolve(x, kernel, -(m.Taps/2)), bias)
		}
	}
	return x
}

func (n network) activate(x node) node {
	switch n.Activation {
	case variant.ReLU: // not Max, whose gradient at 0 is 1
		zero := graph.ZerosLike(x)
		return graph.Where(graph.LessOrEqual(x, zero), zero, x)
	case variant.Tanh:
		return graph.Tanh(x)
	case variant.GELU:
		u := graph.MulScalar(graph.Add(x, graph.MulScalar(integerPower(x, 3), 0.044715)), math.Sqrt(2/math.Pi))
		return graph.Mul(graph.MulScalar(x, 0.5), graph.OnePlus(graph.Tanh(u)))
	}
	panic(fmt.Sprintf("unknown activation %q", n.Activation))
}

// convolve is out[i] = Σ kernel[tap]·x[i+first+tap] on a ring. The kernel is [seed][tap][input][output].
//
// It is a matrix product, which unlike XLA's convolution takes many seeds at once, and which a GPU replays
// as a CUDA graph. Its gradients are written out as two more: GoMLX's would add up a padded copy for each tap.
func convolve(x, kernel node, first int) node {
	var slope node // of the loss, in the result
	seeds, taps := dim(kernel, 0), dim(kernel, 1)
	y := weigh(
		graph.IdentityWithCustomGradient(x, func(_, _ node) node {
			return weigh(slope, graph.Transpose(graph.Reverse(kernel, 1), 2, 3), 1-taps-first)
		}),
		graph.IdentityWithCustomGradient(kernel, func(_, _ node) node {
			seen := graph.Reshape(patches(around(x, cellAxis, first, dim(x, cellAxis)+taps-1), taps), seeds, -1, taps*dim(kernel, 2))
			return graph.ReshapeWithShape(graph.Einsum("spi,spo->sio", seen, graph.Reshape(slope, seeds, -1, dim(kernel, 3))), kernel.Shape())
		}), first)
	return graph.IdentityWithCustomGradient(y, func(_, v node) node { slope = v; return v })
}

func weigh(x, kernel node, first int) node {
	return product(patches(around(x, cellAxis, first, dim(x, cellAxis)+dim(kernel, 1)-1), dim(kernel, 1)), kernel)
}

// slide is out[i] = Σ kernel[tap]·x[i+tap], wherever x has all those cells. For many inputs it
// multiplies first and shifts afterwards, which spares the copies that patches makes.
func slide(x, kernel node) node {
	taps, outputs := dim(kernel, 1), dim(kernel, 3)
	if dim(kernel, 2) < outputs {
		return product(patches(x, taps), kernel)
	}
	shares, cells := product(x, graph.Transpose(kernel, 1, 2)), dim(x, cellAxis)-taps+1
	share := func(tap int) node {
		return cut(cut(shares, cellAxis, tap, tap+cells), channelAxis, tap*outputs, (tap+1)*outputs)
	}
	sum := share(0)
	for tap := 1; tap < taps; tap++ {
		sum = graph.Add(sum, share(tap))
	}
	return sum
}

// product multiplies the channels at each cell by its seed's weights, read as a matrix with a row for each.
func product(x, weights node) node {
	seeds, channels := dim(weights, 0), dim(x, channelAxis)
	y := graph.Einsum("spi,sio->spo", graph.Reshape(x, seeds, -1, channels), graph.Reshape(weights, seeds, channels, -1))
	return graph.Reshape(y, dim(x, 0), dim(x, cellAxis), -1)
}

// patches puts side by side the channels of so many cells in a row.
func patches(x node, taps int) node {
	shifted := make([]node, taps)
	for tap := range shifted {
		shifted[tap] = cut(x, cellAxis, tap, tap+dim(x, cellAxis)-taps+1)
	}
	return graph.Concatenate(shifted, channelAxis)
}
