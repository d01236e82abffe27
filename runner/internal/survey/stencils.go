package survey

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/slice"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/form"
	"coarsegrain/registry/variant"
	"coarsegrain/results/report"
	"coarsegrain/runner/internal/engine/native"
	"coarsegrain/spec"
)

// A shown quantity is one that a model learns, as the stencil of one field on itself.
type shown struct {
	name               string // as if the field were v
	quantity, variable int
	restore            func(float64) float64 // nil for a derivative
}

// Inspect implements report.Source.
func (s *Source) Inspect(c *report.Configuration) (*report.Inspection, error) {
	m, weights, err := model(c)
	if err != nil {
		return nil, err
	}
	e, err := equation.New(c.Equation)
	if err != nil {
		return nil, err
	}
	field, all := shownOf(m, e)
	if all == nil {
		return nil, errors.New("the model learns no stencil at faces for a field that is its own primitive")
	}
	in := &report.Inspection{Field: e.FieldNames()[field], Quantities: slice.Map(all, func(q shown) report.Quantity { return report.Quantity{Name: q.name} })}
	_, size, _ := m.Form.Patch()
	add := func(z []float64) {
		var each [][]float64
		in.First, each = m.Form.At(z).Stencils()
		for k, q := range all {
			own := each[q.quantity][q.variable*size:][:size]
			floats.Scale(math.Pow(m.Form.Axes[0].Dx/m.Units.OrOnes().Length, float64(m.Form.Quantities[q.quantity].Order)), own)
			in.Quantities[k].Stencils = append(in.Quantities[k].Stencils, own)
		}
	}
	if m.Network.Layers == 0 {
		add(slice.Map(weights, func(w float32) float64 { return float64(w) }))
		return in, nil
	}
	var states [][]float64
	if e.System() == nil {
		in.Fine, in.Coarse, err = s.snapshots(c.Config, equation.Validation, 400)
		states = in.Coarse.Values
	} else {
		states, err = s.systemStates(c.Config, field, in)
	}
	for _, v := range states {
		z, quantities := native.Inspect(m, weights, v)
		for i := range z[0] {
			add(slice.Map(z, func(term []float64) float64 { return term[i] }))
		}
		for k, q := range all {
			if q.restore != nil {
				in.Quantities[k].Values = append(in.Quantities[k].Values, slice.Map(quantities[q.quantity], q.restore)...)
			}
		}
	}
	return in, err
}

// shownOf picks the first field that has any.
func shownOf(m *variant.Model, e *equation.Equation) (field int, all []shown) {
	for field, name := range e.FieldNames() {
		scale, s := m.Units.Field(field), e.System()
		if s != nil && s.Primitives[field].Name != name {
			continue
		}
		names := map[string]string{equation.Left: equation.OnLeft(name), equation.Right: equation.OnRight(name)}
		for order, v := range equation.Derivatives {
			names[v] = expression.Derived(name, order)
		}
		for _, v := range slices.Concat([]string{equation.Left, equation.Right}, equation.Derivatives) {
			q, value := shown{name: v, quantity: slices.Index(m.Form.Names(), v)}, expression.Var("learned")
			if s != nil {
				q.quantity, q.variable, value = slices.Index(m.Form.Names(), variant.AtFace(names[v])), field, variant.PrimitiveOf(s.Primitives[field], value)
			}
			if !slices.ContainsFunc(m.Form.Terms, func(t form.Term) bool { return t.Quantity == q.quantity }) {
				continue // nothing is learned of it
			}
			if m.Form.Quantities[q.quantity].Order == 0 {
				q.restore = func(x float64) float64 { return scale.Level + scale.Size*value.Eval(map[string]float64{"learned": x}) }
			} else if s != nil {
				q.variable = slices.Index(m.Form.VariableNames(), name)
			}
			all = append(all, q)
		}
		if all != nil {
			return field, all
		}
	}
	return 0, nil
}

// systemStates are those of test solutions, whose coefficients are known. It gives in one field of each.
func (s *Source) systemStates(c *spec.Config, field int, in *report.Inspection) (states [][]float64, err error) {
	const times = 50
	all, err := s.onGrid(c, times)
	for _, t := range all {
		fine, coarse := coarsen(t.Equation.Grid(c.Discretization, 1), t.Fine), coarsen(t.Grid, t.Fine)
		in.Fine.FirstX, in.Fine.Dx, in.Coarse.FirstX, in.Coarse.Dx = fine.FirstX, fine.Dx, coarse.FirstX, coarse.Dx
		for n, v := range coarse.Values {
			in.Fine.Values = append(in.Fine.Values, fine.Values[n][field*t.Equation.Points:][:t.Equation.Points])
			in.Coarse.Values = append(in.Coarse.Values, v[field*t.Grid.Cells:][:t.Grid.Cells])
			rows := slices.Concat(v, make([]float64, t.Grid.Coefficients*t.Grid.Cells))
			if t.Grid.Coefficients > 0 {
				t.Problem.Forcing.Reduced(t.Equation.Units).Coefficients(t.Grid).At(rows[len(v):], t.Problem.Start+float64(n)*t.Outputs.Interval)
			}
			states = append(states, rows)
		}
	}
	return states, err
}
