// Package form describes a discretization as data: weighted sums of nearby values,
// and the formulas that turn those into the rate of each field. Baselines and learned
// models are both forms. It may change between releases.
package form

import (
	"slices"

	"coarsegrain/internal/slice"

	"coarsegrain/registry/axis"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/stencil"
)

// Dimensions is the most axes that a grid has.
const Dimensions = len(axis.Mesh{})

// A Form gives the rate of a state, which is laid out [field][y][x][lane]. With z the
// outputs of a network, quantity k at a face or point is
//
//	its taps + Σ z_m·(the taps of term m + its constant)
//
// over the terms m that belong to it. The form of a plain equation has no Rows, Variables
// or Inputs: its taps weigh v, which is also what its network sees.
type Form struct {
	Axes axis.Mesh
	// Rows name the fields of a state, and then the coefficients that follow them.
	Rows   []string
	Fields int
	// Variables are formulas of the Rows in one cell, ghost cells too.
	Variables []Variable
	// Inputs are the network's channels at a cell: formulas of the Variables there, and Before it.
	Inputs     []*expression.Expr
	Quantities []Quantity
	Terms      []Term // one for each z
	// Contributions add up to the rate. With none, the quantities are the result.
	Contributions []Contribution
}

// A Variable is something that taps weigh, or that the network's inputs are made of.
type Variable struct {
	Name    string
	Formula *expression.Expr
}

// Before names a variable's value in the cell before.
func Before(name string) string { return BeforeAlong(0, name) }

// BeforeAlong is Before along any axis.
func BeforeAlong(axis int, name string) string { return [...]string{"_before", "_below"}[axis] + name }

// A Tap weighs one variable's value at an offset from the cell of a face or point.
type Tap struct {
	Variable int
	Offset   [Dimensions]int
	Weight   float64
}

// A Quantity is a named sum of taps.
type Quantity struct {
	Name string
	// Order is that of the derivative which it stands for, if any.
	Order int
	Taps  []Tap
}

// A Term is what one z adds to its quantity.
type Term struct {
	Quantity int
	Taps     []Tap
	Constant float64
}

// A Contribution is a formula in the quantities' names. It is a field's flux along
// an axis, or its Source.
type Contribution struct {
	Field, Axis int
	Formula     *expression.Expr
}

// Source takes the place of an axis, and says that a formula adds to the rate itself.
const Source = -1

// Flux returns the contributions of a flux of the one field.
func Flux(formula *expression.Expr) []Contribution { return []Contribution{{Formula: formula}} }

// Rate returns the contributions of a formula for the one field's whole rate.
func Rate(formula *expression.Expr) []Contribution {
	return []Contribution{{Axis: Source, Formula: formula}}
}

// Formula returns that of the first contribution, which is a plain form's only one, or nil.
func (f *Form) Formula() *expression.Expr {
	if f.Contributions == nil {
		return nil
	}
	return f.Contributions[0].Formula
}

// Conserves reports whether the rate is made of fluxes alone.
func (f *Form) Conserves() bool {
	return f.Contributions != nil && !slices.ContainsFunc(f.Contributions, func(c Contribution) bool { return c.Axis == Source })
}

// Formulas returns those of all contributions.
func (f *Form) Formulas() []*expression.Expr {
	return slice.Map(f.Contributions, func(c Contribution) *expression.Expr { return c.Formula })
}

// FieldCount counts the fields, which is 1 for a plain form.
func (f *Form) FieldCount() int { return max(1, f.Fields) }

// RowCount counts the rows of a state that the form reads.
func (f *Form) RowCount() int { return max(1, len(f.Rows)) }

// VariableNames lists the Variables.
func (f *Form) VariableNames() []string {
	return slice.Map(f.Variables, func(v Variable) string { return v.Name })
}

// VariableFormulas lists what they are.
func (f *Form) VariableFormulas() []*expression.Expr {
	return slice.Map(f.Variables, func(v Variable) *expression.Expr { return v.Formula })
}

