package xla

import (
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"

	"coarsegrain/registry/expression"
	"coarsegrain/registry/form"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/variant"
)

// model is a variant.Model within one graph. Its fields v are [example][cell].
type model struct {
	form.Form
	inputScale float64
	network    network
	// A network that is forced sees the forcing, times its scale.
	forcingScale float64
	forcing      node
}

// newModel takes the weights as layersOf gives them.
func (e *xlaEngine) newModel(m *variant.Model, layers []node) *model {
	if m.Form.Rows != nil {
		panic("the xla engine takes one field on a periodic domain")
	}
	result := &model{Form: m.Form, inputScale: m.InputScale, network: network{m.Network, layers, e.sideBySide}}
	if m.Network.Forced {
		result.forcingScale = m.ForcingScale()
	}
	return result
}

// weightCount gives a model with no weights one that it ignores, as no buffer can be empty.
func weightCount(m *variant.Model) int { return max(m.Network.Size(), 1) }

// quantities returns those of the form as [example][cell][quantity].
func (m *model) quantities(v node) node {
	g, x := v.Graph(), graph.InsertAxes(v, channelAxis)
	first, stencils := m.Stencils()
	constants, membership := make([]float32, len(m.Terms)), make([][]float32, len(m.Terms))
	for i, term := range m.Terms {
		constants[i], membership[i] = float32(term.Constant), make([]float32, len(m.Quantities))
		membership[i][term.Quantity] = 1
	}
	products := m.applyStencils(x, first, stencils)
	if len(m.Terms) == 0 {
		return products
	}
	biases, directions := cut(products, channelAxis, 0, len(m.Quantities)), cut(products, channelAxis, len(m.Quantities), len(stencils))
	input := graph.DivScalar(x, m.inputScale)
	if m.forcingScale > 0 {
		input = graph.Concatenate([]node{input, graph.InsertAxes(graph.MulScalar(m.forcing, m.forcingScale), channelAxis)}, channelAxis)
	}
	z := m.network.apply(input)
	terms := graph.Mul(z, graph.Add(directions, graph.Const(g, [][][]float32{{constants}})))
	return graph.Add(biases, graph.Einsum("ecm,mq->ecq", terms, graph.Const(g, membership)))
}

// applyStencils returns a channel for each stencil. All start at cell i+first.
func (m *model) applyStencils(x node, first int, stencils [][]float64) node {
	// GoMLX's gradient of a convolution of even width is off by a cell, so such
	// stencils get one more tap, of zero.
	taps := len(stencils[0]) | 1
	kernel := make([]float32, taps*len(stencils))
	for channel, stencil := range stencils {
		for tap, coefficient := range stencil {
			kernel[tap*len(stencils)+channel] = float32(coefficient)
		}
	}
	return m.network.convolve(x, graph.Reshape(graph.Const(x.Graph(), kernel), 1, taps, 1, len(stencils)), first)
}

// formula returns the flux or the rate, whichever the form gives.
func (m *model) formula(v node) node {
	quantities := m.quantities(v)
	variables := map[string]node{}
	for k, q := range m.Quantities {
		variables[q.Name] = graph.Squeeze(cut(quantities, channelAxis, k, k+1), channelAxis)
	}
	return evaluate(m.Formula(), variables, v)
}

func (m *model) rate(v node) node {
	result := m.formula(v)
	if !m.Conserves() {
		return result
	}
	return graph.DivScalar(graph.Sub(result, pad(result, 1, 1)), m.Axes[0].Dx) // as axis.Conserve
}

// predictions returns what a loss holds to the labels, as [example][prediction][cell].
func (m *model) predictions(o loss.Objective, v, labels node) node {
	switch o.Matches() {
	case loss.Rate:
		return graph.InsertAxes(m.rate(v), 1)
	case loss.Changes:
		return m.changes(o, v, labels)
	}
	return graph.Transpose(m.quantities(v), cellAxis, channelAxis)
}

// changes returns that of v after each of the loss's steps. It is carried apart
// from v, in which float32 would lose it.
func (m *model) changes(o loss.Objective, v, labels node) node {
	change, changes := graph.ZerosLike(v), make([]node, o.Steps)
	for step := range o.AllSteps() {
		before, rate := change, graph.ZerosLike(v)
		if m.forcing = graph.ZerosLike(v); o.Forced {
			m.forcing = graph.Squeeze(cut(labels, 1, o.ForcingChannel(step), o.ForcingChannel(step)+1), 1)
		}
		for _, stage := range o.Stages() {
			ahead := graph.Add(graph.MulScalar(rate, o.Dt*stage.Reach), graph.MulScalar(m.forcing, o.Dt*stage.Push))
			rate = graph.Add(m.rate(graph.Add(v, graph.Add(before, ahead))), m.forcing)
			change = graph.Add(change, graph.MulScalar(rate, o.Dt*stage.Weight))
		}
		if k, ok := o.LabelAfter(step); ok {
			changes[k] = change
		}
	}
	return graph.Stack(changes, 1)
}

// objective returns its value for each seed, on labels [example][channel][cell].
func (m *model) objective(o loss.Objective, seeds int, v, labels node) node {
	targets := make([]node, len(o.Channels))
	for k, channel := range o.Channels {
		targets[k] = cut(labels, 1, channel, channel+1)
	}
	misses := graph.Sub(m.predictions(o, v, labels), graph.Concatenate(targets, 1))
	size := graph.Square
	if o.Absolute {
		size = unaryOps[expression.Abs]
	}
	means := graph.ReduceMean(graph.Reshape(size(misses), seeds, -1, len(targets), dim(v, cellAxis)), 1, 3)
	return graph.ReduceSum(graph.Mul(means, graph.ConstAsDType(v.Graph(), dtypes.Float32, [][]float64{o.Weights})), 1)
}
