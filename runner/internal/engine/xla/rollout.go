package xla

import (
	"context"
	"crypto/sha256"
	"fmt"
	"math"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"

	"coarsegrain/internal/numeric"
	"coarsegrain/registry/integrator"
	"coarsegrain/runner/internal/engine"
)

// A batch is the problems that one trial steps together. As in training, the host lends their state to each call.
type batch struct {
	engine.Rollout
	seat     *seat
	weights  array
	problems []integrator.Problem
	drive    *drive  // of adaptive steps, or nil
	common   []array // its arrays, on the device
	routines map[string]*routine
}

func (s *seat) Roll(ctx context.Context, r engine.Rollout, problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer,
) (divergedAfter []float64, err error) {
	if err := r.Model.CheckRate(r.Weights); err != nil {
		return nil, err
	} else if err := integrator.Check(r.Grid, problems, out, r.Options); err != nil {
		return nil, err
	}
	for part := range slices.Chunk(problems, s.Batching(r.Grid.Cells, len(problems))) {
		first, b := len(divergedAfter), &batch{Rollout: r, seat: s, problems: part, routines: map[string]*routine{}}
		diverged, err := b.roll(ctx, out, func(lane, output int, v []float64) { observe(first+lane, output, v) })
		if divergedAfter = append(divergedAfter, diverged...); err != nil {
			return nil, err
		}
	}
	return divergedAfter, nil
}

func (b *batch) roll(ctx context.Context, out integrator.Outputs, observe integrator.Observer) (divergedAfter []float64, err error) {
	if b.weights, err = weightsArray(b.Model, b.Weights); err != nil {
		return nil, err
	}
	if b.Model.TimeStep == 0 {
		if b.drive, err = newDrive(b.Grid, b.problems); err != nil {
			return nil, err
		}
	}
	if b.drive != nil {
		var release func()
		if b.common, release, err = b.seat.share(b.drive.arrays); err != nil {
			return nil, b.seat.failure(err)
		}
		defer release()
	}
	defer func() {
		for _, r := range b.routines {
			r.close()
		}
	}()
	if b.Steps.Step == 0 {
		return b.integrate(ctx, out, observe)
	}
	steps := b.Steps
	steps.Leaper = b.newLeaper(out)
	return steps.Solve(ctx, b.problems, out, observe)
}

// share puts arrays on the device, unless another seed has put the same ones there.
func (d *device) share(arrays []array) ([]array, func(), error) {
	hash := sha256.New()
	for _, a := range arrays {
		fmt.Fprint(hash, a.shape)
		hash.Write(a.bytes)
	}
	return d.drives.hold([sha256.Size]byte(hash.Sum(nil)), func() (held []array, err error) {
		for _, a := range arrays {
			if a.buffer, err = d.owner.upload(d.number, a); err != nil {
				freeArrays(held)
				return nil, err
			}
			held = append(held, a)
		}
		return held, nil
	})
}

// A mover is what moves a batch within a graph. Its lanes are those of all seeds, one seed after another.
type mover struct {
	*batch
	model       *model
	driveArrays []node
}

// given lists the nodes that a loop needs in order to use the mover.
func (m *mover) given() []*node { return each(m.model.network.layers, m.driveArrays) }

// call runs a graph on the weights and further arrays. Those with the same shapes must have the same graph.
func (b *batch) call(own, results []array, build func(m *mover, own []node) []node) error {
	key := fmt.Sprint(own[len(own)-1].shape)
	if b.routines[key] == nil {
		b.routines[key] = &routine{seat: b.seat, common: b.common, build: func(common, own []node) []node {
			m := &mover{batch: b, model: frozenModel(b.Model, own[0])}
			for _, x := range common {
				m.driveArrays = append(m.driveArrays, mergeSeeds(graph.BroadcastPrefix(x, dim(own[0], 0))))
			}
			return build(m, own[1:])
		}}
	}
	return b.routines[key].call(append([]array{b.weights}, own...), results)
}

// evaluations is how often a call may run the network on a batch.
func (b *batch) evaluations() int {
	return max(1, b.seat.owner.loopPoints/(len(b.problems)*b.Grid.Cells))
}

// room is how many of some states of the batch a call may bring back.
func (b *batch) room(states int) int {
	return max(1, min(states, b.evaluations(), b.seat.owner.resultValues/(len(b.problems)*b.Grid.Size())))
}

func (m *mover) newIntegration(out integrator.Outputs, like node) *integration {
	tries := graph.Scalar(like.Graph(), dtypes.Float64, numeric.CeilDiv(m.evaluations(), len(integrator.Tableau)))
	return &integration{mover: m, Controller: integrator.NewController(out, m.Options), tries: tries}
}

