package solve

import (
	"errors"
	"fmt"
	"slices"
	"strconv"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/display"
)

// fitModel refuses an equation that differs from the one of training in what the model has learned.
// That leaves the start, the forcing and the domain, and for a System its boundary and its coefficients.
func (p *Problem) fitModel(trained *equation.Equation) (err error) {
	switch {
	case trained != nil && trained.System() != nil:
		if p.equation, err = equation.New(keepingRows(p.equation, trained.System())); err != nil {
			return fmt.Errorf("equation.%w", err)
		}
		return sameFormulas(trained.System(), p.equation.System())
	case p.equation.Dimensions() > 1:
		return errors.New("the model was trained in 1 dimension, and says nothing about a second: train another")
	case p.equation.Bounded():
		return errors.New("the model knows a periodic domain alone: train it with some equation.boundary, and it takes any")
	case p.equation.System() != nil:
		return fmt.Errorf("the model was trained for the flux %s alone, and says nothing about a source or a coefficient: train another", p.model.Flux)
	case trained != nil && trained.Flux().String() != p.equation.Flux().String():
		return fmt.Errorf("the model was trained for the flux %s, and says nothing about %s: train another", trained.Flux(), p.equation.Flux())
	}
	return nil
}

// keepingRows keeps as coefficients the lets that --set has made constant.
func keepingRows(e *equation.Equation, trained *equation.System) equation.Definition {
	d := e.Clone()
	for _, c := range trained.Coefficients[:trained.Seen] {
		if value, err := strconv.ParseFloat(e.Canonical().Let[c.Name], 64); err == nil {
			if delete(d.Let, c.Name); d.Draws == nil {
				d.Draws = map[string]equation.Draw{}
			}
			d.Draws[c.Name] = equation.Draw{Min: value, Max: value}
		}
	}
	return d.AsSystem()
}

func sameFormulas(trained, s *equation.System) error {
	const advice = "and says nothing about this one: train another, or change only the start, the boundary, the forcing and the coefficients"
	if !slices.Equal(trained.Fields, s.Fields) {
		return fmt.Errorf("the model was trained for the fields %q, and not for %q", trained.Fields, s.Fields)
	}
	if len(trained.Directions()) != len(s.Directions()) {
		return fmt.Errorf("the model was trained in %s, %s", display.Count(len(trained.Directions()), "dimension"), advice)
	}
	for field, name := range s.Fields {
		parts := [][2]*expression.Expr{{trained.Flux[field], s.Flux[field]}, {trained.Source[field], s.Source[field]}}
		if s.Y != nil {
			parts = append(parts, [2]*expression.Expr{trained.Y.Flux[field], s.Y.Flux[field]})
		}
		for part, formulas := range parts {
			if formulas[0].String() != formulas[1].String() {
				return fmt.Errorf("the model was trained for another %s of %s, %s", [...]string{"flux", "source", "flux along y"}[part], name, advice)
			}
		}
	}
	if seen := func(s *equation.System) []string { return s.Rows()[len(s.Fields):][:s.Seen] }; !slices.Equal(seen(trained), seen(s)) {
		return fmt.Errorf("the model was trained for an equation with the coefficients %q, %s", seen(trained), advice)
	}
	for i, c := range s.Coefficients[:s.Seen] {
		if c.InSpace && !trained.Coefficients[i].InSpace {
			return fmt.Errorf("%s was uniform in training, so the model says nothing about one that varies in space: train another", c.Name)
		}
	}
	return nil
}

// warnOfUnseen names the primitives and coefficients that start well outside their range in training.
func (p *Problem) warnOfUnseen(start integrator.Problem, say func(string)) {
	s, grid, units := p.equation.System(), p.Grid(), p.equation.Units
	rows := append(slices.Clone(start.Initial), make([]float64, grid.Coefficients*grid.Count())...)
	if units.Reduce(rows[:grid.Size()]); grid.Coefficients > 0 {
		start.Forcing.Reduced(units).Coefficients(grid).At(rows[grid.Size():], start.Start)
	}
	narrow := make([]float32, len(rows))
	simd.Narrow(narrow, rows)
	measured := variant.Measured(s)
	for k, now := range variant.SpreadsOf(s, narrow, grid.Count()) {
		if k >= len(p.model.Model.Spreads) || measured[k].Name != p.model.Model.Form.Variables[k].Name {
			continue // --set has given the field another primitive
		}
		const rounding = 1e-4
		then := p.model.Model.Spreads[k]
		if slack := variant.Margin*(then.High-then.Low) + rounding; now.Low < then.Low-slack || now.High > then.High+slack {
			say(fmt.Sprintf("warning: %s starts well outside the range that the model has learned from, so check the solution against a finer grid", s.Reconstructed()[k]))
		}
	}
}
