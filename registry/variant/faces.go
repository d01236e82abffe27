package variant

import (
	"fmt"
	"slices"

	"coarsegrain/internal/slice"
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
			extra = b.addSubgrid(field, own)
		case b.variant.Constrained() && b.AccuracyOrder == 1 && b.TimeStep > 0 && !b.Couples() && !b.Convective[field].Is(0):
			// The mean of a lone flux over a step may be one that no face value gives, such as v²/2 below 0.
			extra = b.addSubgrid(field, nil)
		case b.variant.Predicts == Flux:
			flux, extra = expr.Const(0), b.direct(b.named("_flux_"+name), 0, b.units.Length/b.units.Time)
		}
		fluxes, extras = append(fluxes, flux), append(extras, extra)
	}
	atFace := map[string]*expr.Expr{}
	for _, name := range expr.VariablesOf(fluxes) {
		var err error
		if atFace[name], err = b.addAtFace(name); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	for field, flux := range expr.SubstituteAll(fluxes, atFace) {
		b.contribute(field, b.axis, flux.Plus(extras[field]))
	}
	return nil
}

// addSubgrid adds a part of a field's flux that is a sum of differences.
func (b systemBuilder) addSubgrid(field int, own []form.Tap) *expr.Expr {
	name, differences := b.named("_subgrid_"+b.Fields[field]), neighbours(b.StencilSize)
	differences = append(differences, b.sideways(b.standard(b.axis, stencil.FiniteVolume, 0, 1), 1)...)
	b.Add(name, 0, own, b.onFields(b.moves(field, b.Couples()), differences, b.speed)...)
	return expr.Var(name)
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
		linear = b.taps(b.rowVariable(name), line(exactLinearFlux(slopes, b.Grid.Mesh()[b.axis].Dx, b.speed, b.StencilSize/2, 0)), 1)
	}
	return rest, linear
}

// AtFace names the quantity that stands for a name in a System's flux.
func AtFace(name string) string { return "_face_" + name }

// addAtFace adds the quantity for one name of a flux, and returns that name's value.
func (b systemBuilder) addAtFace(name string) (*expr.Expr, error) {
	quantity, fields := b.named(AtFace(name)), len(b.Fields)
	for k, known := range b.Reconstructed() {
		if name != known && name != equation.OnLeft(known) && name != equation.OnRight(known) {
			continue
		} else if k >= fields {
			return b.addCoefficient(quantity, k, b.Coefficients[k-fields]), nil
		}
		value, err := b.addLearned(quantity, k, 0, b.Spreads[k], b.moves(k, b.Couples()))
		return PrimitiveOf(b.Primitives[k], value), err
	}
	row, orders := expr.OrdersOf(name)
	if slices.Contains(b.Fields, row) && orders[1] == 0 {
		return b.addLearned(quantity, b.rowVariable(row), orders[0], Spread{Deviation: 1}, nil)
	}
	return b.addStandard(quantity, b.rowVariable(row), stencil.FiniteVolume, orders, 3), nil
}

func (b systemBuilder) addCoefficient(quantity string, variable int, c equation.Coefficient) *expr.Expr {
	if !c.InSpace {
		return b.addStandard(quantity, variable, stencil.FiniteDifference, expr.Orders{}, 1)
	}
	accuracy := 3
	if c.Jumps() {
		accuracy = 1
	}
	return b.addStandard(quantity, variable, stencil.FiniteVolume, expr.Orders{}, accuracy)
}

// addLearned adds a derivative of a variable at the face. The differences of those that move it
// are its terms; with none, its own are.
func (b systemBuilder) addLearned(quantity string, variable, order int, own Spread, movers []int) (*expr.Expr, error) {
	var patches []patch
	var taps []form.Tap
	switch b.variant.Through {
	case Directly:
		return b.direct(quantity, order, own.Deviation).Shifted(own.Mean), nil
	case Differences:
		return b.addStandard(quantity, variable, stencil.FiniteVolume, expr.Orders{order}, 3), nil
	case FreeStencils:
		for j := range b.StencilSize {
			patches = append(patches, line(cell(j-b.StencilSize/2)))
		}
	default:
		standard, basis, err := b.constrained(b.axis, order)
		if err != nil {
			return nil, err
		}
		taps, patches = b.taps(variable, line(standard), 1), slice.Map(basis, line)
	}
	patches = append(patches, b.sideways(b.standard(b.axis, stencil.FiniteVolume, order, 1), max(1, b.AccuracyOrder))...)
	directions := b.directions(movers, patches, own.Deviation)
	for i := 0; movers == nil && i < len(patches); i++ {
		directions = append(directions, b.taps(variable, patches[i], 1))
	}
	b.Add(quantity, order, taps, directions...)
	return expr.Var(quantity), nil
}
