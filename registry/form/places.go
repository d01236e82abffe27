package form

import (
	"fmt"
	"slices"

	"coarsegrain/registry/expression"
)

// NameOf names the value that a tap weighs, as Inputs do.
func (f *Form) NameOf(t Tap) string {
	name := f.Variables[t.Variable].Name
	switch t.Offset {
	case [Dimensions]int{}:
		return name
	case [Dimensions]int{-1, 0}:
		return BeforeAlong(0, name)
	case [Dimensions]int{0, -1}:
		return BeforeAlong(1, name)
	}
	return fmt.Sprintf("%s@%d,%d", name, t.Offset[0], t.Offset[1])
}

// Places lists once each value that a tap or an input reads, as a tap with no weight.
func (f *Form) Places() (places []Tap) {
	read := expression.VariablesOf(f.Inputs)
	taps := slices.Concat(f.allTaps()...)
	for variable := range f.Variables {
		for _, offset := range [][Dimensions]int{{}, {-1, 0}, {0, -1}} {
			if t := (Tap{Variable: variable, Offset: offset}); variable == 0 && offset == [Dimensions]int{} || slices.Contains(read, f.NameOf(t)) {
				taps = append(taps, t)
			}
		}
	}
	for _, t := range taps {
		if t.Weight = 0; !slices.Contains(places, t) {
			places = append(places, t)
		}
	}
	return places
}

// Reach is how many cells away a tap lies at most.
func (f *Form) Reach() (cells int) {
	for _, t := range slices.Concat(f.allTaps()...) {
		cells = max(cells, t.Offset[0], -t.Offset[0], t.Offset[1], -t.Offset[1])
	}
	return cells
}

// QuantityFormulas writes each quantity in the names of the Places, and those of z.
func (f *Form) QuantityFormulas(z []string) (formulas []*expression.Expr) {
	sum := func(taps []Tap, constant float64) *expression.Expr {
		total := expression.Const(constant)
		for _, t := range taps {
			total = total.Plus(expression.Var(f.NameOf(t)).Scaled(t.Weight))
		}
		return total
	}
	for _, q := range f.Quantities {
		formulas = append(formulas, sum(q.Taps, 0))
	}
	for m, term := range f.Terms {
		formulas[term.Quantity] = formulas[term.Quantity].Plus(expression.Var(z[m]).Times(sum(term.Taps, term.Constant)))
	}
	return formulas
}
