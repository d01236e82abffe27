// Package form describes a discretization as data: weighted sums of nearby values,
// and the formulas that turn those into the rate of each field. Baselines and learned
// models are both forms. It may change between releases.
//
// So far a form has one field, one axis and at most one contribution.
package form

import (
	"slices"

	"coarsegrain/registry/axis"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/stencil"
)

// Dimensions is the most axes that a grid has.
const Dimensions = 1

// A Form gives the rate of a state, which is laid out [field][cell][lane]. With z the
// outputs of a network, quantity k at a face or point is
//
//	its taps + Σ z_m·(the taps of term m + its constant)
//
// over the terms m that belong to it.
type Form struct {
	Axes       [Dimensions]axis.Axis
	Quantities []Quantity
	Terms      []Term // one for each z
	// Contributions add up to the rate. With none, the quantities are the result.
	Contributions []Contribution
}

// A Tap weighs one field's value at an offset from the cell of a face or point.
type Tap struct {
	Field  int
	Offset [Dimensions]int
	Weight float64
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

// Formula returns that of the one contribution, or nil.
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

// Taps lays a stencil on the one field.
func Taps(s stencil.Stencil) []Tap {
	taps := make([]Tap, len(s.Coefficients))
	for j, weight := range s.Coefficients {
		taps[j] = Tap{Offset: [Dimensions]int{s.First + j}, Weight: weight}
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

// Stencils returns the taps of each quantity and then of each term, on one patch of
// cells that holds them all, and the offset of its first cell.
func (f *Form) Stencils() (first int, stencils [][]float64) {
	var all [][]Tap
	for _, q := range f.Quantities {
		all = append(all, q.Taps)
	}
	for _, term := range f.Terms {
		all = append(all, term.Taps)
	}
	last := 0
	for _, tap := range slices.Concat(all...) {
		first, last = min(first, tap.Offset[0]), max(last, tap.Offset[0])
	}
	for _, taps := range all {
		weights := make([]float64, last-first+1)
		for _, tap := range taps {
			weights[tap.Offset[0]-first] += tap.Weight
		}
		stencils = append(stencils, weights)
	}
	return first, stencils
}

// At returns the form with no terms that one z makes of f, but for the terms' constants.
func (f *Form) At(z []float64) *Form {
	first, stencils := f.Stencils()
	for m, term := range f.Terms {
		for j, weight := range stencils[len(f.Quantities)+m] {
			stencils[term.Quantity][j] += float64(z[m] * weight)
		}
	}
	fixed := &Form{Axes: f.Axes, Contributions: f.Contributions}
	for k, q := range f.Quantities {
		fixed.Add(q.Name, q.Order, Taps(stencil.Stencil{First: first, Coefficients: stencils[k]}))
	}
	return fixed
}
