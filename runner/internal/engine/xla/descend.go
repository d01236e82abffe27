package xla

import (
	"fmt"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"

	"coarsegrain/registry/optimizer"
	"coarsegrain/runner/internal/engine"
)

// The host keeps all that a training is, and lends it to the device for a stretch, as one array.
// So a checkpoint is the same on either engine, and a device holds nothing between calls.

const longestStretch = 400

// factorsOfAStep are those of optimizer.Factors.
const factorsOfAStep = 4

func (t *trainer) Longest(examples int) int {
	if examples > t.callExamples() {
		return 0
	}
	points, most := examples*t.examples.Cells, t.seat.owner.loopPoints/t.objective.Evaluations()
	if t.resident == nil {
		most = min(most, cpuLimits.loopPoints) // they are gathered in the host's memory
	}
	return max(1, min(longestStretch, most/points))
}

func (t *trainer) Descend(s *engine.Stretch) error {
	steps, memory := len(s.Losses), s.Optimizer.Memory()
	k := task{examples: len(s.Batches) / steps, descends: true, normalizes: s.Normalize, rotates: memory[0].Bases != nil}
	room, last := min(t.Longest(k.examples), s.Optimizer.NextRefresh(2)), s.First+steps-1
	if _, err := weightsArray(t.model, s.Weights); err != nil {
		return err
	} else if steps > room || last > s.Optimizer.NextRefresh(s.First) {
		return fmt.Errorf("steps %d to %d are too many for one call", s.First, last)
	}
	// The order is that in which newDescent reads them.
	changing, fixed := [][]float32{s.Weights}, [][]float32(nil)
	for _, layer := range memory {
		changing = append(changing, layer.Mean, layer.Square)
		for _, basis := range layer.Bases {
			changing, fixed = append(changing, basis.Moment), append(fixed, basis.Vectors)
		}
	}
	t.state = t.state[:0]
	for _, part := range changing {
		t.state = append(t.state, part...)
	}
	size := len(t.state)
	for _, part := range fixed {
		t.state = append(t.state, part...)
	}
	for step := range room {
		f := s.Optimizer.Factors(s.First+step, s.Schedule.Rate(s.First+step))
		t.state = append(t.state, f.Rate, f.Keep, f.UnbiasMean, f.UnbiasSquare)
	}
	t.state = append(t.state, float32(steps))
	result := t.state[:size+room] // the argument has gone by the time that this comes
	if err := t.call(k, room, s.Batches, onHost(t.state, len(t.state)), onHost(result, len(result)), t.descend); err != nil {
		return err
	}
	for _, part := range changing {
		result = result[copy(part, result):]
	}
	for step := range s.Losses {
		s.Losses[step] = float64(result[step])
	}
	s.Optimizer.Refresh(last)
	return nil
}

// A descent is the weights and the optimizer's memory within a graph. All have a first axis of seeds.
type descent struct {
	weights []node   // for each layer
	memory  [][]node // for each layer: Adam's mean and square, and SOAP's two moments
	bases   [][]node // for each layer: none, or SOAP's two
	factors node     // [seed][step][factor]
	steps   node
}

func (t *trainer) newDescent(k task, room int, state node) *descent {
	read := 0
	next := func(rows, columns int) node {
		read += rows * columns
		return graph.Reshape(cut(state, 1, read-rows*columns, read), -1, rows, columns)
	}
	d, matrices := new(descent), t.model.Network.Matrices()
	for _, m := range matrices {
		d.weights = append(d.weights, next(m.Rows(), m.Outputs))
	}
	for _, m := range matrices {
		if rows, columns := m.Rows(), m.Outputs; k.rotates {
			d.memory = append(d.memory, []node{next(columns, rows), next(columns, rows), next(rows, rows), next(columns, columns)})
		} else {
			d.memory = append(d.memory, []node{next(rows, columns), next(rows, columns)})
		}
	}
	d.bases = make([][]node, len(matrices))
	for l, m := range matrices {
		if k.rotates {
			d.bases[l] = []node{next(m.Rows(), m.Rows()), next(m.Outputs, m.Outputs)}
		}
	}
	d.factors = next(room, factorsOfAStep)
	d.steps = graph.ConvertDType(graph.Reshape(next(1, 1), -1), dtypes.Int32)
	return d
}

