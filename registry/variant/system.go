package variant

import (
	"cmp"
	"fmt"
	"slices"

	"coarsegrain/registry/equation"
	expr "coarsegrain/registry/expression"
	"coarsegrain/registry/form"
	"coarsegrain/registry/stencil"
)

// A systemBuilder makes the form of an equation that is not plain. Its scales come from the
// Units and the Spreads, which are stored, so that stored weights always get the same form.
type systemBuilder struct {
	*builder
	*equation.System // along the axis
	axis             int
	variant          Variant
	units            equation.Units
	// speed is that of a wave which a z of 1 stands for.
	speed float64
}

func (f *builder) buildSystem(v Variant, e *equation.Equation) error {
	s, u := e.System(), e.Units.OrOnes()
	switch {
	case v.Predicts == Values, f.Grid.Discretization != stencil.FiniteVolume:
		return fmt.Errorf("%s with %s takes one periodic field with a flux alone", v.Name, f.Grid.Discretization)
	case v.Through != Directly && f.StencilSize%2 != 0:
		return errOddStencil(f.StencilSize)
	}
	f.Rows, f.Fields, f.Variables = s.Rows(), len(s.Fields), Measured(s)
	if f.Spreads == nil {
		f.Spreads = slices.Repeat([]Spread{{Deviation: 1}}, len(f.Variables))
	} else if len(f.Spreads) != len(f.Variables) {
		return fmt.Errorf("the model knows %d primitives and coefficients, and the equation has %d", len(f.Spreads), len(f.Variables))
	}
	var along []systemBuilder
	for d, system := range s.Directions() {
		if along = append(along, systemBuilder{f, system, d, v, u, u.Length / u.Time}); f.TimeStep > 0 {
			along[d].speed = f.Axes[d].Dx / f.TimeStep
		}
	}
	b, err := along[0], error(nil)
	if v.Predicts == Rate {
		for field, name := range s.Fields {
			f.contribute(field, form.Source, b.direct("_rate_"+name, 0, 1/u.Time))
		}
	} else {
		for _, one := range along {
			err = cmp.Or(err, one.addFluxes())
		}
		err = cmp.Or(err, b.addSources())
	}
	if v.Network {
		b.addInputs()
		for _, one := range along {
			one.addSpeeds()
		}
	}
	return err
}

func (f *builder) contribute(field, axis int, formula *expr.Expr) {
	if !formula.Is(0) {
		f.Contributions = append(f.Contributions, form.Contribution{Field: field, Axis: axis, Formula: formula})
	}
}

func (b systemBuilder) direct(name string, order int, unit float64) *expr.Expr {
	b.addDirect(name, order, unit)
	return expr.Var(name)
}

// addInputs shows the network jumps, which look alike at any level and on any background. Waves
// of several fields depend on the levels through their speeds alone.
func (b systemBuilder) addInputs() {
	const usualJump = 0.1 // in deviations
	byWaves := b.variant.StartsAsStandard() && !slices.ContainsFunc(b.Directions(), func(s *equation.System) bool {
		return !s.Couples() || slices.ContainsFunc(slices.Concat(s.Source, s.Diffusive), isNotZero)
	})
	for k, spread := range b.Spreads {
		name, isField := b.Variables[k].Name, k < len(b.Fields)
		for d := 0; d < b.Axes.Dimensions() && (isField || b.Coefficients[k-len(b.Fields)].InSpace); d++ {
			// It grows as a root, so that a shock does not drown the smooth parts.
			jump := expr.Var(name).Minus(expr.Var(form.BeforeAlong(d, name))).Scaled(1 / (usualJump * spread.Deviation))
			b.Inputs = append(b.Inputs, jump.Over(expr.Apply(expr.Sqrt, expr.Apply(expr.Sqrt, jump.Times(jump).Shifted(1)))))
		}
		if !isField || !byWaves {
			b.Inputs = append(b.Inputs, expr.Var(name).Shifted(-spread.Mean).Scaled(1/spread.Deviation))
		}
	}
}

func (b systemBuilder) addSpeeds() {
	if !b.Couples() {
		return
	}
	ofRows := map[string]*expr.Expr{}
	for _, p := range b.Primitives {
		ofRows[p.Name] = p.Of
		if byLogarithm(p) { // a ghost cell may be below 0
			ofRows[p.Name] = p.Of.AtLeast(expr.Const(p.Floor + 1e-6))
		}
	}
	for i, speed := range expr.SubstituteAll([]*expr.Expr{b.Fastest.Plus(b.Slowest), b.Fastest.Minus(b.Slowest)}, ofRows) {
		if name := b.named([...]string{"_drift", "_fan"}[i]); speed.Op != expr.Constant {
			b.Variable(name, speed.Scaled(b.units.Time/b.units.Length))
			b.Inputs = append(b.Inputs, expr.Var(name))
		}
	}
}

