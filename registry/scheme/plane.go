package scheme

import (
	"fmt"
	"slices"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/parallel"
	"coarsegrain/internal/simd"
	"coarsegrain/registry/axis"
	"coarsegrain/registry/equation"
	expr "coarsegrain/registry/expression"
	"coarsegrain/registry/stencil"
)

// A sweep runs a scheme for a line over every line of a plane along one axis. Neighbouring lines
// are the lanes of a strip, which fits the cache, and idle cores take strips.
type sweep[S any] struct {
	grid   equation.Grid
	along  int
	build  func() S
	strips []*strip[S] // by core
}

// A strip is one core's scheme, with rows that are [cell][lane].
type strip[S any] struct {
	scheme       S
	in, out      []float64
	first, lanes int // among the lanes of all lines
}

func newSweep[S any](grid equation.Grid, along int, build func() S) *sweep[S] {
	return &sweep[S]{grid, along, build, make([]*strip[S], parallel.Workers())}
}

// run gives do each strip of the rows, and then puts count rows of its out into dst, or adds them.
func (s *sweep[S]) run(dst []float64, count int, add bool, rows [][]float64, lanes int, do func(*strip[S])) {
	mesh := s.grid.Mesh()
	cells, all := mesh[s.along].Cells, mesh[1-s.along].Cells*lanes
	width := lanes * max(1, max(8, Lanes(2*cells))/lanes)
	parallel.For(numeric.CeilDiv(all, width), func(core, i int) {
		if s.strips[core] == nil {
			s.strips[core] = &strip[S]{scheme: s.build()}
		}
		t := s.strips[core]
		if size := max(len(rows), count) * cells * width; len(t.in) < size {
			t.in, t.out = simd.Aligned[float64](size), simd.Aligned[float64](size)
		}
		t.first, t.lanes = i*width, min(width, all-i*width)
		n := cells * t.lanes
		for row, values := range rows {
			s.take(t.in[row*n:][:n], values, t, lanes)
		}
		do(t)
		for row := range count {
			own := t.out[row*n:][:n]
			if add {
				s.take(t.in[:n], dst[row*cells*all:], t, lanes)
				simd.Add(own, own, t.in)
			}
			s.put(dst[row*cells*all:], own, t, lanes)
		}
	})
}

func (s *sweep[S]) take(dst, row []float64, t *strip[S], lanes int) {
	if line := s.grid.Cells * lanes; s.along == 1 {
		axis.CopyLines(dst, t.lanes, row[t.first:], line, t.lanes, s.grid.Y.Cells)
	} else {
		transpose(dst, row[t.first/lanes*line:], t.lanes/lanes, s.grid.Cells, lanes)
	}
}

func (s *sweep[S]) put(row, src []float64, t *strip[S], lanes int) {
	if line := s.grid.Cells * lanes; s.along == 1 {
		axis.CopyLines(row[t.first:], line, src, t.lanes, t.lanes, s.grid.Y.Cells)
	} else {
		transpose(row[t.first/lanes*line:], src, s.grid.Cells, t.lanes/lanes, lanes)
	}
}

// transpose turns [a][b][lane] into [b][a][lane].
func transpose(dst, src []float64, a, b, lanes int) {
	if lanes == 1 {
		simd.Transpose(dst, a, src, b, a, b)
		return
	}
	for i := range a {
		axis.CopyLines(dst[i*lanes:], a*lanes, src[i*b*lanes:], lanes, lanes, b)
	}
}

// A crossing adds to a state's rows the derivatives across an axis that the sweep along it needs.
type crossing struct {
	*sweep[*pass]
	count  int
	values []float64
	rows   [][]float64
}

func newCrossing(e *equation.Equation, grid equation.Grid, along, accuracy int) *crossing {
	s, line := e.System().Directions()[along], grid.Along(1-along)
	derivatives := standards(e.Along(1-along), line, stencil.FiniteDifference, 1, accuracy)
	var formulas []*expr.Expr
	for _, across := range s.Across() {
		formulas = append(formulas, derivatives[expr.Derived(expr.Underived(across))])
	}
	build := func() *pass {
		return newBoard(line.Axis, widest, s.Rows()).newPass(prefixed("_across", s.Across()), formulas)
	}
	return &crossing{sweep: newSweep(grid, 1-along, build), count: len(formulas)}
}

// of returns the rows of a state, which is given as its fields and its coefficients, and then the derivatives.
func (c *crossing) of(fields, coefficients []float64, lanes int) [][]float64 {
	n := c.grid.Count() * lanes
	c.rows = slices.AppendSeq(c.rows[:0], slices.Chunk(fields[:c.grid.Fields*n], n))
	if c.rows = slices.AppendSeq(c.rows, slices.Chunk(coefficients[:c.grid.Coefficients*n], n)); c.count == 0 {
		return c.rows
	}
	c.values = slices.Grow(c.values[:0], c.count*n)[:c.count*n]
	c.run(c.values, c.count, false, c.rows, lanes, func(t *strip[*pass]) {
		_ = t.scheme.load(t.in, t.scheme.state, t.lanes) // which run has made
		t.scheme.extend()
		t.scheme.run(0, 0)
		for i, row := range t.scheme.outputs {
			copy(t.out[i*len(row):], row)
		}
	})
	c.rows = slices.AppendSeq(c.rows, slices.Chunk(c.values, n))
	return c.rows
}

// onGrid returns the rate of a scheme for a line. On a plane it is the sum of those along both axes.
func onGrid(e *equation.Equation, grid equation.Grid, accuracy int, build func(*equation.Equation, equation.Grid) Rate) Rate {
	if grid.Dimensions() == 1 {
		return build(e, grid)
	}
	var sweeps [2]*sweep[Rate]
	var crossings [2]*crossing
	for d := range sweeps {
		sweeps[d], crossings[d] = newSweep(grid, d, func() Rate { return build(e.Along(d), grid.Along(d)) }), newCrossing(e, grid, d, accuracy)
	}
	return func(dst, v []float64, lanes int) error {
		if want := grid.Rows() * grid.Count() * lanes; lanes < 1 || len(v) < want {
			return fmt.Errorf("%d states of %d rows on %d cells have %d values, but v has %d", lanes, grid.Rows(), grid.Count(), want, len(v))
		}
		for d, s := range sweeps {
			s.run(dst, grid.Fields, d > 0, crossings[d].of(v, v[grid.Size()*lanes:], lanes), lanes, func(t *strip[Rate]) {
				_ = t.scheme(t.out, t.in, t.lanes) // which fails only on a wrong size
			})
		}
		return nil
	}
}
