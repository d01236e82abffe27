package equation

import (
	"fmt"
	"math"
	"slices"

	"coarsegrain/internal/numeric"
)

// Undefined explains a divergence, if the cause is a formula that has no value: the flux
// at or just beyond the last state, which any scheme of high order overshoots, or the
// forcing just after its time. Otherwise it returns nil.
func (e *Equation) Undefined(g Grid, last []float64, t float64) error {
	if e.general != nil {
		return e.undefinedInSystem(last, t)
	}
	if e.forcing != nil {
		for _, soon := range []float64{t, t + 1e-9*max(math.Abs(t), e.Units.OrOnes().Time)} {
			if slices.ContainsFunc(sample(e.forcing, e.fineGrid(), soon), func(f float64) bool { return !numeric.Finite(f) }) {
				return fmt.Errorf("the forcing %v is not finite at t = %.6g", e.forcing, soon)
			}
		}
	}
	v := slices.Clone(last)
	e.reduction().Restore(v)
	u := e.Units.OrOnes()
	for i := range v {
		if math.Abs(v[i]) < 1e-6*u.Size { // a 0 that was rounded in other units
			v[i] = 0
		}
	}
	low, high := slices.Min(v), slices.Max(v)
	if !(max(u.Level-low, high-u.Level) < 1e6*u.Size) {
		return nil // it has blown up
	}
	undefined := func(state map[string]float64) bool { return !numeric.Finite(e.written.flux.Eval(state)) }
	state := map[string]float64{}
	for i := range v {
		differences := []float64{v[i], v[g.Cell(i+1)], v[g.Cell(i+2)], v[g.Cell(i+3)]}
		for order, name := range Derivatives[:highestInFlux+1] {
			state[name] = differences[0]
			for j := range highestInFlux - order {
				differences[j] = (differences[j+1] - differences[j]) / g.Dx
			}
		}
		if undefined(state) {
			where := ""
			for _, name := range Derivatives[1:] {
				if e.written.flux.Uses(name) {
					where += fmt.Sprintf(", %s = %.3g", name, state[name])
				}
			}
			return fmt.Errorf("the flux %v is not finite at v = %.6g%s, which the solution has at t = %.4g", e.written.flux, v[i], where, t)
		}
	}
	for _, overshoot := range []float64{1e-6, 1e-3, 0.03, 0.15} {
		for _, side := range [][2]float64{{low, low - overshoot*(high-low)}, {high, high + overshoot*(high-low)}} {
			if state["v"] = side[1]; undefined(state) {
				return fmt.Errorf("the flux %v is not finite at v = %.6g, and schemes overshoot the %.6g that the solution has at t = %.4g: "+
					"give the flux a value there, as max(v, 0) does for a root", e.written.flux, side[1], side[0], t)
			}
		}
	}
	return nil
}
