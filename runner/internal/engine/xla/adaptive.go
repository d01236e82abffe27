package xla

import (
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"coarsegrain/registry/integrator"
)

// An integration is integrator.Solve within a graph, by that package's tableau and controller.
type integration struct {
	*mover
	integrator.Controller
	clock
	// v and its rate are at the end of the last step that stood, and the others at its start.
	v, rate, before, firstRate node
	// pieces is [lane][2][piece], as pieceTable fills it, or nil. This run has those of one owner.
	pieces, owner node
	tries         node // that the call has left
}

// A clock has a number for each lane in each of its parts, and 1 or 0 for a condition.
type clock struct {
	alive, start, now            node
	next, step, wanted           node
	rejected, credit, pieceEnd   node
	lastStepStart, lastStepTaken node
}

func (k *clock) parts() []*node {
	return []*node{&k.alive, &k.start, &k.now, &k.next, &k.step, &k.wanted, &k.rejected, &k.credit, &k.pieceEnd, &k.lastStepStart, &k.lastStepTaken}
}

// changing lists all that a step changes.
func (n *integration) changing() []*node {
	return append(n.parts(), &n.v, &n.rate, &n.before, &n.firstRate)
}

func (n *integration) variables() []*node {
	variables := slices.Concat(n.changing(), n.given(), []*node{&n.tries})
	if n.pieces != nil {
		variables = append(variables, &n.pieces, &n.owner)
	}
	return variables
}

func (n *integration) begin(v, start node) {
	for _, part := range n.parts() {
		*part = graph.ZerosLike(start)
	}
	n.alive, n.start, n.credit = wide(allFinite(v)), start, filled(start, n.Spare)
	n.propose(filled(start, n.MaxStep))
	n.v, n.rate = v, n.forcedRate(v, start)
	n.before, n.firstRate = n.v, n.rate
}

func (n *integration) propose(step node) {
	next := add(n.now, step)
	last := atMost(sub(n.End, mul(step, integrator.Sliver)), next)
	n.step, n.next, n.wanted = choose(last, sub(n.End, n.now), step), choose(last, n.End, next), graph.ZerosLike(step)
}

// behind is true of the lanes that have yet to reach a time.
func (n *integration) behind(until node) node { return both(isSet(n.alive), less(n.now, until)) }

// reach steps each lane until it is at or past a time, or has diverged. If it may pause, it does so once
// the tries have run out. A lane that has run out of pieces waits for the next call too.
func (n *integration) reach(until *node, mayPause bool) {
	active := func() node {
		if n.pieces == nil {
			return n.behind(*until)
		}
		return both(n.behind(*until), less(n.nextPieceEnd(), math.Inf(1)))
	}
	while(append(n.variables(), until), func() node {
		if mayPause {
			return both(anyLane(active()), isSet(n.tries))
		}
		return anyLane(active())
	}, func() {
		moves, old := active(), valuesOf(n.changing())
		n.try(*until)
		for i, part := range n.changing() {
			*part = choose(moves, *part, old[i])
		}
		n.tries = sub(n.tries, 1)
	})
}

// nextPieceEnd is infinite for a lane whose table has run out.
func (n *integration) nextPieceEnd() node {
	owners, ends := pick(n.pieces, 1, 0), pick(n.pieces, 1, 1)
	return graph.ReduceMin(choose(both(equal(owners, n.owner), less(n.now, ends)), ends, math.Inf(1)), 1)
}

// limit cuts the step short at the end of a piece, and at an output if it must.
func (n *integration) limit(output node) {
	if n.pieces != nil {
		end := n.nextPieceEnd()
		n.credit, n.pieceEnd = least(add(n.credit, mul(wide(less(n.pieceEnd, end)), n.PieceCredit)), n.Spare), end
		n.stopAt(end)
	}
	if n.Options.StopAtOutputs {
		n.stopAt(output)
	}
}

func (n *integration) stopAt(end node) {
	over := less(end, n.next)
	n.wanted, n.step, n.next = choose(over, most(n.wanted, n.step), n.wanted), choose(over, sub(end, n.now), n.step), choose(over, end, n.next)
}

// try takes one step on every lane, and keeps it where it stands.
func (n *integration) try(output node) {
	n.limit(output)
	rates, next := []node{n.rate}, n.v
	for _, stage := range integrator.Tableau {
		t := n.next
		if stage.Fraction < 1 {
			t = add(n.now, mul(n.step, stage.Fraction))
		}
		next = add(n.v, mul(n.step, combine(stage.Weights, rates[stage.From:])))
		rates = append(rates, n.forcedRate(next, add(n.start, t)))
	}
	misses := div(mul(n.step, combine(integrator.ErrorWeights, rates)), n.tolerance(next))
	squaredError := overLane(graph.ReduceMean, choose(graph.IsFinite(next), graph.Square(misses), math.NaN()))
	if n.Options.Bounded {
		next = n.holdNorm(next, rates)
	}
	stands := atMost(squaredError, 1)
	n.before, n.v = choose(stands, n.v, n.before), choose(stands, next, n.v)
	n.firstRate, n.rate = choose(stands, n.rate, n.firstRate), choose(stands, rates[len(rates)-1], n.rate)
	n.lastStepStart, n.lastStepTaken = choose(stands, n.now, n.lastStepStart), choose(stands, n.step, n.lastStepTaken)
	n.judge(squaredError, stands)
}

