package equation

import (
	"fmt"
	"maps"
	"slices"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/slice"
	expr "coarsegrain/registry/expression"
)

// Aliases lists the names under which each field may be given: its own, and its primitive's.
// It is nil for the one field v.
func (d Definition) Aliases() (aliases [][]string) {
	for _, name := range d.FieldNames()[:len(d.Fields)] {
		own := []string{name}
		if p := d.Fields[name].Primitive; p != "" && p != name {
			own = append(own, p)
		}
		aliases = append(aliases, own)
	}
	return aliases
}

// RandomDrives lists the random names that act after the start.
func (e *Equation) RandomDrives() (names []string) {
	if e.general == nil {
		return nil
	}
	for _, f := range slices.Concat(e.general.coefficientFormulas(), e.general.forcings) {
		for _, variable := range f.Variables() {
			if name, _ := expr.Underived(variable); !isAxis(name) && name != "t" {
				names = append(names, name)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Drawn returns the value of a random number.
func (r Realization) Drawn(name string) float64 { return r.drawn[name].Value }

// Driven returns the forcing in which a caller computes F, unless force is nil, and some
// coefficients by name. The others follow their formulas, which cannot be random.
func (e *Equation) Driven(force func(dst []float64, t float64), computed map[string]func(dst []float64, t float64)) (*Forcing, error) {
	f, fixed := &Forcing{computed: map[int]OnGrid{}}, map[string]*expr.Expr{}
	if force != nil {
		f.given = forcingFunc(force)
	}
	if e.general != nil {
		f.coefficients = slices.Clone(e.general.coefficients)
	}
	for name, d := range e.Draws {
		if d.Signal == nil && d.Min == d.Max {
			fixed[name] = expr.Const(d.Min)
		}
	}
	names := slice.Map(f.coefficients, func(c Coefficient) string { return c.Name })
	for _, name := range slices.Sorted(maps.Keys(computed)) {
		if !slices.Contains(names, name) {
			return nil, fmt.Errorf("there is no coefficient %q, but %q", name, names)
		}
	}
	var formulas []*expr.Expr
	for row := range f.coefficients {
		c := &f.coefficients[row]
		if at := computed[c.Name]; at != nil {
			f.computed[row], c.Formula, c.InTime = forcingFunc(at), expr.Const(0), true
		} else if c.Formula = c.Formula.Substitute(fixed); c.Formula.UsesAny(func(name string) bool { return !isAxis(name) && name != "t" }) {
			return nil, fmt.Errorf("the coefficient %s was random in training, so its values must be given", c.Name)
		}
		formulas = append(formulas, c.Formula)
	}
	if force == nil && formulas == nil {
		return nil, nil
	}
	f.timeline = newTimeline(e.fineGrid(), formulas...)
	return f, nil
}

// AsSystem returns a definition that has a System even if it is plain.
func (d Definition) AsSystem() Definition {
	if d.isPlain() {
		d.Source = "0"
	}
	return d
}

// An Intake turns a state that a user gives, at a time, into the fields. The error names
// a cell that the equation does not admit. It serves one goroutine at a time.
type Intake func(state []float64, t float64) error

// Intake returns that of states on a grid, whose rows have one each of the Aliases,
// or no names. The forcing gives the coefficients. Nothing is reduced.
func (e *Equation) Intake(names []string, grid Grid, f *Forcing) (Intake, error) {
	g := e.general
	if g == nil {
		return func([]float64, float64) error { return nil }, nil
	}
	if names == nil {
		names = g.fields
	}
	values := map[string]*expr.Expr{}
	for _, name := range names {
		values[name] = expr.Var(name)
	}
	formulas, missing := g.fieldsFrom(values)
	if missing != "" {
		return nil, fmt.Errorf("%s does not follow from %q: give all fields, or all primitives", missing, names)
	}
	fields, cells := len(g.fields), grid.Count()
	convert := expr.Compile[float64](formulas, slices.Concat(names, g.rows()[fields:]))
	positive := expr.Compile[float64](g.positive, g.rows())
	given, found := make([]float64, len(g.rows())*cells), make([]float64, max(fields, len(g.positive))*cells)
	rows, results := slices.Collect(slices.Chunk(given, cells)), slices.Collect(slices.Chunk(found, cells))
	var coefficients OnGrid
	if len(g.coefficients) > 0 {
		coefficients = f.Coefficients(grid)
	}
	return func(state []float64, t float64) error {
		if copy(given, state); coefficients != nil {
			coefficients.At(given[len(state):], t)
		}
		notPositive := func(name string, row []float64) error {
			if cell := slices.IndexFunc(row, func(v float64) bool { return !(v > 0) }); cell >= 0 {
				return fmt.Errorf("%s must be positive, and is %.6g in cell %d", name, row[cell], cell)
			}
			return nil
		}
		for row, name := range names { // first, as others are found by dividing by them
			if err := notPositive(name, rows[row]); err != nil && slices.Contains(g.canonical.Positive, name) {
				return err
			}
		}
		convert.Run(results[:fields], rows)
		copy(state, found)
		if at := slices.IndexFunc(state, func(v float64) bool { return !numeric.Finite(v) }); at >= 0 {
			return fmt.Errorf("%s comes to %v in cell %d", g.fields[at/cells], state[at], at%cells)
		}
		copy(given, state)
		positive.Run(results[:len(g.positive)], rows)
		for n, name := range g.canonical.Positive {
			if err := notPositive(name, results[n]); err != nil {
				return err
			}
		}
		return nil
	}, nil
}
