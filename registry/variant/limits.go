package variant

import (
	"cmp"
	"math"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/march"
)

// Margin is the share of the training data's range by which a guard's bounds lie outside it.
const Margin = 0.25

// Limits hold each primitive of a System near its range in training, and what is positive above 0.
func (m *Model) Limits(s *equation.System) (all []march.Limit) {
	const tiny = 1e-30
	for k, spread := range m.Spreads[:len(s.Fields)] {
		formula, widening := m.Form.Variables[k].Formula, Margin*cmp.Or(spread.High-spread.Low, spread.Deviation)
		all = append(all, march.Limit{Formula: formula, Low: spread.Low - widening, High: spread.High + widening, Margin: widening})
		// There is no margin where the source runs away, as it does from a population below 0.
		strict := march.Limit{Formula: formula, Low: -math.MaxFloat64, High: math.MaxFloat64, Margin: tiny}
		below, above := m.runsAway(s, k, spread.Low-widening, -1), m.runsAway(s, k, spread.High+widening, 1)
		if below {
			strict.Low = spread.Low
		}
		if above {
			strict.High = spread.High
		}
		if below || above {
			all = append(all, strict)
		}
	}
	for _, formula := range s.Positive {
		all = append(all, march.Limit{Formula: formula, Low: tiny, High: math.MaxFloat64})
	}
	return all
}

// runsAway reports whether a field's source drives it ever faster in a direction, where its variable is x.
func (m *Model) runsAway(s *equation.System, field int, x, direction float64) bool {
	means := meansOf(m.Spreads)
	means[field] = x
	state, source := stateAt(s, means), s.Source[field]
	return !byLogarithm(s.Primitives[field]) && direction*source.Eval(state) > 0 && source.Derivative(s.Fields[field]).Eval(state) > 0
}