func combine(weights []float64, rates []node) node {
	sum := mul(rates[0], weights[0])
	for i := 1; i < len(weights); i++ {
		sum = add(sum, mul(rates[i], weights[i]))
	}
	return sum
}

func (n *integration) tolerance(next node) node {
	o := n.Options
	if !o.FollowVariation {
		return add(o.ATol, mul(o.RTol, most(graph.Abs(n.v), graph.Abs(next))))
	}
	low, high := overLane(graph.ReduceMin, next), overLane(graph.ReduceMax, next)
	level, variation, share := least(most(low, 0), high), sub(high, low), div(n.step, n.UsualStep)
	size := add(div(variation, integrator.VariationParts), mul(graph.Abs(level), integrator.LevelRounding/o.RTol))
	size = choose(equal(variation, 0), div(graph.Abs(level), integrator.LevelParts), size)
	size = choose(atMost(share, integrator.ShortStep), most(size, o.ATol/o.RTol), size)
	if n.pieces != nil {
		size = choose(both(atMost(share, integrator.Sliver), less(n.pieceEnd, noFeatures)), 1e300, size)
	}
	return add(1e-300, mul(o.RTol, most(size, graph.Abs(sub(next, level)))))
}

func (n *integration) judge(squaredError, stands node) {
	root := graph.Pow(squaredError, filled(squaredError, 1.0/6))
	factor := least(most(div(integrator.Safety, root), integrator.MostShrink), float64(integrator.MostGrowth))
	factor = choose(equal(squaredError, squaredError), factor, integrator.MostShrink)
	factor = choose(isSet(n.rejected), least(factor, 1), factor)
	step, credit := least(mul(factor, n.step), n.MaxStep), sub(n.credit, 1)
	n.credit = choose(stands, least(add(credit, mul(n.step, n.CreditRate)), n.Spare), credit)
	n.now, n.rejected, step = choose(stands, n.next, n.now), wide(negated(stands)), choose(stands, most(step, n.wanted), step)
	n.propose(step)
	n.alive = wide(both(atMost(0, n.credit), less(mul(most(n.now, n.UsualStep), integrator.ShortestStep), step)))
}

// holdNorm shrinks a state about its mean, by what the step added to its spread beyond the work of its rates.
func (n *integration) holdNorm(next node, rates []node) node {
	rates = slices.Clone(rates[:len(integrator.Tableau)])
	for s := range rates {
		rates[s] = centred(rates[s])
	}
	weights := integrator.Tableau[len(rates)-1].Weights
	excess := graph.Square(combine(weights, rates))
	for s, stage := range integrator.Tableau[:len(rates)-1] {
		excess = sub(excess, mul(mul(rates[s+1], 2*weights[s+1]), combine(stage.Weights, rates[stage.From:])))
	}
	excess = mul(graph.Square(n.step), overLane(graph.ReduceSum, excess))
	scale := graph.Sqrt(most(sub(1, div(excess, overLane(graph.ReduceSum, graph.Square(centred(next))))), 0))
	return choose(isSet(excess), add(overLane(graph.ReduceMean, next), mul(scale, centred(next))), next)
}

func centred(x node) node { return sub(x, overLane(graph.ReduceMean, x)) }

// stateAt interpolates within the last step that stood, by a cubic with the rates at its ends as slopes.
func (n *integration) stateAt(t node) node {
	h := n.lastStepTaken
	theta := div(sub(t, n.lastStepStart), h)
	rest, square := sub(1, theta), graph.Square(theta)
	v := add(n.before, mul(mul(square, sub(3, mul(2, theta))), sub(n.v, n.before)))
	return sub(add(v, mul(mul(mul(h, theta), graph.Square(rest)), n.firstRate)), mul(mul(mul(h, square), rest), n.rate))
}

// forcedRate is that of each lane at its own time.
func (n *integration) forcedRate(v, t node) node {
	var driven node
	if n.drive != nil {
		driven = n.drive.at(n.driveArrays, t)
	}
	rate := n.model.rate(narrow(withCoefficients(v, driven)), nil, wide)
	if n.Options.Bounded {
		rate = corrected(rate, v)
	}
	if driven == nil {
		return rate
	}
	return add(rate, cut(driven, rowAxis, 0, dim(v, rowAxis)))
}

// withCoefficients puts after the fields those rows of driven that follow the forcing. It may be nil.
func withCoefficients(v, driven node) node {
	if driven == nil || dim(driven, rowAxis) == dim(v, rowAxis) {
		return v
	}
	return graph.Concatenate([]node{v, cut(driven, rowAxis, dim(v, rowAxis), dim(driven, rowAxis))}, rowAxis)
}

// corrected is scheme.Corrected.
func corrected(rate, v node) node {
	cells := dim(v, 2)
	jumps, rate := sub(v, around(v, 2, -1, cells)), centred(rate)
	growth, roughness := overLane(graph.ReduceSum, mul(sub(v, cut(v, 2, 0, 1)), rate)), overLane(graph.ReduceSum, graph.Square(jumps))
	diffusion := choose(both(isSet(growth), isSet(roughness)), div(growth, roughness), 0)
	return add(rate, mul(diffusion, sub(around(jumps, 2, 1, cells), jumps)))
}