// The row of a lane of integrate holds the number of its next output, which is 0 before the first call,
// and then integration.changing, of which the host reads a few.
const (
	outputColumn = iota
	aliveColumn
	startColumn
	nowColumn
)

var stateColumn = 1 + len(new(clock).parts())

// integrate has the meaning of integrator.Solve.
func (b *batch) integrate(ctx context.Context, out integrator.Outputs, observe integrator.Observer) ([]float64, error) {
	lanes, size, room := len(b.problems), b.Grid.Size(), b.room(out.Count-1)
	width, controller := stateColumn+4*size, integrator.NewController(out, b.Options)
	state, outputs := make([]float64, lanes*width), make([]float64, room*lanes*size)
	rows, ahead := slices.Collect(slices.Chunk(state, width)), make([]*pieces, lanes)
	for lane, p := range b.problems {
		row := rows[lane]
		row[startColumn], ahead[lane] = p.Start, newPieces(p, 0)
		if copy(row[stateColumn:], p.Initial); isFinite(p.Initial) {
			row[aliveColumn] = 1
			observe(lane, 0, slices.Clone(p.Initial))
		}
	}
	for output := 1; output < out.Count && slices.ContainsFunc(rows, func(row []float64) bool { return row[aliveColumn] > 0 || row[nowColumn] >= out.Time(output) }); {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		own := []array{onHost(state, lanes, width)}
		if haveFeatures(b.problems) {
			table := make(pieceTable, lanes)
			for lane, row := range rows {
				ends, err := ahead[lane].from(row[nowColumn], controller, b.seat.owner.pieces)
				if table.add(lane, 0, ends); err != nil && row[aliveColumn] > 0 {
					return nil, err
				}
			}
			own = append(own, table.array(b.seat.owner.pieces))
		}
		build := func(m *mover, own []node) []node { return m.integrate(out, room, own) }
		if err := b.call(own, []array{own[0], onHost(outputs, room, lanes*size)}, build); err != nil {
			return nil, err
		}
		for given := outputs; output < min(int(state[outputColumn]), out.Count); output, given = output+1, given[lanes*size:] {
			for lane, row := range rows {
				if out.Time(output) <= row[nowColumn] {
					observe(lane, output, given[lane*size:][:size])
				}
			}
		}
	}
	divergedAfter := slices.Repeat([]float64{math.NaN()}, lanes)
	for lane, p := range b.problems {
		if now := rows[lane][nowColumn]; !isFinite(p.Initial) {
			divergedAfter[lane] = 0
		} else if now < controller.End {
			if divergedAfter[lane] = now; p.Failed != nil {
				p.Failed(rows[lane][stateColumn:][:size], p.Start+now)
			}
		}
	}
	return divergedAfter, nil
}

func isFinite(v []float64) bool {
	return !slices.ContainsFunc(v, func(x float64) bool { return !numeric.Finite(x) })
}

// integrate is the graph of one call. All lanes reach an output before any goes on, so that it is written as a whole.
func (m *mover) integrate(out integrator.Outputs, room int, own []node) []node {
	seeds, state, size := dim(own[0], 0), mergeSeeds(own[0]), m.Grid.Size()
	n, output := m.newIntegration(out, state), pick(state, 1, outputColumn)
	stateFrom := func(column int) node {
		return graph.Reshape(cut(state, 1, column, column+size), dim(state, 0), -1, m.Grid.Cells)
	}
	n.begin(stateFrom(stateColumn), pick(state, 1, startColumn))
	column := outputColumn + 1
	for _, part := range n.changing() {
		saved := pick(state, 1, column)
		if column++; column > stateColumn {
			saved, column = stateFrom(column-1), column-1+size
		}
		*part = choose(isSet(output), saved, *part)
	}
	if len(own) > 1 {
		n.pieces, n.owner = mergeSeeds(own[1]), graph.ZerosLike(output)
	}
	output = most(output, 1)
	outputs, slot := zeros(state.Graph(), dtypes.Float64, seeds, room, dim(own[0], 1)*size), graph.Scalar(state.Graph(), dtypes.Int32, 0)
	while(append(n.variables(), &output, &outputs, &slot), func() node { return less(slot, room) }, func() {
		until := least(mul(output, out.Interval), n.End)
		n.reach(&until, true)
		outputs = with(outputs, 1, slot, graph.Reshape(n.stateAt(until), seeds, 1, -1))
		paused := anyLane(n.behind(until))
		output, slot = add(output, wide(negated(paused))), choose(paused, room, add(slot, 1))
	})
	return []node{graph.Reshape(flatten(append([]node{output}, valuesOf(n.changing())...)...), seeds, dim(own[0], 1), -1), outputs}
}
