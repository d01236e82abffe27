package variant

import (
	"fmt"
	"slices"

	"coarsegrain/registry/equation"
	expr "coarsegrain/registry/expression"
	"coarsegrain/registry/form"
	"coarsegrain/registry/stencil"
)

// addFluxes writes a System's fluxes in values at the face, as the variant gets those.
func (b systemBuilder) addFluxes() error {
	var fluxes, extras []*expr.Expr
	for field, name := range b.Fields {
		flux, extra := b.Convective[field].Plus(b.Diffusive[field]), expr.Const(0)
		switch {
		case flux.Is(0):
		case b.variant.Godunov:
			flux = b.Riemann()[field]
		case b.variant.Through == Differences:
			var own []form.Tap
			if b.TimeStep > 0 {
				flux, own = b.withoutLinearPart(field)
			}
			b.Add("_subgrid_"+name, 0, own, b.differences(b.moves(field, b.Couples()), b.StencilSize, b.speed)...)
			extra = expr.Var("_subgrid_" + name)
		case b.variant.Predicts == Flux:
			flux, extra = expr.Const(0), b.direct("_flux_"+name, 0, b.units.Length/b.units.Time)
		}
		fluxes, extras = append(fluxes, flux), append(extras, extra)
	}
	atFace := map[string]*expr.Expr{}
	for _, name := range namesIn(fluxes) {
		var err error
		if atFace[name], err = b.addAtFace(name); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	for field, flux := range expr.SubstituteAll(fluxes, atFace) {
		b.contribute(field, 0, flux.Plus(extras[field]))
	}
	return nil
}

// withoutLinearPart takes the terms of a field's flux that are constant multiples of its own
// derivatives exactly over a learned step, which is too long for their stencils.
func (b systemBuilder) withoutLinearPart(field int) (rest *expr.Expr, linear []form.Tap) {
	name, slopes := b.Fields[field], make([]float64, len(equation.Derivatives))
	rest = b.Convective[field].Plus(b.Diffusive[field])
	for order := range slopes {
		own := expr.Derived(name, order)
		if slope := rest.Derivative(own); slope.Op == expr.Constant && rest.IsArithmeticIn(own) && (order > 0 || !b.Couples()) {
			slopes[order], rest = slope.Value, rest.Substitute(map[string]*expr.Expr{own: expr.Const(0)})
		}
	}
	if slices.ContainsFunc(slopes, func(slope float64) bool { return slope != 0 }) {
		linear = form.TapsOn(b.rowVariable(name), exactLinearFlux(slopes, b.Grid.Dx, b.speed, b.StencilSize/2, 0))
	}
	return rest, linear
}

// AtFace names the quantity that stands for a name in a System's flux.
func AtFace(name string) string { return "_face_" + name }

// addAtFace adds the quantity for one name of a flux, and returns that name's value.
func (b systemBuilder) addAtFace(name string) (*expr.Expr, error) {
	quantity, fields := AtFace(name), len(b.Fields)
	for k, known := range b.Reconstructed() {
		if name != known && name != equation.OnLeft(known) && name != equation.OnRight(known) {
			continue
		} else if k >= fields {
			return expr.Var(quantity), b.addCoefficient(quantity, k, b.Coefficients[k-fields])
		}
		value, err := b.addLearned(quantity, k, 0, b.Spreads[k], b.moves(k, b.Couples()))
		return PrimitiveOf(b.Primitives[k], value), err
	}
	row, order := expr.Underived(name)
	if field := slices.Index(b.Fields, row); field >= 0 {
		return b.addLearned(quantity, b.rowVariable(row), order, Spread{Deviation: 1}, nil)
	}
	return expr.Var(quantity), b.addStandard(quantity, b.rowVariable(row), stencil.FiniteVolume, order, 3)
}

// addCoefficient takes one that may jump between its two cells, since a wider stencil overshoots.
func (b systemBuilder) addCoefficient(quantity string, variable int, c equation.Coefficient) error {
	if !c.InSpace {
		b.Add(quantity, 0, form.TapsOn(variable, cell(0)))
		return nil
	}
	accuracy := expr.Fold(c.Formula, func(node *expr.Expr, ofArgs []int) int {
		if node.Op == expr.Sign || node.Op == expr.SelectLessEqual {
			return 1
		}
		return slices.Min(append(ofArgs, 3))
	})
	return b.addStandard(quantity, variable, stencil.FiniteVolume, 0, accuracy)
}

// addLearned adds a derivative of a variable at the face. The differences of those that move it
// are its terms; with none, its own are.
func (b systemBuilder) addLearned(quantity string, variable, order int, own Spread, movers []int) (*expr.Expr, error) {
	var stencils []stencil.Stencil
	var taps []form.Tap
	switch b.variant.Through {
	case Directly:
		return b.direct(quantity, order, own.Deviation).Shifted(own.Mean), nil
	case Differences:
		return expr.Var(quantity), b.addStandard(quantity, variable, stencil.FiniteVolume, order, 3)
	case FreeStencils:
		for j := range b.StencilSize {
			stencils = append(stencils, cell(j-b.StencilSize/2))
		}
	default:
		standard, basis, err := b.constrained(order)
		if err != nil {
			return nil, err
		}
		taps, stencils = form.TapsOn(variable, standard), basis
	}
	directions := b.directions(movers, stencils, own.Deviation)
	for i := 0; movers == nil && i < len(stencils); i++ {
		directions = append(directions, form.TapsOn(variable, stencils[i]))
	}
	b.Add(quantity, order, taps, directions...)
	return expr.Var(quantity), nil
}
