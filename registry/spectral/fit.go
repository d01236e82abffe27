package spectral

import (
	"math"
	"slices"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
)

// A linear part that is far too large freezes a solution: each step moves it by its rate over
// that part's, however long the step. Two steps of different lengths then agree, and miss the
// truth by their difference times the lesser of two ratios: of the linear part to the true
// slope, and of the step to the linear part's time. So one of those must stay below this.
const mostExcess = 1 << 10

// A gauge measures, at the state in hand, the slopes for which a linear part has estimates.
type gauge struct {
	law
	grid           equation.Grid
	names          []string
	slopes         *expression.Program[float64]
	state, scratch []float64 // the first with its coefficients
	inputs, values [][]float64
}

func newGauge(l law, grid equation.Grid) *gauge {
	row := func() []float64 { return make([]float64, grid.Count()) }
	g := &gauge{law: l, grid: grid, state: make([]float64, grid.Rows()*grid.Count()), scratch: row()}
	var formulas []*expression.Expr
	for _, e := range l.estimates {
		formulas, g.values = append(formulas, e.truth), append(g.values, row())
	}
	g.names = expression.VariablesOf(formulas)
	for range g.names {
		g.inputs = append(g.inputs, row())
	}
	g.slopes = expression.Compile[float64](formulas, g.names)
	return g
}

// rate is that of the grid's shortest wave under a slope in the place of an estimate.
func (g *gauge) rate(e estimate, slope float64) float64 {
	for axis, a := range g.grid.Mesh() {
		slope *= math.Pow(math.Pi/a.Dx, float64(e.inRate[axis]))
	}
	return math.Abs(slope)
}

// matters reports whether any estimate does much in some time.
func (g *gauge) matters(l law, time float64) bool {
	return slices.ContainsFunc(l.estimates, func(e estimate) bool { return g.rate(e, e.slope)*time > 1 })
}

// measure takes the fields from state. Differences are close enough to stand for derivatives.
func (g *gauge) measure(coefficients equation.OnGrid, t float64) {
	n, line := g.grid.Count(), g.grid.Cells
	if coefficients != nil {
		coefficients.At(g.state[g.grid.Size():], t)
	}
	for i, name := range g.names {
		row, orders := expression.OrdersOf(name)
		v := g.inputs[i]
		copy(v, g.state[slices.Index(g.rows, row)*n:])
		for axis, period := range [2]int{line, n} {
			for step := period / max(1, g.grid.Mesh()[axis].Cells); orders[axis] > 0; orders[axis]-- {
				for first := 0; first < n; first += period {
					copy(g.scratch[first+copy(g.scratch[first:], v[first+step:first+period]):], v[first:][:step])
				}
				simd.ScaledDifference(v, g.scratch, v, g.unit/g.grid.Mesh()[axis].Dx)
			}
		}
	}
	g.slopes.Run(g.values, g.inputs)
}

// exceeds counts the most cells in which one of a law's estimates is far too large, if it does much in some time.
func (g *gauge) exceeds(l law, time float64) (most int) {
	for i, e := range l.estimates {
		if g.rate(e, e.slope)*time <= 1 {
			continue
		}
		cells := 0
		for _, slope := range g.values[i] {
			if math.Abs(slope) < math.Abs(e.slope)/mostExcess {
				cells++
			}
		}
		most = max(most, cells)
	}
	return most
}

// fit returns the slopes that suit what was measured, and whether a law's have strayed from them.
func (g *gauge) fit(l law, time float64) (slopes []float64, strayed bool) {
	const slack = 0.1 // which keeps over half of the damping
	for i, e := range l.estimates {
		low, high := e.sign*slices.Min(g.values[i]), e.sign*slices.Max(g.values[i])
		slope := e.sign * equation.StandIn(min(low, high), max(low, high), e.inRate)
		if math.IsNaN(slope) || math.IsInf(slope, 0) {
			slope = 0
		}
		miss := math.Abs(slope - e.slope)
		slopes, strayed = append(slopes, slope), strayed || miss > slack*max(math.Abs(low), math.Abs(high)) && g.rate(e, miss)*time > 1
	}
	return slopes, strayed
}

// suits reports whether the linear part suits each run of a batch for a leg of some steps of h.
// If it does not, the run gets one of its own, or shorter steps where no one part suits all cells.
func (s *solver) suits(batch []*run, h float64, steps int) bool {
	g, all := s.gauge, true
	if batch[0].own == nil && !g.matters(s.law, s.out.Interval) {
		return true
	}
	s.synthesizeBatch(len(batch))
	for lane, r := range batch {
		copy(g.state, s.results[lane])
		g.measure(r.drive.coefficients, s.times[lane])
		if r.own != nil || g.exceeds(s.law, s.out.Interval) == s.grid.Count() {
			if slopes, strayed := g.fit(s.law, s.out.Interval); strayed {
				r.own, all = s.refitted(slopes), false
				continue
			}
		}
		// A plain equation's linear part is the true one at rest, and keeps its steps.
		frozen := !s.plain && g.exceeds(s.law, h/mostExcess) > 0
		if r.drive.changes {
			g.measure(r.drive.coefficients, s.times[lane]+h*float64(steps))
			frozen = frozen || g.exceeds(s.law, h/mostExcess) > 0
		}
		if frozen {
			r.halveStep()
			all = false
		}
	}
	return all
}
