package xla

import (
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/form"
	"coarsegrain/registry/march"
	"coarsegrain/registry/scheme"
)

// A hancock runs the passes of MUSCL-Hancock within a graph, in the order of scheme.Hancock.
type hancock struct {
	march.Retake
	grid equation.Grid
}

// A board holds named rows, [lane][cell], each with as many ghost cells at one end as at the other.
type board struct {
	hancock
	rows map[string]node
}

// load takes the rows of a state, and after them that of scheme.Order if it has one.
func (b *board) load(state node) {
	state = extend(b.grid.Axis, state, b.Reach)
	for i, name := range slices.Concat(b.State, []string{scheme.Order})[:dim(state, rowAxis)] {
		b.rows[name] = pick(state, rowAxis, i)
	}
}

func (h hancock) newBoard(state node) *board {
	b := &board{h, map[string]node{}}
	b.load(state)
	return b
}

// values returns those of a pass on count cells from first on.
func (b *board) values(p scheme.Pass, first, count int) []node {
	window := func(name string, offset int) node {
		from := (dim(b.rows[name], 1)-b.grid.Cells)/2 + first + offset
		return cut(b.rows[name], 1, from, from+count)
	}
	variables := map[string]node{}
	for _, variable := range expression.VariablesOf(p.Formulas) {
		variables[variable] = window(scheme.PlaceOf(variable))
	}
	return newScope(variables, window(b.State[0], 0)).evaluate(p.Formulas...)
}

// run writes the rows of a pass, with so many ghost cells.
func (b *board) run(p scheme.Pass, ghosts int) {
	for i, row := range b.values(p, -ghosts, b.grid.Cells+2*ghosts) {
		b.rows[p.Rows[i]] = row
	}
}

// sound is true of the lanes that are positive where they must be.
func (b *board) sound() node {
	return isSet(graph.ReduceMin(b.values(b.Check, 1, max(1, b.grid.Cells-2))[0], 1))
}

// wanted is each lane's longest stable step after so many others, or 0 if it has none.
func (h hancock) wanted(state, taken node) node {
	b := h.newBoard(state)
	b.run(h.Cells, 1)
	speeds := b.values(h.Speed, 0, h.grid.Cells+1)[0]
	sound := allFinite(speeds)
	if h.Check.Formulas != nil {
		sound = both(sound, b.sound())
	}
	step := mul(least(div(h.grid.Dx, graph.ReduceMax(speeds, 1)), h.Longest), h.Courant)
	return choose(sound, choose(less(taken, h.Cautious), mul(step, 0.5), step), 0)
}

// step takes one, and again at first order around each cell that it leaves not positive.
func (h hancock) step(v, driven, step node) node {
	order := graph.OnesLike(cut(v, rowAxis, 0, 1))
	if h.Check.Formulas == nil {
		return h.try(v, driven, step, order)
	}
	next, tries, again := v, graph.ZerosLike(step), isSet(step)
	while([]*node{&v, &driven, &step, &order, &next, &tries, &again}, func() node { return anyLane(again) }, func() {
		next, tries = h.try(v, driven, step, order), add(tries, 1)
		b := h.newBoard(withCoefficients(next, driven))
		again = both(both(again, negated(b.sound())), less(tries, scheme.MostTries))
		order = choose(again, least(order, graph.InsertAxes(b.values(h.Check, 0, h.grid.Cells)[0], rowAxis)), order)
	})
	return next
}

func (h hancock) try(v, driven, step, order node) node {
	fields, cells, half := dim(v, rowAxis), h.grid.Cells, mul(step, 0.5)
	force := cut(driven, rowAxis, 0, fields)
	whole := func(v node) node { return graph.Concatenate([]node{withCoefficients(v, driven), order}, rowAxis) }
	b := h.newBoard(whole(add(v, mul(half, force))))
	b.rows[scheme.Half], _ = alike(half, b.rows[scheme.Order])
	b.run(h.Cells, 2)
	b.run(h.Slopes, 1)
	b.load(whole(graph.Stack(b.values(h.Predict, 0, cells), rowAxis)))
	b.run(h.Cells, 2)
	b.run(h.Faces, 1)
	b.takeGivenValues()
	var contributions []form.Contribution
	for i := range h.Balance.Formulas {
		contributions = append(contributions, form.Contribution{Field: i % fields, Axis: [...]int{0, form.Source}[i/fields]})
	}
	return add(v, mul(step, add(rateOf(h.grid.Axis, fields, contributions, b.values(h.Balance, 0, cells+1)), force)))
}

// takeGivenValues puts the value at an end, where it is given, in the place of the ghost cell's face.
func (b *board) takeGivenValues() {
	cells := b.grid.Cells
	for end := 0; b.grid.Ends != nil && end < 2; end++ {
		given, outside := b.values(b.Ends, end*cells, 1), b.Faces.Rows[(1-end)*len(b.Faces.Rows)/2:]
		for field := range b.grid.Ends[end] {
			if row := b.rows[outside[field]]; b.grid.Ends.Given(end) {
				b.rows[outside[field]] = choose(equal(graph.Iota(row.Graph(), row.Shape(), 1), end*(cells+1)), given[field], row)
			}
		}
	}
}
