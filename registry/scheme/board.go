package scheme

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/axis"
	expr "coarsegrain/registry/expression"
	"coarsegrain/registry/stencil"
)

// A board holds named rows with room for ghost cells. The first are those of a state, and a
// scheme for a System is a few passes, each of which writes more rows by formulas of earlier ones.
type board struct {
	axis  axis.Axis
	reach int
	names []string
	state int // how many rows are loaded
	axis.Padded[float64]
	mostLanes int
}

func newBoard(a axis.Axis, reach int, state []string) *board {
	return &board{axis: a, reach: reach, names: slices.Clone(state), state: len(state)}
}

// row returns the number of a name, and makes a row for one that is new.
func (b *board) row(name string) int {
	if !slices.Contains(b.names, name) {
		b.names = append(b.names, name)
	}
	return slices.Index(b.names, name)
}

// inside returns a row without its ghost cells.
func (b *board) inside(row int) []float64 { return b.Row(row, 0, b.axis.Cells) }

// load takes the first rows of the state from v.
func (b *board) load(v []float64, rows, lanes int) error {
	n := b.axis.Cells * lanes
	if lanes < 1 || len(v) < rows*n {
		return fmt.Errorf("%d states of %d rows on %d cells have %d values, but v has %d", lanes, rows, b.axis.Cells, rows*n, len(v))
	}
	if b.Lanes = lanes; lanes > b.mostLanes {
		const line = 8 // with an odd number of lines, rows do not compete for the same cache sets
		b.mostLanes, b.Start = lanes, (b.reach*lanes+line-1)/line*line
		b.Stride = ((2*b.Start+n)/line + 1 | 1) * line
		b.Data = simd.Aligned[float64](len(b.names) * b.Stride)
	}
	for row := range rows {
		copy(b.inside(row), v[row*n:])
	}
	return nil
}

func (b *board) extend() {
	b.Rows = b.state
	axis.Extend(b.axis, b.Padded, b.reach)
}

// At is a row's value some cells further on.
func At(name string, offset int) *expr.Expr {
	if offset == 0 {
		return expr.Var(name)
	}
	return expr.Var(name + "@" + strconv.Itoa(offset))
}

// PlaceOf undoes At.
func PlaceOf(variable string) (name string, offset int) {
	name, after, _ := strings.Cut(variable, "@")
	offset, _ = strconv.Atoi(after)
	return name, offset
}

// moved is a formula some cells further on.
func moved(f *expr.Expr, cells int) *expr.Expr {
	return f.Rename(func(variable string) string {
		name, offset := PlaceOf(variable)
		return At(name, offset+cells).Name
	})
}

func weighed(name string, s stencil.Stencil) *expr.Expr {
	sum := expr.Const(0)
	for j, weight := range s.Coefficients {
		sum = sum.Plus(At(name, s.First+j).Scaled(weight))
	}
	return sum
}

// A Pass writes some rows by formulas of others, which At names.
type Pass struct {
	Rows     []string
	Formulas []*expr.Expr
}

// A pass is one on a board.
type pass struct {
	data Pass
	*board
	program               *expr.Program[float64]
	reads, offsets, wrote []int
	inputs, outputs       [][]float64
}

func (b *board) newPass(names []string, formulas []*expr.Expr) *pass {
	variables := expr.VariablesOf(formulas)
	p := &pass{
		data: Pass{names, formulas}, board: b, program: expr.Compile[float64](formulas, variables),
		inputs: make([][]float64, len(variables)), outputs: make([][]float64, len(names)),
	}
	for _, variable := range variables {
		name, offset := PlaceOf(variable)
		p.reads, p.offsets = append(p.reads, b.row(name)), append(p.offsets, offset)
	}
	for _, name := range names {
		p.wrote = append(p.wrote, b.row(name))
	}
	return p
}

// run goes over all cells, and so many ghosts before and after them.
func (p *pass) run(before, after int) { p.runOver(-before, before+p.axis.Cells+after) }

func (p *pass) runOver(first, count int) {
	for i, row := range p.reads {
		p.inputs[i] = p.Row(row, first+p.offsets[i], count)
	}
	for i, row := range p.wrote {
		p.outputs[i] = p.Row(row, first, count)
	}
	p.program.Run(p.outputs, p.inputs)
}

func prefixed(prefix string, names []string) (all []string) {
	for _, name := range names {
		all = append(all, prefix+name)
	}
	return all
}

// byName makes replacements of some names.
func byName(names []string, value func(i int, name string) *expr.Expr) map[string]*expr.Expr {
	values := map[string]*expr.Expr{}
	for i, name := range names {
		values[name] = value(i, name)
	}
	return values
}
