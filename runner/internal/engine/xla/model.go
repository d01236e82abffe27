package xla

import (
	"errors"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"coarsegrain/registry/form"
	"coarsegrain/registry/variant"
)

// model is a variant.Model within one graph. It takes states with their coefficients.
type model struct {
	*variant.Model
	network network
}

// newModel takes the weights as layersOf gives them.
func newModel(m *variant.Model, layers []node) *model {
	return &model{m, network{Network: m.Network, layers: layers}}
}

// frozenModel takes weights as [seed][weight], and has no gradient in them.
func frozenModel(m *variant.Model, weights node) *model {
	return &model{m, network{m.Network, layersOf(m.Network, weights), true}}
}

// weightCount gives a model with no weights one that it ignores, as no buffer can be empty.
func weightCount(m *variant.Model) int { return max(m.Network.Size(), 1) }

// quantities returns those of the form as [lane][face][quantity]. A bounded axis has a last face, and
// is taken as a period with its halo. The forcing is nil for none.
func (m *model) quantities(state, forcing node) node {
	f, halo, cells := &m.Form, m.Halo(), dim(state, 2)
	if f.Axes.Dimensions() > 1 {
		panic(errors.New("the xla engine takes one dimension: use --engine native"))
	}
	if halo > 0 {
		state = extend(f.Axes[0], state, halo)
	}
	variables := split(state, rowAxis)
	if f.Variables != nil {
		variables = apply(f.VariableFormulas(), f.Rows, variables, f.Fields)
	}
	quantities := m.applyStencils(variables)
	if len(f.Terms) > 0 {
		constants, membership := make([]float32, len(f.Terms)), make([][]float32, len(f.Terms))
		for i, term := range f.Terms {
			constants[i], membership[i] = float32(term.Constant), make([]float32, len(f.Quantities))
			membership[i][term.Quantity] = 1
		}
		g, own := state.Graph(), len(f.Quantities)
		directions := graph.Add(cut(quantities, channelAxis, own, own+len(f.Terms)), graph.Const(g, [][][]float32{{constants}}))
		terms := graph.Mul(m.network.apply(m.inputs(variables, forcing)), directions)
		quantities = graph.Add(cut(quantities, channelAxis, 0, own), graph.Einsum("ecm,mq->ecq", terms, graph.Const(g, membership)))
	}
	return cut(quantities, cellAxis, halo, halo+cells+min(halo, 1))
}

// inputs returns the network's, as [lane][cell][channel].
func (m *model) inputs(variables []node, forcing node) node {
	f, channels := &m.Form, []node{div(variables[0], m.InputScale)}
	if f.Inputs != nil {
		names, values := f.VariableNames(), slices.Clone(variables)
		for k, x := range variables {
			names, values = append(names, form.Before(names[k])), append(values, around(x, cellAxis, -1, dim(x, cellAxis)))
		}
		channels = apply(f.Inputs, names, values, len(names))
	}
	for field := 0; m.Network.Forced && field < f.FieldCount(); field++ {
		channel := graph.ZerosLike(channels[0])
		if halo := m.Halo(); forcing != nil {
			seen := mul(pick(forcing, rowAxis, field), m.ForcingScale())
			if halo > 0 {
				seen = graph.Concatenate([]node{cut(channel, cellAxis, 0, halo), seen, cut(channel, cellAxis, 0, halo)}, cellAxis)
			}
			channel = seen
		}
		channels = append(channels, channel)
	}
	return graph.Stack(channels, channelAxis)
}

// applyStencils returns a channel for each of the form's Stencils.
func (m *model) applyStencils(variables []node) node {
	first, size, tapped := m.Form.Patch()
	_, stencils := m.Form.Stencils()
	kernel := make([]float32, size*tapped*len(stencils))
	for channel, stencil := range stencils {
		for j, coefficient := range stencil {
			kernel[(j%size*tapped+j/size)*len(stencils)+channel] = float32(coefficient)
		}
	}
	x := graph.Stack(variables[:tapped], channelAxis)
	return convolve(x, graph.Reshape(graph.Const(x.Graph(), kernel), 1, size, tapped, len(stencils)), first)
}

// contributions returns the value of each, as [lane][face].
func (m *model) contributions(state, forcing node) []node {
	return apply(m.Form.Formulas(), m.Form.Names(), split(m.quantities(state, forcing), channelAxis), len(m.Form.Quantities))
}

// rate returns the unforced one, and sums it in some precision. In float64 a long rollout keeps its mean.
func (m *model) rate(state, forcing node, precision func(node) node) node {
	values := m.contributions(state, forcing)
	for i := range values {
		values[i] = precision(values[i])
	}
	return rateOf(m.Form.Axes[0].WithCells(dim(state, 2)), m.Form.FieldCount(), m.Form.Contributions, values)
}
