package xla

import (
	"errors"
	"fmt"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"

	"coarsegrain/internal/numeric"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine"
)

// trainer sends the weights and the indices of batches to the device, where the examples are.
type trainer struct {
	seat      *seat
	model     *variant.Model
	objective loss.Objective
	examples  *loss.Examples
	resident  []array       // nil if the examples do not fit on the device
	gathered  loss.Examples // then those of each call are gathered here
	release   func()
	routines  map[task]*routine

	result  []float32 // the loss, then the gradient
	indices []int32
	state   []float32 // of a stretch
}

// A task is what tells a trainer's routines apart.
type task struct {
	examples                      int // in a batch
	gradient                      bool
	descends, normalizes, rotates bool
}

func (s *seat) Trainer(m *variant.Model, o loss.Objective, examples *loss.Examples) (engine.Trainer, error) {
	if examples.Count == 0 {
		return nil, errors.New("there are no examples")
	}
	t := &trainer{
		seat: s, model: m, objective: o, examples: examples, release: func() {},
		routines: map[task]*routine{}, result: make([]float32, 1+weightCount(m)),
	}
	// A failure is taken as a lack of room. Any other fails the first step too.
	resident, release, err := s.examples.hold(examples, func() (*residentExamples, error) { return s.admit(examples) })
	if err == nil {
		t.resident, t.release = []array{resident.inputs, resident.labels}, release
	}
	return t, nil
}

func (t *trainer) Gradient(weights []float32, batch []int32, gradient []float32) (float64, error) {
	parameters, err := weightsArray(t.model, weights)
	if err != nil {
		return 0, err
	}
	clear(gradient)
	total, result := 0.0, t.result[:1+len(gradient)]
	for part := range slices.Chunk(batch, t.callExamples()) {
		k := task{examples: len(part), gradient: len(gradient) > 0}
		if err := t.call(k, 1, part, parameters, onHost(result, len(result)), t.measure); err != nil {
			return 0, err
		}
		share := float64(len(part)) / float64(len(batch))
		total += share * float64(result[0])
		for i := range gradient {
			gradient[i] += float32(share) * result[1+i]
		}
	}
	return total, nil
}

func (t *trainer) callExamples() int { return max(t.seat.owner.callPoints/t.examples.Cells, 1) }

// measure is the graph of Gradient.
func (t *trainer) measure(k task, b batches, weights node) node {
	losses, gradient := t.losses(layersOf(t.model.Network, weights), b, b.indices, k.gradient)
	return flatten(append([]node{losses}, gradient...)...)
}

// batches are those of a call, within its graph.
type batches struct {
	inputs, labels node
	indices        node // [seed][step][example]
}

// losses returns each seed's on the examples of one step, and its gradient in each layer if asked.
func (t *trainer) losses(layers []node, b batches, indices node, withGradient bool) (losses node, gradient []node) {
	layers, seeds, parts := slices.Clone(layers), dim(indices, 0), t.parts(dim(indices, 2))
	measure := func(indices node) (node, []node) {
		list := graph.Reshape(indices, -1, 1)
		o := objective{t.objective, newModel(t.model, slices.Clone(layers)), seeds, graph.Gather(b.inputs, list), graph.Gather(b.labels, list)}
		return o.measure(withGradient)
	}
	if parts == 1 {
		return measure(indices)
	}
	g := indices.Graph()
	indices, means := graph.Reshape(indices, seeds, parts, -1), []node{zeros(g, dtypes.Float32, seeds)}
	for l := 0; withGradient && l < len(layers); l++ {
		means = append(means, graph.ZerosLike(layers[l]))
	}
	repeat(graph.Scalar(g, dtypes.Int32, parts), append(each(layers, means), &b.inputs, &b.labels, &indices), func(part node) {
		losses, gradient := measure(at(indices, 1, part))
		for i, x := range append([]node{losses}, gradient...) {
			means[i] = add(means[i], div(x, parts))
		}
	})
	return means[0], means[1:]
}

// parts cuts a batch evenly into some that suit the device, unless those would be far too small.
func (t *trainer) parts(examples int) int {
	fewest := numeric.CeilDiv(examples, max(1, t.seat.owner.passPoints/t.examples.Cells))
	for parts := fewest; parts <= 4*fewest; parts++ {
		if examples%parts == 0 {
			return parts
		}
	}
	return 1
}

// call runs a task's graph, which has room for the batches of so many steps.
func (t *trainer) call(k task, room int, examples []int32, argument, result array, build func(task, batches, node) node) error {
	for _, n := range examples { // XLA would take the nearest example instead
		if n < 0 || int(n) >= t.examples.Count {
			return fmt.Errorf("there is no example %d among %d", n, t.examples.Count)
		}
	}
	t.indices = slices.Grow(append(t.indices[:0], examples...), room*k.examples)[:room*k.examples]
	clear(t.indices[len(examples):])
	own := []array{argument, onHost(t.indices, room, k.examples)}
	if t.resident == nil {
		own = append(own, t.gather()...)
	}
	if t.routines[k] == nil {
		t.routines[k] = &routine{seat: t.seat, common: t.resident, build: func(common, own []node) []node {
			return []node{build(k, batchesOf(common, own[1:]), own[0])}
		}}
	}
	return t.routines[k].call(own, []array{result})
}

// gather copies the examples that indices lists, in that order.
func (t *trainer) gather() []array {
	e, g := t.examples, &t.gathered
	inputs, labels := g.Inputs[:0], g.Labels[:0]
	for _, n := range t.indices {
		inputs = append(inputs, e.Input(int(n))...)
		labels = append(labels, e.Labels[int(n)*e.Channels*e.Cells:][:e.Channels*e.Cells]...)
	}
	*g = *e
	g.Count, g.Inputs, g.Labels = len(t.indices), inputs, labels
	a, b := exampleArrays(g)
	return []array{a, b}
}

func batchesOf(resident, own []node) batches {
	if len(resident) > 0 {
		return batches{resident[0], resident[1], own[0]}
	}
	return batches{mergeSeeds(own[1]), mergeSeeds(own[2]), graph.IotaFull(own[0].Graph(), own[0].Shape())}
}

// mergeSeeds makes one axis of the first two.
func mergeSeeds(x node) node {
	return graph.Reshape(x, append([]int{-1}, x.Shape().Dimensions[2:]...)...)
}

func (t *trainer) Close() {
	for _, r := range t.routines {
		r.close()
	}
	t.release()
}
