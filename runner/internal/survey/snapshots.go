package survey

import (
	"cmp"
	"errors"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/variant"
	"coarsegrain/results/report"
	"coarsegrain/runner/internal/engine/native"
	"coarsegrain/runner/internal/trial"
	"coarsegrain/spec"
)

// snapshotValues bounds the fine values in the snapshots behind one figure:
// 400 snapshots of Burgers' equation, which fill a histogram.
const snapshotValues = 400 * 512

// planeValues is the same in two dimensions.
const planeValues = 1 << 23

func (s *Source) snapshots(c *spec.Config, part equation.Split, count int) (fine, coarse report.Snapshots, err error) {
	e, err := equation.New(c.Equation.Scaled(c.Data.Scale()))
	if err != nil {
		return fine, coarse, err
	}
	most := snapshotValues / e.Points
	if e.Dimensions() > 1 {
		most = planeValues / (e.PointCount() * len(e.FieldNames()))
	}
	values, err := s.cache.Snapshots(s.ctx, c, part, max(min(count, most), 5))
	if err != nil {
		return fine, coarse, err
	}
	fine = coarsen(e.Grid(c.Discretization, 1), values)
	return fine, coarsen(e.Grid(c.Discretization, c.ResampleFactor), values), nil
}

// Samples implements report.Source. Where it can, it takes each from a realization of its own.
func (s *Source) Samples(c *report.Configuration, count int) (report.Snapshots, error) {
	const inFile = 100 // snapshots a realization, where only the file knows
	fine, coarse, err := s.snapshots(c.Config, equation.Train, count*cmp.Or(c.Data.Snapshots, inFile))
	if c.Equation.Dimensions() > 1 {
		fine = coarse
	}
	all := fine.Values
	fine.Values = make([][]float64, min(count, len(all)))
	for i := range fine.Values {
		fine.Values[i] = all[(2*i+1)*len(all)/(2*len(fine.Values))]
	}
	return fine, err
}

// model is the best seed's, or a baseline's that has no weights.
func model(c *report.Configuration) (m *variant.Model, weights []float32, err error) {
	scale, spreads := 1.0, []variant.Spread(nil)
	if trained := c.Best.Model; trained != nil {
		if trained.Diverged() {
			return nil, nil, errors.New("training diverged, so the weights are not finite")
		}
		weights, scale, spreads = trained.Weights, trained.InputScale, trained.Spreads
	}
	m, err = trial.Model(c.Config, scale, spreads)
	return m, weights, err
}

// Interpolate implements report.Source.
func (s *Source) Interpolate(c *report.Configuration) (exact, filled report.Snapshots, err error) {
	m, weights, err := model(c)
	if err != nil {
		return exact, filled, err
	}
	exact, known, err := s.snapshots(c.Config, equation.Validation, 400)
	filled = report.Snapshots{FirstX: exact.FirstX, Dx: exact.Dx}
	for _, v := range known.Values {
		_, between := native.Inspect(m, weights, v)
		for _, values := range between {
			m.Units.Restore(values)
		}
		var fine []float64
		for i := range v {
			fine = append(fine, v[i])
			for _, values := range between {
				fine = append(fine, values[i])
			}
		}
		filled.Values = append(filled.Values, fine)
	}
	return exact, filled, err
}
