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

// predictor keeps one shape, and so one program, however many states it is given.
type predictor struct {
	routine
	form         *form.Form
	cells, lanes int
	weights      array
	inputs       []float32 // the state and then the forcing, as [lane][row][cell]
	results      []float32 // [lane][contribution][face]
	values       []float64 // as form.Sum takes them
}

func (s *seat) Predictor(m *variant.Model, weights []float32, cells, lanes int) (engine.Predictor, error) {
	if err := m.CheckRate(weights); err != nil {
		return nil, err
	}
	rows, values := m.Form.RowCount(), len(m.Form.Contributions)*(cells+1)*lanes
	p := &predictor{
		form: &m.Form, cells: cells, lanes: lanes,
		inputs: make([]float32, lanes*(rows+m.Form.FieldCount())*cells), results: make([]float32, values), values: make([]float64, values),
	}
	p.routine = routine{seat: s, build: func(_, own []node) []node {
		inputs := mergeSeeds(own[1])
		values := frozenModel(m, own[0]).contributions(cut(inputs, rowAxis, 0, rows), cut(inputs, rowAxis, rows, dim(inputs, rowAxis)))
		return []node{graph.Reshape(around(graph.Stack(values, 1), 2, 0, cells+1), dim(own[0], 0), -1)}
	}}
	var err error
	p.weights, err = weightsArray(m, slices.Clone(weights))
	return p, err
}

// run takes rows of [cell][lane], as the contributions' values go back to dst.
func run[T simd.Float](p *predictor, dst, v, forcing []T, lanes int) error {
	if lanes > p.lanes {
		return fmt.Errorf("%d states are more than the %d that the predictor was made for", lanes, p.lanes)
	}
	clear(p.inputs)
	in, out := len(p.inputs)/p.lanes, len(p.results)/p.lanes
	rows := slices.Concat(v[:p.form.RowCount()*p.cells*lanes], forcing)
	for j, x := range rows[:min(len(rows), in*lanes)] {
		p.inputs[j%lanes*in+j/lanes] = float32(x)
	}
	if err := p.call([]array{p.weights, onHost(p.inputs, p.lanes, in/p.cells, p.cells)}, []array{onHost(p.results, len(p.results))}); err != nil {
		return err
	}
	for j := range lanes * out {
		dst[j] = T(p.results[j%lanes*out+j/lanes])
	}
	return nil
}

func (p *predictor) Formula(dst, v, forcing []float32, lanes int) error {
	return run(p, dst, v, forcing, lanes)
}

func (p *predictor) Rate(dst, v []float64, lanes int) error {
	err := run(p, p.values, v, nil, lanes)
	if err == nil { // differences in float64 sum to zero
		form.Sum(axis.Mesh{p.form.Axes[0].WithCells(p.cells)}, p.form.Contributions, dst[:p.form.FieldCount()*p.cells*lanes], p.values, lanes)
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
