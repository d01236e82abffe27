package implicit

import (
	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/scheme"
)

// A system is the right side of one problem: a rate, with its coefficients and forcing at a time.
type system struct {
	rate                scheme.Rate
	grid                equation.Grid
	fields, cells, size int
	periodic            bool

	// Either is nil if there is none, or for coefficients, if they are steady.
	forcing, coefficients equation.OnGrid
	force                 []float64
	input                 []float64 // the rows that the rate is given
}

func newSystem(rate scheme.Rate, grid equation.Grid) *system {
	s := &system{rate: rate, grid: grid, fields: grid.Size() / grid.Cells, cells: grid.Cells, size: grid.Size(), periodic: grid.Ends == nil}
	s.force, s.input = simd.Aligned[float64](s.size), simd.Aligned[float64](grid.Rows()*s.cells)
	return s
}

func (s *system) row(v []float64, field int) []float64 { return v[field*s.cells:][:s.cells] }

// drive sets the forcing, which may be nil.
func (s *system) drive(f *equation.Forcing) {
	if s.forcing, s.coefficients = nil, nil; f.Pushes() {
		s.forcing = f.On(s.grid)
	}
	if f.CoefficientsChange() {
		s.coefficients = f.Coefficients(s.grid)
	} else if s.grid.Coefficients > 0 {
		f.Coefficients(s.grid).At(s.input[s.size:], 0)
	}
}

func (s *system) setTime(t float64) {
	if s.forcing != nil {
		s.forcing.At(s.force, t)
	}
	if s.coefficients != nil {
		s.coefficients.At(s.input[s.size:], t)
	}
}

func (s *system) withCoefficients(v []float64) []float64 {
	copy(s.input, v)
	return s.input
}

func (s *system) evaluate(dst, v []float64) error {
	if err := s.rate(dst, s.withCoefficients(v), 1); err != nil {
		return err
	}
	if s.forcing != nil {
		simd.Add(dst, dst, s.force)
	}
	return nil
}
