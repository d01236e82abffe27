package native

import (
	"fmt"
	"slices"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/form"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine"
)

type predictor struct {
	*pass
	weights      []float32
	mostLanes    int
	narrow, flux []float32
	wide         []float64
}

func (device) Predictor(m *variant.Model, weights []float32, cells, lanes int) (engine.Predictor, error) {
	if err := m.CheckRate(weights); err != nil {
		return nil, err
	}
	p := forwardPass(m, cells, lanes)
	return &predictor{
		pass: p, weights: slices.Clone(weights), mostLanes: lanes, narrow: simd.Aligned[float32](m.Form.RowCount() * p.inside()),
		flux: simd.Aligned[float32](p.values(p.layout)), wide: simd.Aligned[float64](p.values(p.layout)),
	}, nil
}

func forwardPass(m *variant.Model, cells, lanes int) *pass {
	p := newPlan(m)
	return p.newPass(p.newLayout(cells, m.Form.Axes[1].Cells, lanes), p.newStages(), false)
}

func (p *predictor) Close() {}

func (p *predictor) setLanes(lanes int) error {
	if lanes > p.mostLanes {
		return fmt.Errorf("a predictor for %d states was given %d", p.mostLanes, lanes)
	}
	p.lanes = lanes
	return nil
}

func (p *predictor) Formula(dst, v, forcing []float32, lanes int) error {
	if err := p.setLanes(lanes); err != nil {
		return err
	}
	p.load(v, forcing)
	p.contribute(dst, p.weights)
	return nil
}

func (p *predictor) Rate(dst, v []float64, lanes int) error {
	if err := p.setLanes(lanes); err != nil {
		return err
	}
	simd.Narrow(p.narrow[:p.Form.RowCount()*p.inside()], v)
	p.load(p.narrow, make([]float32, (p.Network.Inputs()-max(1, p.Network.Channels))*p.inside()))
	p.contribute(p.flux, p.weights)
	// Differences taken in float64 conserve the mean of v to its rounding.
	simd.Widen(p.wide[:p.values(p.layout)], p.flux)
	form.Sum(p.domain, p.Form.Contributions, dst[:p.Form.FieldCount()*p.inside()], p.wide, lanes)
	return nil
}

// Inspect returns what a model computes along one unforced state: z as [term][cell], and the form's
// quantities, which are reduced, as [quantity][cell]. Reduced coefficients follow the fields in v.
func Inspect(m *variant.Model, weights []float32, v []float64) (z, quantities [][]float64) {
	cells := len(v) / m.Form.RowCount()
	p, state := forwardPass(m, cells, 1), make([]float32, len(v))
	v = slices.Clone(v)
	m.Units.Reduce(v[:m.Form.FieldCount()*cells])
	simd.Narrow(state, v)
	p.load(state, make([]float32, len(v)))
	p.forward(weights)
	widen := func(f signal, channels int) [][]float64 {
		rows := make([][]float64, channels)
		for channel := range rows {
			rows[channel] = make([]float64, cells)
			f.get(channel, p.domain, state, p.domain[0].Cells)
			simd.Widen(rows[channel], state)
		}
		return rows
	}
	return widen(p.z, len(m.Form.Terms)), widen(p.linear, len(m.Form.Quantities))
}
