package xla

import (
	"fmt"
	"slices"

	"github.com/gomlx/gomlx/pkg/core/graph"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/axis"
	"coarsegrain/registry/form"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine"
)

// predictor keeps one shape, and so one program, as its rollouts finish.
type predictor struct {
	routine
	form         *form.Form
	cells, lanes int
	weights      array
	inputs       []float32 // v and then the forcing, each [lane][cell]
	results      []float32 // the formula's values, as [lane][cell]
	flux         []float64 // [face][lane]
}

func (s *seat) Predictor(m *variant.Model, weights []float32, cells, lanes int) (engine.Predictor, error) {
	if err := m.CheckRate(weights); err != nil {
		return nil, err
	}
	p := &predictor{
		form: &m.Form, cells: cells, lanes: lanes,
		inputs: make([]float32, 2*lanes*cells), results: make([]float32, lanes*cells), flux: make([]float64, lanes*(cells+1)),
	}
	p.routine = routine{seat: s, build: func(_, own []node) []node {
		model := s.owner.newModel(m, layersOf(m.Network, own[0]))
		model.forcing = graph.Reshape(pick(own[1], 1, 1), -1, cells)
		return []node{model.formula(graph.Reshape(pick(own[1], 1, 0), -1, cells))}
	}}
	var err error
	p.weights, err = weightsArray(m, slices.Clone(weights))
	return p, err
}

// run takes rows of [cell][lane], as the formula's values go back to dst.
func run[T simd.Float](p *predictor, dst []T, lanes int, inputs ...[]T) error {
	if lanes > p.lanes {
		return fmt.Errorf("%d states are more than the %d that the predictor was made for", lanes, p.lanes)
	}
	clear(p.inputs)
	for channel, row := range inputs {
		for j, x := range row[:lanes*p.cells] {
			p.inputs[(channel*p.lanes+j%lanes)*p.cells+j/lanes] = float32(x)
		}
	}
	if err := p.call([]array{p.weights, onHost(p.inputs, 2, p.lanes, p.cells)}, []array{onHost(p.results, p.lanes, p.cells)}); err != nil {
		return err
	}
	for j := range lanes * p.cells {
		dst[j] = T(p.results[j%lanes*p.cells+j/lanes])
	}
	return nil
}

func (p *predictor) Formula(dst, v, forcing []float32, lanes int) error {
	return run(p, dst, lanes, v, forcing)
}

func (p *predictor) Rate(dst, v []float64, lanes int) error {
	if !p.form.Conserves() {
		return run(p, dst, lanes, v)
	}
	err := run(p, p.flux, lanes, v)
	if err == nil { // differences in float64 sum to zero, so a long rollout keeps its mean
		axis.Conserve(p.form.Axes[0].WithCells(p.cells), dst, p.flux, lanes)
	}
	return err
}

func (p *predictor) Close() { p.close() }

func weightsArray(m *variant.Model, weights []float32) (array, error) {
	if len(weights) != m.Network.Size() {
		return array{}, fmt.Errorf("the network has %d weights, and %d were given", m.Network.Size(), len(weights))
	}
	if len(weights) == 0 {
		weights = make([]float32, weightCount(m))
	}
	return onHost(weights, len(weights)), nil
}