// descend is the graph of Descend.
func (t *trainer) descend(k task, b batches, state node) node {
	seeds, room := dim(state, 0), dim(b.indices, 1)
	d, losses := t.newDescent(k, room, state), zeros(state.Graph(), dtypes.Float32, seeds, room)
	changing := each(append([][]node{d.weights}, d.memory...)...)
	variables := slices.Concat(changing, each(d.bases...), []*node{&d.factors, &d.steps, &losses, &b.inputs, &b.labels, &b.indices})
	repeat(graph.ReduceAllMax(d.steps), variables, func(step node) {
		before := valuesOf(changing)
		loss, gradient := t.losses(d.weights, b, at(b.indices, 1, step), true)
		if k.normalizes {
			loss = normalize(loss, gradient)
		}
		for l := range gradient {
			d.update(l, gradient[l], at(d.factors, 1, step))
		}
		losses = with(losses, 1, step, trailing(loss, 2))
		for i, v := range changing {
			if seeds > 1 { // one that has resumed from elsewhere may have fewer steps to take
				*v = choose(graph.LessThan(step, d.steps), *v, before[i])
			}
		}
	})
	return flatten(append(valuesOf(changing), losses)...)
}

// normalize is optimizer.Normalize for each seed.
func normalize(loss node, gradient []node) node {
	squares := graph.ReduceSum(graph.Square(graph.ConvertDType(flatten(gradient...), dtypes.Float64)), 1)
	sound := graph.LogicalAnd(graph.IsFinite(loss), graph.IsFinite(squares))
	scale := graph.ConvertDType(graph.Reciprocal(graph.MaxScalar(graph.Sqrt(squares), optimizer.LeastLength)), dtypes.Float32)
	for l, g := range gradient {
		gradient[l] = choose(sound, graph.Mul(g, trailing(scale, 3)), graph.ZerosLike(g))
	}
	return choose(sound, loss, filled(loss, optimizer.DroppedLoss))
}

// update is the optimizer's Update for one layer. Before SOAP's first refresh its bases are zero, and so is the direction.
func (d *descent) update(l int, g, factors node) {
	factor := func(i int) node { return cut(factors, 2, i, i+1) }
	rate, keep, unbiasMean, unbiasSquare := factor(0), factor(1), factor(2), factor(3)
	memory, bases := d.memory[l], d.bases[l]
	remember := func(i int, beta float64, x node) {
		memory[i] = graph.Add(graph.MulScalar(memory[i], beta), graph.MulScalar(x, 1-beta))
	}
	if bases != nil {
		remember(2, optimizer.Beta2, graph.Einsum("sic,sjc->sij", g, g))
		remember(3, optimizer.Beta2, graph.Einsum("sri,srj->sij", g, g))
		g = graph.Einsum("sjr,sir->sji", graph.Einsum("sjc,src->sjr", bases[1], g), bases[0])
	}
	remember(0, optimizer.Beta1, g)
	remember(1, optimizer.Beta2, graph.Square(g))
	direction := graph.Div(graph.Mul(memory[0], unbiasMean), graph.AddScalar(graph.Sqrt(graph.Mul(memory[1], unbiasSquare)), optimizer.Epsilon))
	if bases != nil {
		direction = graph.Einsum("sjr,sjc->src", graph.Einsum("sji,sir->sjr", direction, bases[0]), bases[1])
	}
	w := d.weights[l]
	isKernel := graph.LessThan(graph.Iota(w.Graph(), w.Shape(), 1), filled(w, float64(dim(w, 1)-1)))
	d.weights[l] = graph.Sub(graph.Where(isKernel, graph.Mul(w, keep), w), graph.Mul(direction, rate))
}
