package native

import (
	"fmt"
	"slices"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/axis"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine"
)

type predictor struct {
	*pass
	weights   []float32
	mostLanes int
	flux      []float64
}

func (device) Predictor(m *variant.Model, weights []float32, cells, lanes int) (engine.Predictor, error) {
	if err := m.CheckRate(weights); err != nil {
		return nil, err
	}
	return &predictor{
		pass: forwardPass(m, cells, lanes), weights: slices.Clone(weights),
		mostLanes: lanes, flux: simd.Aligned[float64]((cells + 1) * lanes),
	}, nil
}

func forwardPass(m *variant.Model, cells, lanes int) *pass {
	p := newPlan(m)
	return p.newPass(p.newLayout(cells, lanes), false)
}

func (p *predictor) Close() {}

func (p *predictor) setLanes(lanes int) error {
	if lanes > p.mostLanes {
		return fmt.Errorf("a predictor for %d states was given %d", p.mostLanes, lanes)
	}
	p.state.lanes = lanes
	return nil
}

func (p *predictor) Formula(dst, v, forcing []float32, lanes int) error {
	if err := p.setLanes(lanes); err != nil {
		return err
	}
	copy(p.state.row(0), v)
	p.show(forcing)
	p.forward(p.weights)
	p.applyFormula()
	copy(dst, p.formula.row(0))
	return nil
}

func (p *predictor) Rate(dst, v []float64, lanes int) error {
	if err := p.setLanes(lanes); err != nil {
		return err
	}
	n := p.state.points()
	dst = dst[:n]
	simd.Narrow(p.state.row(0), v)
	p.forward(p.weights)
	p.applyFormula()
	if !p.Form.Conserves() {
		simd.Widen(dst, p.formula.row(0))
		return nil
	}
	// Differences taken in float64 conserve the mean of v to its rounding.
	simd.Widen(p.flux[:n], p.formula.row(0))
	axis.Conserve(p.state.axis, dst, p.flux, lanes)
	return nil
}

// Inspect returns what a model computes along one state: z as [term][cell], and
// the form's quantities, which are reduced, as [quantity][cell].
func Inspect(m *variant.Model, weights []float32, v []float64) (z, quantities [][]float64) {
	p := forwardPass(m, len(v), 1)
	v = slices.Clone(v)
	m.Units.Reduce(v)
	simd.Narrow(p.state.row(0), v)
	p.forward(weights)
	widen := func(f signal, channels int) [][]float64 {
		rows := make([][]float64, channels)
		for channel := range rows {
			rows[channel] = make([]float64, len(v))
			simd.Widen(rows[channel], f.row(channel))
		}
		return rows
	}
	return widen(p.z, len(m.Form.Terms)), widen(p.linear, len(m.Form.Quantities))
}
