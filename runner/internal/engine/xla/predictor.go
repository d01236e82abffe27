package xla

import (
	"fmt"

	"github.com/gomlx/go-xla/pkg/pjrt"
	"github.com/gomlx/gomlx/pkg/core/graph"

	"coarsegrain/registry/axis"
	"coarsegrain/registry/form"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine"
)

// predictor keeps one shape, and so one program, as its rollouts finish.
type predictor struct {
	device       *device
	form         *form.Form
	cells, lanes int
	program      *pjrt.LoadedExecutable
	release      func()
	weights      *pjrt.Buffer
	states       []float32 // [lane][cell]
	results      []float32 // the formula's values, likewise
	flux         []float64 // [face][lane]
}

func (d *device) Predictor(m *variant.Model, weights []float32, cells, lanes int) (engine.Predictor, error) {
	if err := m.CheckRate(weights); err != nil {
		return nil, err
	}
	onDevice, err := weightsArgument(m, weights)
	if err != nil {
		return nil, err
	}
	p := &predictor{
		device: d, form: &m.Form, cells: cells, lanes: lanes,
		states: make([]float32, lanes*cells), results: make([]float32, lanes*cells), flux: make([]float64, lanes*(cells+1)),
	}
	p.program, p.release, err = d.owner.program(func(g *graph.Graph) *graph.Node {
		return newModel(g, m).formula(parameter(g, "v", lanes, cells))
	})
	if err != nil {
		return nil, d.failure(err)
	}
	if p.weights, err = d.owner.upload(d.number, onDevice); err != nil {
		p.release()
		return nil, d.failure(err)
	}
	return p, nil
}

func (p *predictor) Rate(dst, v []float64, lanes int) error {
	if lanes > p.lanes {
		return fmt.Errorf("%d states are more than the %d that the predictor was made for", lanes, p.lanes)
	}
	for lane := range lanes {
		for i := range p.cells {
			p.states[lane*p.cells+i] = float32(v[i*lanes+lane])
		}
	}
	clear(p.states[lanes*p.cells:])
	err := p.device.owner.run(p.device.number, p.program, p.results, argument{buffer: p.weights}, onHost(p.states, p.lanes, p.cells))
	if err != nil {
		return p.device.failure(err)
	}
	values := dst
	if p.form.Conserves() {
		values = p.flux
	}
	for lane := range lanes {
		for i, x := range p.results[lane*p.cells:][:p.cells] {
			values[i*lanes+lane] = float64(x)
		}
	}
	if p.form.Conserves() { // differences in float64 sum to zero, so a long rollout keeps its mean
		axis.Conserve(p.form.Axes[0].WithCells(p.cells), dst, p.flux, lanes)
	}
	return nil
}

func (p *predictor) Close() {
	free(p.weights)
	p.release()
}

func weightsArgument(m *variant.Model, weights []float32) (argument, error) {
	if len(weights) != m.Network.Size() {
		return argument{}, fmt.Errorf("the network has %d weights, and %d were given", m.Network.Size(), len(weights))
	}
	if len(weights) == 0 {
		weights = make([]float32, weightCount(m))
	}
	return onHost(weights, len(weights)), nil
}
