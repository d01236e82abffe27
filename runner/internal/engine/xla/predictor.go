package xla

import (
	"errors"
	"fmt"

	"github.com/gomlx/go-xla/pkg/pjrt"
	"github.com/gomlx/gomlx/pkg/core/graph"

	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine"
)

// predictor keeps one shape, and so one program, as its rollouts finish.
type predictor struct {
	device       *device
	form         *variant.Form
	cells, lanes int
	program      *pjrt.LoadedExecutable
	release      func()
	weights      *pjrt.Buffer
	states       []float32 // [lane][cell]
	results      []float32 // the formula's values, likewise
}

func (d *device) Predictor(m *variant.Model, weights []float32, cells, lanes int) (engine.Predictor, error) {
	if m.Form.Gives == variant.Values {
		return nil, errors.New("a model that interpolates has no rate")
	}
	onDevice, err := weightsArgument(m, weights)
	if err != nil {
		return nil, err
	}
	p := &predictor{
		device: d, form: &m.Form, cells: cells, lanes: lanes,
		states: make([]float32, lanes*cells), results: make([]float32, lanes*cells),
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
	for lane := range lanes {
		result := p.results[lane*p.cells:][:p.cells]
		if p.form.Gives == variant.Rate {
			for i, rate := range result {
				dst[i*lanes+lane] = float64(rate)
			}
			continue
		}
		// Differences in float64 sum to zero, so a long rollout keeps its mean.
		right := float64(result[0])
		for i := p.cells - 1; i >= 0; i-- {
			left := float64(result[i])
			dst[i*lanes+lane] = (left - right) / p.form.Dx
			right = left
		}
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
