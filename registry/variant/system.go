package variant

import (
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
	*equation.System
	variant Variant
	units   equation.Units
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
	b := systemBuilder{f, s, v, u, u.Length / u.Time}
	if f.TimeStep > 0 {
		b.speed = f.Axes[0].Dx / f.TimeStep
	}
	if v.Predicts == Rate {
		for field, name := range s.Fields {
			f.contribute(field, form.Source, b.direct("_rate_"+name, 0, 1/u.Time))
		}
	} else if err := b.addFluxes(); err != nil {
		return err
	} else if err := b.addSources(); err != nil {
		return err
	}
	if v.Network {
		b.addInputs()
	}
	return nil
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
	byWaves := b.Couples() && b.variant.StartsAsStandard() && !slices.ContainsFunc(slices.Concat(b.Source, b.Diffusive), isNotZero)
	for k, spread := range b.Spreads {
		name, isField := b.Variables[k].Name, k < len(b.Fields)
		if isField || b.Coefficients[k-len(b.Fields)].InSpace {
			// It grows as a root, so that a shock does not drown the smooth parts.
			jump := expr.Var(name).Minus(expr.Var(form.Before(name))).Scaled(1 / (usualJump * spread.Deviation))
			b.Inputs = append(b.Inputs, jump.Over(expr.Apply(expr.Sqrt, expr.Apply(expr.Sqrt, jump.Times(jump).Shifted(1)))))
		}
		if !isField || !byWaves {
			b.Inputs = append(b.Inputs, expr.Var(name).Shifted(-spread.Mean).Scaled(1/spread.Deviation))
		}
	}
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
		if name := [...]string{"_drift", "_fan"}[i]; speed.Op != expr.Constant {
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

// directions lays each stencil on each of some variables, so that a variation of one deviation gives size.
func (b systemBuilder) directions(variables []int, stencils []stencil.Stencil, size float64) (all [][]form.Tap) {
	for _, k := range variables {
		for _, s := range stencils {
			taps := form.TapsOn(k, s)
			for j := range taps {
				taps[j].Weight *= size / b.Spreads[k].Deviation
			}
			all = append(all, taps)
		}
	}
	return all
}

// differences returns size times those of neighbours among count cells, in each of some fields.
// Unlike those of a logarithm, they fade as a field does.
func (b systemBuilder) differences(fields []int, count int, size float64) (all [][]form.Tap) {
	for _, field := range fields {
		for first := -(count / 2); first < count-count/2-1; first++ {
			all = append(all, form.TapsOn(b.rowVariable(b.Fields[field]), stencil.Stencil{First: first, Coefficients: []float64{-size, size}}))
		}
	}
	return all
}

// rowVariable returns the variable that is a row itself.
func (b systemBuilder) rowVariable(name string) int { return b.Variable(name, expr.Var(name)) }

// addStandard adds a quantity that no z moves.
func (b systemBuilder) addStandard(name string, variable int, d stencil.Discretization, order, accuracy int) error {
	s, err := stencil.Standard(d, order, d.SymmetricSize(order+accuracy))
	if err == nil {
		b.Add(name, order, form.TapsOn(variable, s.Scaled(b.Grid.Dx, order)))
	}
	return err
}

// namesIn lists the variables of some formulas.
func namesIn(formulas []*expr.Expr) []string {
	return (&expr.Expr{Op: expr.Add, Args: formulas}).Variables()
}

// Between returns a model of a System with the ends of e, which has the same fluxes and sources.
func (m *Model) Between(e *equation.Equation) *Model {
	moved := *m
	moved.Form.Rows, moved.Form.Axes[0].Ends = e.System().Rows(), e.System().Ends
	return &moved
}