func isNotZero(f *expr.Expr) bool { return !f.Is(0) }

// moves returns the fields whose differences may move something of one field.
func (b systemBuilder) moves(field int, all bool) (variables []int) {
	for k := range b.Primitives {
		if all || k == field {
			variables = append(variables, k)
		}
	}
	return variables
}

// named tells what belongs to y from the same along x.
func (b systemBuilder) named(name string) string { return [...]string{"", "_y"}[b.axis] + name }

// A patch is the product of a stencil along the builder's axis and one across it.
type patch struct{ along, across stencil.Stencil }

func line(s stencil.Stencil) patch { return patch{s, cell(0)} }

func (b systemBuilder) taps(variable int, p patch, factor float64) (taps []form.Tap) {
	for j, across := range p.across.Coefficients {
		for i, along := range p.along.Coefficients {
			if across != 0 {
				t := form.Tap{Variable: variable, Weight: along * across * factor}
				t.Offset[b.axis], t.Offset[1-b.axis] = p.along.First+i, p.across.First+j
				taps = append(taps, t)
			}
		}
	}
	return taps
}

// sideways returns a stencil's differences along the face, as far as they keep an order of accuracy.
func (b systemBuilder) sideways(s stencil.Stencil, accuracy int) []patch {
	all := []patch{{s, stencil.Stencil{First: -1, Coefficients: []float64{-0.5, 0, 0.5}}}, {s, stencil.Stencil{First: -1, Coefficients: []float64{0.5, -1, 0.5}}}}
	if b.Axes.Dimensions() == 1 {
		return nil
	}
	return all[min(accuracy-1, len(all)):]
}

// directions lays each patch on each of some variables, so that a variation of one deviation gives size.
func (b systemBuilder) directions(variables []int, patches []patch, size float64) (all [][]form.Tap) {
	for _, k := range variables {
		for _, p := range patches {
			all = append(all, b.taps(k, p, size/b.Spreads[k].Deviation))
		}
	}
	return all
}

// neighbours returns their differences among count cells.
func neighbours(count int) (all []patch) {
	for first := -(count / 2); first < count-count/2-1; first++ {
		all = append(all, line(stencil.Stencil{First: first, Coefficients: []float64{-1, 1}}))
	}
	return all
}

// onFields lays size times each patch on each of some fields. Unlike the differences of a
// logarithm, theirs fade as a field does.
func (b systemBuilder) onFields(fields []int, patches []patch, size float64) (all [][]form.Tap) {
	for _, field := range fields {
		for _, p := range patches {
			all = append(all, b.taps(b.rowVariable(b.Fields[field]), p, size))
		}
	}
	return all
}

// rowVariable returns the variable that is a row itself.
func (b systemBuilder) rowVariable(name string) int { return b.Variable(name, expr.Var(name)) }

// standard returns the smallest stencil of an accuracy for a derivative along an axis.
func (b systemBuilder) standard(axis int, d stencil.Discretization, order, accuracy int) stencil.Stencil {
	if order == 0 && d == stencil.FiniteDifference {
		return cell(0)
	}
	s, _ := stencil.Standard(d, order, d.SymmetricSize(order+accuracy)) // which fails only for a size beyond these
	return s.Scaled(b.Grid.Mesh()[axis].Dx, order)
}

// addStandard adds a quantity that no z moves.
func (b systemBuilder) addStandard(name string, variable int, d stencil.Discretization, orders expr.Orders, accuracy int) *expr.Expr {
	p := patch{b.standard(b.axis, d, orders[0], accuracy), b.standard(1-b.axis, stencil.FiniteDifference, orders[1], accuracy)}
	b.Add(name, orders.Total(), b.taps(variable, p, 1))
	return expr.Var(name)
}

// Between returns a model of a System with the ends of e, which has the same fluxes and sources.
func (m *Model) Between(e *equation.Equation) *Model {
	moved := *m
	moved.Form.Rows = e.System().Rows()
	for d, s := range e.System().Directions() {
		moved.Form.Axes[d].Ends = s.Ends
	}
	return &moved
}
