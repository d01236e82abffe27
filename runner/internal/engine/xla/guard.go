package xla

import (
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"coarsegrain/internal/slice"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/march"
)

// A watch is a march.Guard within a graph. The guard is nil for none.
type watch struct {
	*march.Guard
	grid   equation.Grid
	step   float64
	limits []node // of a System: each lane's low and high value of each
}

// open sets the limits of the lanes that are at their first state.
func (w *watch) open(first, v, driven node) {
	if w.limits == nil {
		return
	}
	for k, limit := range w.Limits {
		w.limits[2*k], w.limits[2*k+1] = choose(first, limit.Low, w.limits[2*k]), choose(first, limit.High, w.limits[2*k+1])
	}
	w.widen(first, v, driven, 1)
}

func (w *watch) measure(v, driven node) []node {
	state := withCoefficients(v, driven)
	rows := named(w.Fallback.Retake().State, state, rowAxis)
	return newScope(rows, pick(state, rowAxis, 0)).evaluate(slice.Map(w.Limits, func(l march.Limit) *expression.Expr { return l.Formula })...)
}

// widen takes in the states of some lanes. What is positive stays so.
func (w *watch) widen(lanes, v, driven node, margins float64) {
	for k, values := range w.measure(v, driven) {
		low, high, margin := w.limits[2*k], w.limits[2*k+1], w.Limits[k].Margin
		below, above := sub(values, margins*margin), add(values, margins*margin)
		if margin <= 0 {
			below, above = choose(isSet(values), below, low), choose(isSet(values), above, high)
		}
		w.limits[2*k] = choose(lanes, least(low, graph.ReduceMin(below, 1)), low)
		w.limits[2*k+1] = choose(lanes, most(high, graph.ReduceMax(above, 1)), high)
	}
}

// check mends the step from v to next in those of some lanes where it leaves the bounds. It
// returns 1 for each lane whose step it retook, and for each whose step it then held back.
func (w *watch) check(lanes, v, next, driven node) (mended, retaken, held node) {
	if held = graph.ZerosLike(wide(lanes)); w.Guard == nil {
		return next, held, held
	}
	atFault := both(lanes, w.atFault(v, next, driven))
	when(anyLane(atFault), append(each(w.limits), &atFault, &v, &next, &driven, &held), func() {
		state, arrived := w.retake(atFault, v, driven)
		if w.limits != nil {
			next = choose(atFault, choose(arrived, state, math.NaN()), next)
			w.widen(atFault, next, driven, 0)
			return
		}
		before, u, factor := w.excess(v, state, driven)
		mean := overLane(graph.ReduceMean, before)
		u = choose(less(1, factor), add(mean, div(sub(u, mean), factor)), u)
		u = choose(both(arrived, less(factor, math.Inf(1))), u, before) // or else only the forcing acts
		next, held = choose(atFault, add(u, mul(driven, w.step/2)), next), wide(both(atFault, either(negated(arrived), less(1, factor))))
	})
	return next, wide(atFault), held
}

func (w *watch) atFault(v, next, driven node) node {
	if w.limits != nil {
		var within []node
		for k, values := range w.measure(next, driven) {
			within = append(within, both(atMost(w.limits[2*k], values), atMost(values, w.limits[2*k+1])))
		}
		return negated(overLane(graph.ReduceLogicalAnd, graph.Stack(within, 1)))
	}
	// Each pass doubles the cells that an extreme is taken over.
	low := extend(w.grid.Axis, narrow(add(v, mul(driven, w.step/2))), w.Reach)
	high := low
	for width, whole := 1, 2*w.Reach+1; width < whole; width *= 2 {
		shift, n := min(width, whole-width), dim(low, 2)
		low, high = least(cut(low, 2, 0, n-shift), cut(low, 2, shift, n)), most(cut(high, 2, 0, n-shift), cut(high, 2, shift, n))
	}
	formula, names := w.Fault(w.step)
	faults := newScope(named(names, graph.Stack([]node{low, high, narrow(next), narrow(driven)}, 0), 0), low).evaluate(formula)[0]
	atFault := isSet(overLane(graph.ReduceSum, faults))
	if w.Reach > 0 {
		return atFault
	}
	_, _, factor := w.excess(v, next, driven)
	return both(atFault, either(negated(isSound(next)), less(1, factor)))
}

func isSound(v node) node { return less(overLane(graph.ReduceMean, graph.Abs(v)), march.Huge) }

// excess returns q and u of march.Bounds, and by what factor u passes the outer bounds, seen from the mean of q.
func (w *watch) excess(v, next, force node) (q, u, factor node) {
	q, u = add(v, mul(force, w.step/2)), sub(next, mul(force, w.step/2))
	mean := overLane(graph.ReduceMean, q)
	beyond := func(sign, bound float64) node {
		end, furthest := most(overLane(graph.ReduceMax, mul(q, sign)), sign*bound), overLane(graph.ReduceMax, mul(u, sign))
		return choose(less(end, furthest), div(sub(furthest, mul(mean, sign)), most(sub(end, mul(mean, sign)), 0)), 0)
	}
	return q, u, most(beyond(1, w.High), beyond(-1, w.Low))
}

// retake steps some lanes by MUSCL, under the same forcing, and reports which of them got there whole.
func (w *watch) retake(lanes, v, driven node) (state, arrived node) {
	h := hancock{w.Fallback.Retake(), w.grid}
	left, going := mul(wide(lanes), w.step), lanes
	taken, wanted := graph.ZerosLike(left), graph.ZerosLike(left)
	// The last round takes no step, and only measures.
	while(slices.Concat([]*node{&v, &driven, &left, &going, &taken, &wanted}), func() node { return anyLane(going) }, func() {
		wanted = choose(going, h.wanted(withCoefficients(v, driven), taken), wanted)
		going = both(both(going, isSet(left)), both(less(h.Shortest, wanted), less(taken, h.MostSteps)))
		step := choose(going, div(left, most(graph.Ceil(sub(div(left, least(wanted, w.step/2)), 1e-6)), 1)), 0)
		when(anyLane(going), []*node{&v, &driven, &going, &step}, func() { v = choose(going, h.step(v, driven, step), v) })
		left, taken = sub(left, step), add(taken, 1)
	})
	if arrived = both(isSound(v), equal(left, 0)); w.limits != nil {
		arrived = both(arrived, less(h.Shortest, wanted))
	}
	return v, arrived
}
