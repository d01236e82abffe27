package xla

import (
	"slices"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"

	"coarsegrain/registry/loss"
)

// An objective is a loss.Objective within a graph, on the examples of some seeds.
type objective struct {
	loss.Objective
	model         *model
	seeds         int
	state, labels node // [example][row or channel][cell]
}

// measure returns each seed's loss and, if asked, its gradient in each layer.
func (o *objective) measure(withGradient bool) (losses node, gradient []node) {
	switch o.Matches() {
	case loss.Rate:
		losses = o.compare(o.model.rate(o.state, nil, narrow))
	case loss.Quantities:
		losses = o.compare(graph.Transpose(cut(o.model.quantities(o.state, nil), cellAxis, 0, dim(o.state, 2)), cellAxis, channelAxis))
	default:
		if o.AllSteps() > 1 {
			return o.throughSteps(withGradient)
		}
		_, losses = o.step(graph.ZerosLike(o.fields()), o.number(0))
	}
	if withGradient {
		gradient = graph.Gradient(graph.ReduceAllSum(losses), o.model.network.layers...)
	}
	return losses, gradient
}

func (o *objective) fields() node { return cut(o.state, rowAxis, 0, o.model.Form.FieldCount()) }

func (o *objective) number(i int) node { return graph.Scalar(o.state.Graph(), dtypes.Int32, i) }

// compare scores all the predictions, which are [example][prediction][cell].
func (o *objective) compare(predictions node) node {
	targets := make([]node, len(o.Channels))
	for k, channel := range o.Channels {
		targets[k] = cut(o.labels, 1, channel, channel+1)
	}
	return o.score(sub(predictions, graph.Concatenate(targets, 1)), graph.ConstAsDType(o.state.Graph(), dtypes.Float32, [][]float64{o.Weights}))
}

func (o *objective) score(misses, weights node) node {
	sizes := graph.Square(misses)
	if o.Absolute {
		sizes = graph.Mul(misses, graph.Sign(misses)) // of slope 0 at 0
	}
	means := graph.ReduceMean(graph.Reshape(sizes, o.seeds, -1, dim(misses, 1), dim(misses, 2)), 1, 3)
	return graph.ReduceSum(graph.Mul(means, weights), 1)
}

// step takes the one of a number, and returns the change of v so far and what it adds to the loss.
// The change is carried apart from v, in which float32 would lose it.
func (o *objective) step(before, number node) (change, losses node) {
	v, fields := o.fields(), o.model.Form.FieldCount()
	// channels takes some of the labels, from the one that a function gives for this step.
	channels := func(count int, first func(step int) int) node {
		firsts := make([]int32, o.AllSteps())
		for step := range firsts {
			firsts[step] = int32(first(step))
		}
		from := graph.Reshape(at(graph.Const(v.Graph(), firsts), 0, number))
		return graph.DynamicSlice(o.labels, corner(o.labels, 1, from), []int{dim(v, 0), count, dim(v, 2)})
	}
	change, rate, forcing, state := before, graph.ZerosLike(v), graph.ZerosLike(v), o.state
	if o.Forced {
		forcing = channels(fields, o.ForcingChannel)
	}
	if o.Changing {
		state = graph.Concatenate([]node{v, channels(o.Coefficients, o.CoefficientChannel)}, rowAxis)
	}
	for _, stage := range o.Stages() {
		ahead := add(mul(rate, o.Dt*stage.Reach), mul(forcing, o.Dt*stage.Push))
		rate = add(o.model.rate(withCoefficients(add(v, add(before, ahead)), state), forcing, narrow), forcing)
		change = add(change, mul(rate, o.Dt*stage.Weight))
	}
	weights := make([][]float64, o.AllSteps())
	for step := range weights {
		weights[step] = make([]float64, fields)
		if k, ok := o.LabelAfter(step); ok {
			copy(weights[step], o.Weights[k*fields:])
		}
	}
	target := channels(fields, func(step int) int { k, _ := o.LabelAfter(step); return o.Channels[k*fields] })
	return change, o.score(sub(change, target), at(graph.ConstAsDType(v.Graph(), dtypes.Float32, weights), 0, number))
}

// throughSteps is a loop forward and one back, which takes each step again. Written out, eight
// steps of a gas would take a minute to compile, and GoMLX has no gradient through a loop.
func (o *objective) throughSteps(withGradient bool) (losses node, gradient []node) {
	layers, change := o.model.network.layers, graph.ZerosLike(o.fields())
	changes := graph.BroadcastPrefix(change, o.AllSteps()) // before each step
	losses = zeros(change.Graph(), dtypes.Float32, o.seeds)
	given := append(each(layers), &o.state, &o.labels, &changes)
	repeat(o.number(o.AllSteps()), append(slices.Clone(given), &change, &losses), func(step node) {
		next, more := o.step(change, step)
		changes, change, losses = with(changes, 0, step, graph.InsertAxes(change, 0)), next, add(losses, more)
	})
	if !withGradient {
		return losses, nil
	}
	for _, layer := range layers {
		gradient = append(gradient, graph.ZerosLike(layer))
	}
	slope := graph.ZerosLike(change) // of the later steps' loss, in the change
	repeat(o.number(o.AllSteps()), append(append(each(gradient), given...), &slope), func(undone node) {
		step := sub(o.AllSteps()-1, undone)
		before := graph.Squeeze(at(changes, 0, step), 0)
		after, more := o.step(before, step)
		parts := graph.Gradient(add(graph.ReduceAllSum(more), graph.ReduceAllSum(mul(after, slope))), append([]node{before}, layers...)...)
		for l := range gradient {
			gradient[l] = add(gradient[l], parts[1+l])
		}
		slope = parts[0]
	})
	return losses, gradient
}
