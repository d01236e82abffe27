package xla

import (
	"errors"
	"fmt"
	"slices"

	"github.com/gomlx/go-xla/pkg/pjrt"
	"github.com/gomlx/gomlx/pkg/core/dtypes"
	"github.com/gomlx/gomlx/pkg/core/graph"
	"github.com/gomlx/gomlx/pkg/core/shapes"

	"coarsegrain/registry/loss"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine"
)

// trainer sends the weights and a batch's indices to the device, and gets back the
// loss and its gradient from one call.
type trainer struct {
	device    *device
	model     *variant.Model
	objective loss.Objective
	examples  *loss.Examples
	resident  *residentExamples // nil if they do not fit on the device
	batch     loss.Examples     // then each batch is gathered here
	programs  map[step]*pjrt.LoadedExecutable
	releases  []func()
	result    []float32 // the loss, then the gradient
}

// A step is what tells a trainer's programs apart.
type step struct {
	examples int
	gradient bool
}

func (d *device) Trainer(m *variant.Model, o loss.Objective, examples *loss.Examples) (engine.Trainer, error) {
	if examples.Count == 0 {
		return nil, errors.New("there are no examples")
	}
	t := &trainer{
		device: d, model: m, objective: o, examples: examples,
		programs: map[step]*pjrt.LoadedExecutable{}, result: make([]float32, 1+weightCount(m)),
	}
	// A failure is taken as a lack of room. Any other fails the first step too.
	resident, release, err := d.examples.hold(examples, func() (*residentExamples, error) { return d.admit(examples) })
	if err == nil {
		t.resident, t.releases = resident, []func(){release}
	}
	return t, nil
}

func (t *trainer) Gradient(weights []float32, batch []int32, gradient []float32) (float64, error) {
	parameters, err := weightsArgument(t.model, weights)
	if err != nil {
		return 0, err
	}
	for _, n := range batch { // XLA would take the nearest example instead
		if n < 0 || int(n) >= t.examples.Count {
			return 0, fmt.Errorf("there is no example %d among %d", n, t.examples.Count)
		}
	}
	clear(gradient)
	total := 0.0
	for part := range slices.Chunk(batch, max(t.device.owner.callPoints/t.examples.Cells, 1)) {
		program, err := t.program(step{len(part), gradient != nil})
		if err == nil {
			err = t.device.owner.run(t.device.number, program, t.result, t.arguments(parameters, part)...)
		}
		if err != nil {
			return 0, t.device.failure(err)
		}
		share := float64(len(part)) / float64(len(batch))
		total += share * float64(t.result[0])
		for i := range gradient {
			gradient[i] += float32(share) * t.result[1+i]
		}
	}
	return total, nil
}

func (t *trainer) program(s step) (*pjrt.LoadedExecutable, error) {
	if program := t.programs[s]; program != nil {
		return program, nil
	}
	program, release, err := t.device.owner.program(func(g *graph.Graph) *graph.Node { return t.build(g, s) })
	if err != nil {
		return nil, err
	}
	t.programs[s], t.releases = program, append(t.releases, release)
	return program, nil
}

// build declares the parameters that arguments supplies.
func (t *trainer) build(g *graph.Graph, s step) *graph.Node {
	m, count := newModel(g, t.model), s.examples
	if t.resident != nil {
		count = t.examples.Count
	}
	v := parameter(g, "inputs", count, t.examples.Cells)
	labels := parameter(g, "labels", count, t.examples.Channels, t.examples.Cells)
	if t.resident != nil {
		batch := graph.Parameter(g, "batch", shapes.Make(dtypes.Int32, s.examples, 1))
		v, labels = graph.Gather(v, batch), graph.Gather(labels, batch)
	}
	value := m.objective(t.objective, v, labels)
	if !s.gradient {
		return value
	}
	return graph.Concatenate([]*graph.Node{graph.Reshape(value, 1), graph.Gradient(value, m.weights)[0]}, 0)
}

func (t *trainer) arguments(weights argument, batch []int32) []argument {
	if t.resident != nil {
		return []argument{weights, {buffer: t.resident.inputs}, {buffer: t.resident.labels}, onHost(batch, len(batch), 1)}
	}
	e := t.examples
	t.batch = loss.Examples{Count: len(batch), Cells: e.Cells, Channels: e.Channels, Inputs: t.batch.Inputs[:0], Labels: t.batch.Labels[:0]}
	for _, n := range batch {
		t.batch.Inputs = append(t.batch.Inputs, e.Input(int(n))...)
		for channel := range e.Channels {
			t.batch.Labels = append(t.batch.Labels, e.Label(int(n), channel)...)
		}
	}
	inputs, labels := exampleArguments(&t.batch)
	return []argument{weights, inputs, labels}
}

func (t *trainer) Close() {
	for _, release := range t.releases {
		release()
	}
}
