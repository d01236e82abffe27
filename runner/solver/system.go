package solver

import (
	"errors"
	"fmt"

	"coarsegrain/internal/slice"
	"coarsegrain/registry/equation"
)

// Fields names the fields in the order in which a state holds them: all cells of the first, and
// then those of the next. It is just "v" unless the equation names its fields.
func (m *Model) Fields() []string {
	if !m.file.IsSystem() {
		return []string{"v"}
	}
	return m.equation.FieldNames()
}

// A Coefficient is a part of the equation that depends on x, y, t or a random name, and
// not on the fields. The model takes its mean over each cell.
type Coefficient struct {
	// Name is that of a let or a random name, or else starts with _.
	Name string
	// Formula is the one of training, such as "1 + 0.5*sin(x)".
	Formula string
}

// Coefficients lists those of the equation and of its ends.
func (m *Model) Coefficients() []Coefficient {
	if !m.file.IsSystem() {
		return nil
	}
	return slice.Map(m.equation.System().Coefficients, func(c equation.Coefficient) Coefficient { return Coefficient{c.Name, c.Formula.String()} })
}

// CoefficientValues give some coefficients by name: each function sets c to the value in each
// cell at time t. One that is left out follows its formula, on cells from the origin of the
// training domain on. One that was random must be given.
type CoefficientValues map[string]func(c []float64, t float64)

// An End is what holds at one end of the domain. It has a Kind, or else gives each field a
// Value or a Gradient, as a formula in t such as "1" or "0.1*sin(2*t)". The zero End is periodic.
type End struct {
	Kind            string // Wall or Outflow
	Value, Gradient map[string]string
}

// The kinds of End.
const (
	Wall    = equation.Wall    // which lets nothing through
	Outflow = equation.Outflow // a zero gradient
)

// Bounded reports whether the domain has ends, and is not periodic.
func (m *Model) Bounded() bool { return m.file.IsSystem() && m.equation.Bounded() }

// WithEnds returns the model between other ends than those of its training. A model of one
// periodic field with a flux alone takes none. In two dimensions these are the ends along x.
func (m *Model) WithEnds(left, right End) (*Model, error) {
	boundary := equation.Boundary{Left: equation.Side(left), Right: equation.Side(right)}
	if !m.file.IsSystem() {
		if (equation.Definition{Boundary: boundary}).Bounded() {
			return nil, errors.New("the model knows a periodic domain alone: train it with some equation.boundary, and it takes any")
		}
		return m, nil
	}
	boundary.Bottom, boundary.Top = m.equation.Boundary.Bottom, m.equation.Boundary.Top
	return m.between(boundary)
}

func (m *Model) between(boundary equation.Boundary) (*Model, error) {
	d := m.equation.Definition
	d.Boundary = boundary
	e, err := equation.New(d.Clone().AsSystem())
	if err != nil {
		return nil, fmt.Errorf("equation.%w", err)
	}
	file := *m.file
	file.Model = file.Model.Between(e)
	return &Model{file: &file, equation: e}, nil
}
