package implicit

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/simd"
)

// newton solves stages by Newton's method, with a Jacobian and factors that it keeps
// for as long as they serve.
type newton struct {
	*system
	jacobian *jacobian
	factors  band
	factored float64 // the scale that factors are for, or 0

	age         int     // of the Jacobian, in steps
	wanted      bool    // a new Jacobian is
	wasted      int     // iterations beyond the fewest, since the Jacobian was found
	contraction float64 // the worst of this step, or NaN before it is measured

	units            []float64 // of each field's error
	sums, correction []float64
}

func newNewton(s *system) *newton {
	return &newton{system: s, jacobian: newJacobian(s), units: make([]float64, s.fields), sums: make([]float64, s.fields), correction: simd.Aligned[float64](s.size)}
}

func (n *newton) forget() { n.wanted = true }

// setUnits takes the errors that are tolerated from a state.
func (n *newton) setUnits(v []float64, tolerance float64) {
	const faint, rounding = 1e-4, 1e-11
	for field := range n.units {
		row := n.row(v, field)
		low, high := floats.Min(row), floats.Max(row)
		n.units[field] = tolerance*max(high-low, faint) + rounding*max(-low, high)
	}
}

// norm is the root mean square in units of the tolerated error, of the worst field.
func (n *newton) norm(v []float64) (worst float64) {
	for field, unit := range n.units {
		row := n.row(v, field)
		worst = max(worst, math.Sqrt(floats.Dot(row, row)/float64(len(row)))/unit)
	}
	return worst
}

// prepare readies the factors of I - scale·J for a step from v.
func (n *newton) prepare(v []float64, t, scale float64) error {
	// A new Jacobian with its factors costs about as much as so many iterations.
	if cost := 6 + 8*n.fields; n.wanted || n.wasted > cost && n.age > 0 {
		n.setTime(t)
		if err := n.jacobian.find(v); err != nil {
			return err
		}
		n.age, n.wanted, n.wasted, n.factored = 0, false, 0, 0
	}
	if !(math.Abs(scale-n.factored) < 0.02*scale) {
		n.factors.factor(&n.jacobian.band, scale)
		n.factored = scale
	}
	n.contraction = math.NaN()
	return nil
}

// canImprove asks for a new Jacobian, unless the one that failed was new.
func (n *newton) canImprove() bool {
	n.wanted = n.age > 0
	return n.wanted
}

// solveStage improves a guess of rate until it is that of state = known + scale·rate.
// The unknown is the rate, which in a very short step the state would not tell.
func (n *newton) solveStage(rate, state, known []float64, scale float64) (solved bool, err error) {
	// These are shares of the tolerance: what may be left, and what may be rounding.
	const enough, noise, mostIterations, slowest = 0.05, 1e-4, 7, 0.7
	setState := func() { simd.Combine(state, []float64{scale, 1}, [][]float64{rate, known}) }
	setState()
	previous := 0.0
	for iteration := range mostIterations {
		if err := n.evaluate(n.correction, state); err != nil {
			return false, err
		}
		simd.Sub(n.correction, n.correction, rate)
		n.divide(n.correction)
		simd.Add(rate, rate, n.correction)
		setState()

		// A first iteration is judged by the stages before it.
		size, contraction := scale*n.norm(n.correction), n.contraction
		if iteration > 0 {
			if contraction = size / previous; !(contraction <= n.contraction) {
				n.contraction = contraction
			}
		}
		if size <= noise || size*contraction <= enough*(1-contraction) {
			n.wasted += max(0, iteration-1)
			return true, nil
		}
		if iteration > 0 && !(contraction < slowest) {
			break
		}
		previous = size
	}
	return false, nil
}

// divide applies the inverse of I - scale·J. That leaves the sum of a conserved field as
// it is, which the rounding in a very stiff system would not.
func (n *newton) divide(v []float64) {
	sums := n.sums
	for field := range sums {
		sums[field] = floats.Sum(n.row(v, field))
	}
	n.factors.solve(v, n.jacobian.places)
	for field, conserved := range n.jacobian.conserved {
		if row := n.row(v, field); conserved {
			floats.AddConst((sums[field]-floats.Sum(row))/float64(len(row)), row)
		}
	}
}
