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

	onGrid equation.OnGrid // nil for no forcing
	force  []float64
	input  []float64 // the rows that the rate is given
}

func newSystem(rate scheme.Rate, grid equation.Grid) *system {
	s := &system{rate: rate, grid: grid, fields: 1, cells: grid.Cells, size: grid.Cells, periodic: true}
	s.force, s.input = simd.Aligned[float64](s.size), simd.Aligned[float64](s.size)
	return s
}

func (s *system) row(v []float64, field int) []float64 { return v[field*s.cells:][:s.cells] }

// drive sets the forcing, which may be nil.
func (s *system) drive(f *equation.Forcing) {
	if s.onGrid = nil; f != nil {
		s.onGrid = f.On(s.grid)
	}
}

func (s *system) setTime(t float64) {
	if s.onGrid != nil {
		s.onGrid.At(s.force, t)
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
	if s.onGrid != nil {
		simd.Add(dst, dst, s.force)
	}
	return nil
}