// Variable returns the number of the one with that name, which it adds if it is new.
func (f *Form) Variable(name string, formula *expression.Expr) int {
	if !slices.Contains(f.VariableNames(), name) {
		f.Variables = append(f.Variables, Variable{name, formula})
	}
	return slices.Index(f.VariableNames(), name)
}

// Taps lays a stencil on the first variable.
func Taps(s stencil.Stencil) []Tap { return TapsOn(0, s) }

// TapsOn lays a stencil on a variable.
func TapsOn(variable int, s stencil.Stencil) []Tap {
	taps := make([]Tap, len(s.Coefficients))
	for j, weight := range s.Coefficients {
		taps[j] = Tap{Variable: variable, Offset: [Dimensions]int{s.First + j}, Weight: weight}
	}
	return taps
}

// Add appends a quantity, and a term for each direction in which a z may move it.
func (f *Form) Add(name string, order int, taps []Tap, directions ...[]Tap) {
	for _, direction := range directions {
		f.Terms = append(f.Terms, Term{Quantity: len(f.Quantities), Taps: direction})
	}
	f.Quantities = append(f.Quantities, Quantity{name, order, taps})
}

// Names lists the quantities, which are the formulas' variables.
func (f *Form) Names() []string {
	names := make([]string, len(f.Quantities))
	for k, q := range f.Quantities {
		names[k] = q.Name
	}
	return names
}

// Orders lists the derivatives that the quantities stand for, each once, rising.
func (f *Form) Orders() []int {
	orders := make([]int, len(f.Quantities))
	for k, q := range f.Quantities {
		orders[k] = q.Order
	}
	slices.Sort(orders)
	return slices.Compact(orders)
}

// Patch returns the offsets along x that the taps lie among, and how many of the first variables they weigh.
func (f *Form) Patch() (first, size, variables int) {
	last := 0
	for _, tap := range slices.Concat(f.allTaps()...) {
		first, last, variables = min(first, tap.Offset[0]), max(last, tap.Offset[0]), max(variables, tap.Variable)
	}
	return first, last - first + 1, variables + 1
}

func (f *Form) allTaps() (all [][]Tap) {
	for _, q := range f.Quantities {
		all = append(all, q.Taps)
	}
	for _, term := range f.Terms {
		all = append(all, term.Taps)
	}
	return all
}

// Stencils returns the taps of each quantity and then of each term, as [variable][cell]
// of the Patch, and the offset of its first cell.
func (f *Form) Stencils() (first int, stencils [][]float64) {
	first, size, variables := f.Patch()
	for _, taps := range f.allTaps() {
		weights := make([]float64, variables*size)
		for _, tap := range taps {
			weights[tap.Variable*size+tap.Offset[0]-first] += tap.Weight
		}
		stencils = append(stencils, weights)
	}
	return first, stencils
}

// FromStencil undoes Stencils for one of them, on a patch of that size.
func FromStencil(weights []float64, first, size int) (taps []Tap) {
	for variable := range len(weights) / size {
		taps = append(taps, TapsOn(variable, stencil.Stencil{First: first, Coefficients: weights[variable*size:][:size]})...)
	}
	return taps
}

// At returns the form with no terms that one z makes of f, but for the terms' constants.
func (f *Form) At(z []float64) *Form {
	first, stencils := f.Stencils()
	for m, term := range f.Terms {
		for j, weight := range stencils[len(f.Quantities)+m] {
			stencils[term.Quantity][j] += float64(z[m] * weight)
		}
	}
	_, size, _ := f.Patch()
	fixed := &Form{Axes: f.Axes, Rows: f.Rows, Fields: f.Fields, Variables: f.Variables, Contributions: f.Contributions}
	for k, q := range f.Quantities {
		fixed.Add(q.Name, q.Order, FromStencil(stencils[k], first, size))
	}
	return fixed
}
