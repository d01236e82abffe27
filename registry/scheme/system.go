package scheme

import (
	"fmt"
	"math"
	"slices"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/axis"
	"coarsegrain/registry/equation"
	expr "coarsegrain/registry/expression"
	"coarsegrain/registry/form"
	"coarsegrain/registry/stencil"
)

// A balance ends a scheme: it takes each field's flux and source, and adds them up.
type balance struct {
	*pass
	fields int
}

func (b *board) newBalance(fluxes, sources []*expr.Expr) balance {
	names := make([]string, 2*len(fluxes))
	for i := range names {
		names[i] = fmt.Sprint("_balance", i)
	}
	return balance{b.newPass(names, slices.Concat(fluxes, sources)), len(fluxes)}
}

func (b balance) rate(dst []float64) {
	b.run(0, 1)
	n := b.axis.Cells * b.Lanes
	for field := range b.fields {
		rate, flux := dst[field*n:][:n], b.outputs[field]
		axis.Finish(b.axis, field, flux, b.Lanes)
		axis.FluxDifference(b.axis, rate, flux, b.Lanes)
		simd.Add(rate, rate, b.outputs[b.fields+field])
	}
}

// fixedOfSystem evaluates a form that has Rows, and no terms.
func fixedOfSystem(f *form.Form) Rate {
	first, size, tapped := f.Patch()
	b := newBoard(f.Axes[0], max(-first, first+size), f.Rows)
	names := prefixed("_of_", f.VariableNames()[:tapped])
	variables := b.newPass(names, f.VariableFormulas()[:tapped])
	quantities := byName(f.Names(), func(k int, _ string) *expr.Expr {
		sum := expr.Const(0)
		for _, tap := range f.Quantities[k].Taps {
			sum = sum.Plus(At(names[tap.Variable], tap.Offset[0]).Scaled(tap.Weight))
		}
		return sum
	})
	fluxes, sources := slices.Repeat([]*expr.Expr{expr.Const(0)}, f.Fields), slices.Repeat([]*expr.Expr{expr.Const(0)}, f.Fields)
	for i, formula := range expr.SubstituteAll(f.Formulas(), quantities) {
		if c := f.Contributions[i]; c.Axis == form.Source {
			sources[c.Field] = formula
		} else {
			fluxes[c.Field] = formula
		}
	}
	sum := b.newBalance(fluxes, sources)
	return func(dst, v []float64, lanes int) error {
		if err := b.load(v, b.state, lanes); err != nil {
			return err
		}
		b.extend()
		variables.run(b.reach, b.reach)
		sum.rate(dst)
		return nil
	}
}

// widest is how far the standard stencils of a System reach, at labelOrder.
const widest = 5

// standards gives each row's derivatives at a face or at a cell, from some order on, by the
// smallest stencils of an accuracy.
func standards(e *equation.Equation, grid equation.Grid, d stencil.Discretization, from, accuracy int) map[string]*expr.Expr {
	values := map[string]*expr.Expr{}
	for order := range equation.Derivatives {
		s, _ := stencil.Standard(d, order, d.SymmetricSize(order+accuracy)) // which fails only for a size beyond these
		names := e.System().Across()                                        // which have no primitives, and so need a face value too
		if order >= from {
			names = append(names, e.System().Rows()...)
		}
		for _, name := range names {
			values[expr.Derived(name, order)] = weighed(name, s.Scaled(grid.Dx/e.Units.OrOnes().Length, order))
		}
	}
	for _, c := range e.System().Coefficients {
		if from == 0 && c.Jumps() {
			values[c.Name] = At(c.Name, -1).Plus(At(c.Name, 0)).Scaled(0.5)
		}
	}
	return values
}

// sourcesOf writes the sources in the cells' own values. If asked, they are NaN where something is
// not positive, so that an integrator takes a shorter step.
func sourcesOf(e *equation.Equation, grid equation.Grid, accuracy int, checked bool) []*expr.Expr {
	sources := expr.SubstituteAll(e.System().Source, standards(e, grid, stencil.FiniteDifference, 1, accuracy))
	if checked {
		sources[0] = ifPositive(e.System().Positive, sources[0], expr.Const(math.NaN()))
	}
	return sources
}

func ifPositive(all []*expr.Expr, then, otherwise *expr.Expr) *expr.Expr {
	for _, positive := range all {
		then = positive.IfPositive(then, otherwise)
	}
	return then
}

func polynomialOfSystem(e *equation.Equation, grid equation.Grid, order int) (Rate, error) {
	if grid.Discretization != stencil.FiniteVolume {
		return nil, fmt.Errorf("%s takes one field on a periodic domain, with no source or coefficient", grid.Discretization)
	}
	return onGrid(e, grid, order, func(e *equation.Equation, grid equation.Grid) Rate { return polynomialOfLine(e, grid, order) }), nil
}

// rowsOf names those that a scheme is given.
func rowsOf(s *equation.System) []string { return append(s.Rows(), s.Across()...) }

func polynomialOfLine(e *equation.Equation, grid equation.Grid, order int) Rate {
	b := newBoard(grid.Axis, widest, rowsOf(e.System()))
	sum := b.newBalance(expr.SubstituteAll(e.System().Flux, standards(e, grid, stencil.FiniteVolume, 0, order)), sourcesOf(e, grid, order, true))
	return func(dst, v []float64, lanes int) error {
		if err := b.load(v, b.state, lanes); err != nil {
			return err
		}
		b.extend()
		sum.rate(dst)
		return nil
	}
}

