package variant

import (
	"fmt"
	"math"
	"slices"

	"coarsegrain/internal/numeric"
	expr "coarsegrain/registry/expression"
	"coarsegrain/registry/form"
	"coarsegrain/registry/stencil"
)

// addSources adds each source at the cell's own values, and terms that vanish on a uniform state.
func (b systemBuilder) addSources() error {
	sources := b.Source
	if b.TimeStep > 0 {
		const longest, most = 0.5, 32 // a substep, in the source's own time
		substeps := math.Ceil(b.TimeStep * b.stiffness() / longest)
		if substeps > most {
			return fmt.Errorf("a time_step of %g is too long for the source, which needs one below %g", b.TimeStep, numeric.RoundDown(b.TimeStep*most/substeps))
		}
		sources = b.meanSources(max(1, int(substeps)))
	}
	inCell := map[string]*expr.Expr{}
	for _, name := range expr.VariablesOf(sources) {
		row, orders := expr.OrdersOf(name)
		inCell[name] = b.addStandard("_cell_"+name, b.rowVariable(row), stencil.FiniteDifference, orders, 3)
	}
	const usualCells = 5
	differences := neighbours(usualCells)
	if b.variant.UsesStencil() {
		differences = neighbours(max(3, b.StencilSize-1))
	}
	if b.Axes.Dimensions() > 1 {
		for _, p := range differences {
			differences = append(differences, patch{p.across, p.along})
		}
		for _, x := range neighbours(3) {
			for _, y := range neighbours(3) {
				differences = append(differences, patch{x.along, y.along})
			}
		}
	}
	for field, source := range expr.SubstituteAll(sources, inCell) {
		if name := "_source_" + b.Fields[field]; !b.Source[field].Is(0) {
			b.Add(name, 0, nil, b.onFields(b.moves(field, true), differences, b.speed/b.Axes[0].Dx)...)
			b.contribute(field, form.Source, source.Plus(expr.Var(name)))
		}
	}
	return nil
}

// meanSources follows the sources alone through a step, by the classical Runge-Kutta method. The
// derivatives in them stay as they are.
func (b systemBuilder) meanSources(substeps int) []*expr.Expr {
	h, fields := b.TimeStep/float64(substeps), b.Fields
	sums := slices.Repeat([]*expr.Expr{expr.Const(0)}, len(fields)) // of the rates so far, each over h
	for range substeps {
		before, rates := slices.Clone(sums), slices.Repeat([]*expr.Expr{expr.Const(0)}, len(fields))
		for _, stage := range [...]struct{ reach, weight float64 }{{0, 1.0 / 6}, {0.5, 1.0 / 3}, {0.5, 1.0 / 3}, {1, 1.0 / 6}} {
			state := map[string]*expr.Expr{}
			for field, name := range fields {
				state[name] = expr.Var(name).Plus(before[field].Plus(rates[field].Scaled(stage.reach)).Scaled(h))
			}
			rates = expr.SubstituteAll(b.Source, state)
			for field, rate := range rates {
				sums[field] = sums[field].Plus(rate.Scaled(stage.weight))
			}
		}
	}
	for field := range sums {
		sums[field] = sums[field].Scaled(1 / float64(substeps))
	}
	return sums
}

// stiffness bounds the sources' own rate, at the mean of the training set and at the ends of its ranges.
func (b systemBuilder) stiffness() (fastest float64) {
	means := meansOf(b.Spreads)
	states := [][]float64{slices.Clone(means), slices.Clone(means)}
	for k, spread := range b.Spreads {
		for end, x := range []float64{spread.Low, spread.High} {
			states = append(states, slices.Clone(means))
			states[end][k], states[len(states)-1][k] = x, x
		}
	}
	for _, variables := range states {
		state := stateAt(b.System, variables)
		for _, source := range b.Source {
			rate := 0.0
			for _, name := range b.Fields {
				rate += math.Abs(source.Derivative(name).Eval(state))
			}
			if numeric.Finite(rate) {
				fastest = max(fastest, rate)
			}
		}
	}
	return fastest
}
