package equation

import (
	"math"
	"slices"

	expr "coarsegrain/registry/expression"
)

// A Series is a forcing on a grid as formulas, for a device that cannot call an OnGrid:
//
//	Σ Factors[j](t)·Shapes[j] + the mean over each cell's FinePositions of Rests[row](x, t)
//
// Its rows are each field's forcing, and then the coefficients.
type Series struct {
	Factors []*expr.Expr
	Shapes  [][]float64 // [row][cell]
	Rests   []*expr.Expr
}

// Series reports false for a ForcingFunc. The forcing may be nil.
func (f *Forcing) Series(g Grid) (s Series, ok bool) {
	s.Rests = slices.Repeat([]*expr.Expr{expr.Const(0)}, g.Rows())
	s.addTerm(g, 0, expr.Const(1), nil) // all that is steady
	ok = !f.Pushes() || s.add(g, 0, f.On(g))
	return s, ok && (g.Coefficients == 0 || s.add(g, g.Rows()-g.Coefficients, f.Coefficients(g)))
}

// FinePositions are those of the values that the cells are the means of.
func (g Grid) FinePositions() []float64 {
	points, _ := g.fine()
	return points.Positions()
}

func (s *Series) addTerm(g Grid, row int, factor *expr.Expr, values []float64) {
	shape := make([]float64, g.Rows()*g.Count())
	copy(shape[row*g.Count():], values)
	s.Factors, s.Shapes = append(s.Factors, factor), append(s.Shapes, shape)
}

// add takes in some rows, from one on.
func (s *Series) add(g Grid, row int, part OnGrid) bool {
	switch part := part.(type) {
	case steadyForcing:
		copy(s.Shapes[0][row*g.Count():], part)
	case stacked:
		for i, one := range part {
			if !s.add(g, row+i, one) {
				return false
			}
		}
	case *separatedForcing:
		for j, factor := range part.factors {
			s.addTerm(g, row, factor, part.rows[j])
		}
	case *waveForcing:
		for i, w := range part.waves {
			for k, lead := range []float64{math.Pi / 2, 0} {
				angle := expr.Var("t").Scaled(w.frequency).Shifted(w.phase + lead)
				s.addTerm(g, row, expr.Apply(expr.Sin, angle).Scaled(w.amplitude), part.rows[part.rowOf[i]+k])
			}
		}
	case *generalForcing:
		s.Rests[row] = part.formula
	default:
		return false
	}
	return true
}
