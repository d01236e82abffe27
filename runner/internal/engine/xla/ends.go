package xla

import (
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"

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
	a = a.WithCells(dim(state, 2))
	var ghosts [2][]node // each end's, from the nearest on
	column := func(end, depth int) node {
		if depth >= a.Cells {
			return ghosts[1-end][depth-a.Cells]
		}
		return pick(state, 2, a.Inward(end, depth))
	}
	for j := range reach {
		for end, rules := range a.Ends {
			fields, image := len(rules), column(end, j)
			signs, constants, factors, given := make([]float64, fields), make([]float64, fields), make([]float64, fields), make([]node, fields)
			for field, rule := range rules {
				sign, share := rule.Mirror(j, a.Dx)
				signs[field], constants[field], factors[field] = sign, share*rule.Constant, share*rule.Factor
				given[field] = cut(column(end, 0), rowAxis, rule.Row, rule.Row+1)
			}
			perField := func(values []float64) node {
				return graph.ConstAsDType(state.Graph(), state.DType(), [][]float64{values})
			}
			ghost := add(mul(cut(image, rowAxis, 0, fields), perField(signs)), perField(constants))
			if slices.ContainsFunc(factors, func(x float64) bool { return x != 0 }) { // of coefficients, which have no gradient
				ghost = add(ghost, mul(graph.StopGradient(graph.Concatenate(given, rowAxis)), perField(factors)))
			}
			if rows := dim(state, rowAxis); rows > fields {
				second := column(end, min(1, a.Cells-1))
				near, far := sub(column(end, 0), second), sub(second, column(end, min(2, a.Cells-1)))
				slope := most(least(near, far), least(most(near, far), 0))
				ghost = graph.Concatenate([]node{ghost, graph.StopGradient(cut(add(image, mul(slope, 2*j+1)), rowAxis, fields, rows))}, rowAxis)
			}
			ghosts[end] = append(ghosts[end], ghost)
		}
	}
	slices.Reverse(ghosts[0])
	return graph.Concatenate([]node{graph.Stack(ghosts[0], 2), state, graph.Stack(ghosts[1], 2)}, 2)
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
