package xla

import (
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"coarsegrain/internal/slice"
	"coarsegrain/registry/axis"
	"coarsegrain/registry/form"
)

// A state is [lane][row][cell], where a lane is an example or a rollout.
const rowAxis = 1

// extend is axis.Extend: it gives a state so many ghost cells at each end.
func extend(a axis.Axis, state node, reach int) node {
	if a.Ends == nil {
		return around(state, 2, -reach, dim(state, 2)+2*reach)
	}
	// On a short axis an image may be a ghost of the other end, so they come an axis's length at a time.
	a = a.WithCells(dim(state, 2))
	for have := 0; have < reach; have += a.Cells {
		count := min(a.Cells, reach-have)
		state = graph.Concatenate([]node{ghosts(a, state, 0, count), state, ghosts(a, state, 1, count)}, 2)
	}
	return state
}

// ghosts returns so many more for one end of a state, in their order along the axis.
func ghosts(a axis.Axis, state node, end, count int) node {
	rules, rows, have := a.Ends[end], dim(state, rowAxis), (dim(state, 2)-a.Cells)/2
	inside := func(depth int) node { return cut(state, 2, have+a.Inward(end, depth), have+a.Inward(end, depth)+1) }
	signs, constants, factors, images := make([]float64, rows*count), make([]float64, rows*count), make([]float64, rows*count), make([]node, count)
	for i := range count {
		j := have + a.WithCells(count).Inward(1-end, i)
		images[i] = inside(j)
		for row := range rows {
			k := row*count + i
			if signs[k], factors[k] = 1, float64(2*j+1); row < len(rules) {
				sign, share := rules[row].Mirror(j, a.Dx)
				signs[k], constants[k], factors[k] = sign, share*rules[row].Constant, share*rules[row].Factor
			}
		}
	}
	table := func(values []float64) node {
		return graph.Reshape(graph.ConstAsDType(state.Graph(), state.DType(), values), 1, rows, count)
	}
	result := add(mul(graph.Concatenate(images, 2), table(signs)), table(constants))
	if rows == len(rules) {
		return result
	}
	// What follows is of coefficients, in which there is no gradient.
	last, second, third := inside(0), inside(min(1, a.Cells-1)), inside(min(2, a.Cells-1))
	near, far := sub(last, second), sub(second, third)
	slopes := cut(most(least(near, far), least(most(near, far), 0)), rowAxis, len(rules), rows)
	given := slice.Map(rules, func(r axis.Rule) node {
		if r.Factor == 0 {
			return graph.ZerosLike(cut(last, rowAxis, 0, 1))
		}
		return cut(last, rowAxis, r.Row, r.Row+1)
	})
	return add(result, mul(graph.StopGradient(graph.Concatenate(append(given, slopes), rowAxis)), table(factors)))
}

// around returns count cells from first on, along an axis of x that is taken as one period.
func around(x node, along, first, count int) node {
	var parts []node
	axis.Periodic(dim(x, along), 0).Runs(first, count, func(_, from, n int) { parts = append(parts, cut(x, along, from, from+n)) })
	return graph.Concatenate(parts, along)
}

// rateOf is form.Sum. Each of the values is [lane][face], but that a periodic axis may lack its last face.
func rateOf(a axis.Axis, fields int, contributions []form.Contribution, values []node) node {
	rates := slices.Repeat([]node{graph.ZerosLike(cut(values[0], 1, 0, a.Cells))}, fields)
	for i, c := range contributions {
		gain := cut(values[i], 1, 0, a.Cells)
		if c.Axis != form.Source {
			flux := finish(a, c.Field, values[i])
			gain = mul(sub(cut(flux, 1, 0, a.Cells), cut(flux, 1, 1, a.Cells+1)), 1/a.Dx)
		}
		rates[c.Field] = add(rates[c.Field], gain)
	}
	return graph.Stack(rates, rowAxis)
}

// finish is axis.Finish.
func finish(a axis.Axis, field int, flux node) node {
	if a.Ends == nil {
		return around(cut(flux, 1, 0, a.Cells), 1, 0, a.Cells+1)
	}
	for end, rules := range a.Ends {
		if rule := rules[field]; rule.Closed {
			flux = choose(equal(graph.Iota(flux.Graph(), flux.Shape(), 1), end*a.Cells), rule.Flux, flux)
		}
	}
	return flux
}