// An upwind scheme reconstructs the primitives and the coefficients at both faces of each
// cell, and takes the flux of the Riemann problem between two cells.
type upwind struct {
	*board
	system           *equation.System
	names            []string // of all that is reconstructed
	cell, west, east []string // its rows
	toCells, toEnds  *pass
	sum              balance
	westRow, eastRow []int
}

// newUpwind takes the fluxes in the names that equation.System.Riemann has.
func newUpwind(e *equation.Equation, grid equation.Grid, state []string, fluxes []*expr.Expr, accuracy int, checked bool) *upwind {
	s := e.System()
	u := &upwind{board: newBoard(grid.Axis, widest, state), system: s, names: s.Reconstructed()}
	u.cell, u.west, u.east = prefixed("_cell_", u.names), prefixed("_west_", u.names), prefixed("_east_", u.names)
	var ofRows []*expr.Expr
	atFace := standards(e, grid, stencil.FiniteVolume, 1, accuracy)
	for i, name := range u.names {
		if ofRows = append(ofRows, expr.Var(name)); i < len(s.Fields) {
			ofRows[i] = s.Primitives[i].Of
		}
		atFace[equation.OnLeft(name)], atFace[equation.OnRight(name)] = At(u.east[i], -1), At(u.west[i], 0)
		u.westRow, u.eastRow = append(u.westRow, u.row(u.west[i])), append(u.eastRow, u.row(u.east[i]))
	}
	between := byName(s.Rows(), func(_ int, name string) *expr.Expr { return At(name, -1).Plus(At(name, 0)).Scaled(0.5) })
	u.toCells, u.toEnds = u.newPass(u.cell, ofRows), u.newPass(prefixed("_end_", s.Fields), expr.SubstituteAll(ofRows[:len(s.Fields)], between))
	u.sum = u.newBalance(expr.SubstituteAll(fluxes, atFace), sourcesOf(e, grid, accuracy, checked))
	return u
}

// on writes formulas of the primitives in some values of them.
func (u *upwind) on(formulas, values []*expr.Expr) []*expr.Expr {
	return expr.SubstituteAll(formulas, byName(u.names, func(i int, _ string) *expr.Expr { return values[i] }))
}

func variablesOf(names []string) (variables []*expr.Expr) {
	for _, name := range names {
		variables = append(variables, expr.Var(name))
	}
	return variables
}

// rate goes on from the rows west and east. Outside an end with a given value lies the state at that end,
// and not its ghost's, so that the Riemann problem decides whether it flows in.
func (u *upwind) rate(dst []float64) {
	for end := 0; u.axis.Ends != nil && end < 2; end++ {
		if u.axis.Ends.Given(end) {
			u.toEnds.runOver(end*u.axis.Cells, 1)
			for field, value := range u.toEnds.outputs {
				copy(u.Row([...][]int{u.eastRow, u.westRow}[end][field], u.axis.Inward(end, -1), 1), value)
			}
		}
	}
	u.sum.rate(dst)
}

func wenoOfLine(e *equation.Equation, grid equation.Grid) Rate {
	s := e.System()
	u := newUpwind(e, grid, rowsOf(s), s.Riemann(), labelOrder, true)
	west, east, limit := u.westRow, u.eastRow, (*pass)(nil)
	if s.Positive != nil {
		rough := [2][]string{prefixed("_rough", u.west), prefixed("_rough", u.east)}
		limit = u.newPass(slices.Concat(u.west, u.east), u.keptPositive(variablesOf(rough[0]), variablesOf(rough[1])))
		west, east = nil, nil
		for i := range u.names {
			west, east = append(west, u.row(rough[0][i])), append(east, u.row(rough[1][i]))
		}
	}
	return func(dst, v []float64, lanes int) error {
		if err := u.load(v, u.state, lanes); err != nil {
			return err
		}
		u.extend()
		u.toCells.run(3, 3)
		for i, cells := range u.toCells.outputs {
			simd.WENO(u.Row(west[i], -1, grid.Cells+2), u.Row(east[i], -1, grid.Cells+2), cells, lanes)
		}
		if limit != nil {
			limit.run(1, 1)
		}
		u.rate(dst)
		return nil
	}
}

// keptPositive draws both faces towards the cell's mean, as Zhang and Shu do (J. Comput. Phys. 229:8918, 2010),
// until they are positive, and so is what they leave of that mean. A short step is then positive too.
func (u *upwind) keptPositive(west, east []*expr.Expr) (faces []*expr.Expr) {
	const weight, most = 1.0 / 6, 0.95
	s, cell := u.system, variablesOf(u.cell)
	rest := byName(s.Fields, func(field int, name string) *expr.Expr {
		own := []*expr.Expr{s.Primitives[field].Field}
		return expr.Var(name).Minus(u.on(own, west)[0].Plus(u.on(own, east)[0]).Scaled(weight)).Scaled(1 / (1 - 2*weight))
	})
	share := expr.Const(1)
	onWest, onEast, inCell := u.on(s.PositiveInPrimitives, west), u.on(s.PositiveInPrimitives, east), u.on(s.PositiveInPrimitives, cell)
	for i, left := range expr.SubstituteAll(s.Positive, rest) {
		room, fall := inCell[i].Scaled(most), inCell[i].Minus(onWest[i].AtMost(onEast[i]).AtMost(left))
		share = share.AtMost(room.IfPositive(room.Over(fall.AtLeast(room)), expr.Const(0)))
	}
	for i, face := range slices.Concat(west, east) {
		mean := cell[i%len(cell)]
		faces = append(faces, mean.Plus(share.Times(face.Minus(mean))))
	}
	return faces
}
