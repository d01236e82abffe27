package xla

import (
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"

	"coarsegrain/registry/integrator"
	"coarsegrain/registry/march"
)

// A leaper takes the steps of a march.Model: learned ones, or adaptive ones between the checks of a guard.
type leaper struct {
	*batch
	steps int // the most in a call
	// state has a row for each lane: the columns below, then the guard's limits, and then v.
	state   []float64
	results []float64
	// planned has each lane's pieces, for the steps from the next on.
	planned [][][]float64
}

const (
	stepColumn   = iota // the number of the next step
	stopColumn          // and of the first that this call leaves
	originColumn        // the problem's Start
	limitsColumn
)

func (b *batch) newLeaper(out integrator.Outputs) *leaper {
	l := &leaper{batch: b, steps: b.room(b.Steps.Count(out))}
	for _, p := range b.problems {
		row := make([]float64, limitsColumn+2*len(b.limits()))
		row[originColumn] = p.Start
		l.state = append(append(l.state, row...), p.Initial...)
	}
	l.results = make([]float64, l.steps*(b.Grid.Size()+march.Tallies)*len(b.problems))
	return l
}

func (b *batch) limits() []march.Limit {
	if b.Steps.Guard == nil {
		return nil
	}
	return b.Steps.Guard.Limits
}

// oneStep is what an adaptive solver is asked for between two checks.
func (b *batch) oneStep() integrator.Outputs {
	return integrator.Outputs{Interval: b.Steps.Step, Count: 2}
}

func (l *leaper) Room() int { return l.steps }

func (l *leaper) Leap(count int, drives []float32) ([]float64, error) {
	lanes, first := len(l.problems), int(l.state[stepColumn])
	own := []array{onHost(l.state, lanes, len(l.state)/lanes), onHost(drives, len(drives)/(l.Grid.Rows()*l.Grid.Cells*lanes), l.Grid.Rows(), l.Grid.Cells, lanes)}
	if l.Model.TimeStep == 0 && haveFeatures(l.problems) {
		table, steps, err := l.plan(first, count)
		if err != nil {
			return nil, err
		}
		own, count = append(own, table.array(l.seat.owner.pieces)), steps
	}
	for row := range slices.Chunk(l.state, len(l.state)/lanes) {
		row[stopColumn] = float64(first + count)
	}
	build := func(m *mover, own []node) []node { return m.leap(l.steps, own) }
	if err := l.call(own, []array{own[0], onHost(l.results, l.steps, len(l.results)/l.steps)}, build); err != nil {
		return nil, err
	}
	taken := int(l.state[stepColumn]) - first
	l.planned = l.planned[min(taken, len(l.planned)):]
	return l.results[:len(l.results)/l.steps*taken], nil
}

// plan lists all the pieces of as many steps as the usual table holds, and at least of one.
func (l *leaper) plan(first, count int) (table pieceTable, steps int, err error) {
	table, controller := make(pieceTable, len(l.problems)), integrator.NewController(l.oneStep(), l.Options)
	for ; steps < count; steps++ {
		if steps == len(l.planned) {
			l.planned = append(l.planned, make([][]float64, len(l.problems)))
			for lane, p := range l.problems {
				ahead := newPieces(p, float64(first+steps)*l.Steps.Step)
				if l.planned[steps][lane], _ = ahead.from(0, controller, math.MaxInt); ahead.err != nil {
					return nil, 0, ahead.err
				}
			}
		}
		for lane, ends := range l.planned[steps] {
			if steps > 0 && len(table[lane].ends)+len(ends) > l.seat.owner.pieces {
				return table, steps, nil
			}
		}
		for lane, ends := range l.planned[steps] {
			table.add(lane, first+steps, ends)
		}
	}
	return table, steps, nil
}

// leap is the graph of one call, with room for so many steps.
func (m *mover) leap(room int, own []node) []node {
	seeds, lanes, g := dim(own[0], 0), dim(own[0], 1), own[0].Graph()
	state, drives, fieldsColumn := mergeSeeds(own[0]), own[1], limitsColumn+2*len(m.limits())
	step, stop, origin := pick(state, 1, stepColumn), pick(state, 1, stopColumn), pick(state, 1, originColumn)
	v := graph.Reshape(cut(state, 1, fieldsColumn, dim(state, 1)), seeds*lanes, -1, m.Grid.Cells)
	// A table of one step serves for all, since XLA takes the nearest.
	drivenAt := func(slot node) node {
		return wide(mergeSeeds(graph.TransposeAllAxes(graph.Squeeze(at(drives, 1, slot), 1), 0, 3, 1, 2)))
	}
	slot, results := graph.Scalar(g, dtypes.Int32, 0), zeros(g, dtypes.Float64, seeds, room, (m.Grid.Size()+march.Tallies)*lanes)
	w := &watch{Guard: m.Steps.Guard, grid: m.Grid, step: m.Steps.Step}
	for column := limitsColumn; column < fieldsColumn; column++ {
		w.limits = append(w.limits, pick(state, 1, column))
	}
	w.open(equal(step, 0), v, drivenAt(slot))
	n := m.newIntegration(m.oneStep(), state)
	variables := slices.Concat([]*node{&step, &stop, &origin, &v, &drives, &slot, &results, &n.tries}, each(w.limits), m.given())
	if len(own) > 2 {
		n.pieces = mergeSeeds(own[2])
		variables = append(variables, &n.pieces)
	}
	while(variables, func() node { return both(anyLane(less(step, stop)), isSet(n.tries)) }, func() {
		moves, driven := less(step, stop), drivenAt(slot)
		var next node
		if m.Model.TimeStep > 0 {
			next = m.learnedStep(v, driven)
		} else {
			n.begin(v, add(origin, mul(step, m.Steps.Step)))
			until := filled(step, n.End)
			n.owner, n.alive = step, mul(n.alive, wide(moves))
			n.reach(&until, false)
			next = choose(less(n.now, until), math.NaN(), n.v)
		}
		next, retaken, held := w.check(moves, v, next, driven)
		rows := graph.Transpose(graph.Reshape(flatten(next, retaken, held), seeds, lanes, -1), 1, 2)
		results = with(results, 1, slot, graph.Reshape(rows, seeds, 1, -1))
		v, step, slot = choose(moves, next, v), add(step, wide(moves)), add(slot, 1)
	})
	return []node{graph.Reshape(flatten(slices.Concat([]node{step, stop, origin}, w.limits, []node{v})...), seeds, lanes, -1), results}
}

// learnedStep is the step of package march.
func (m *mover) learnedStep(v, driven node) node {
	force := cut(driven, rowAxis, 0, dim(v, rowAxis))
	rate := m.model.rate(narrow(withCoefficients(add(v, mul(force, m.Steps.Step/2)), driven)), narrow(force), wide)
	return add(v, mul(add(rate, force), m.Steps.Step))
}
