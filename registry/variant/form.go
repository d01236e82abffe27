package variant

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/stencil"
)

// A Model is all that an engine needs, but the weights.
type Model struct {
	Form    Form
	Network Network
	// Units reduce v. The form and the network know the reduced field alone.
	Units equation.Units
	// InputScale divides it on its way into the network.
	InputScale float64
}

// A Form turns the network's outputs z into predictions. With p the patch
// v[i+First .. i+First+Size-1], quantity k at face or point i is
//
//	Bias·p + Σ z_m (Stencil_m·p + Constant_m)
//
// over the terms m that belong to it.
type Form struct {
	Dx          float64
	First, Size int
	Quantities  []Quantity
	Terms       []Term // one for each z
	// Formula is written in the quantities' names. It is nil for Values.
	Formula *expression.Expr
	// Gives is Flux if v_t[i] = -(Formula[i+1] - Formula[i])/Dx, Rate if v_t is
	// the formula, and Values if the quantities are the result.
	Gives Target
}

// A Quantity is one prediction.
type Quantity struct {
	Name string
	// Order is that of the derivative of v which it stands for, if any, along x/Units.Length.
	Order int
	Bias  []float64
}

// A Term is what one z adds to its quantity.
type Term struct {
	Quantity int
	Stencil  []float64
	Constant float64
}

// Names lists the quantities, which are the formula's variables.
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

// Stencils returns the stencil that z gives each quantity, by name.
func (f *Form) Stencils(z []float64) map[string]stencil.Stencil {
	stencils := map[string]stencil.Stencil{}
	for _, q := range f.Quantities {
		stencils[q.Name] = stencil.Stencil{First: f.First, Coefficients: slices.Clone(q.Bias)}
	}
	for m, term := range f.Terms {
		floats.AddScaled(stencils[f.Quantities[term.Quantity].Name].Coefficients, z[m], term.Stencil)
	}
	return stencils
}
