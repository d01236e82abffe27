package variant

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/stencil"
)

// Model builds a learned variant for one equation and grid. It builds cubic too, as a
// model with no weights.
func (v Variant) Model(e *equation.Equation, s Settings) (*Model, error) {
	if v.Name == Cubic {
		s.StencilSize, s.AccuracyOrder = 4, 4
	} else if !v.Learned {
		return nil, fmt.Errorf("%s has no model", v.Name)
	}
	if err := v.checkGrid(s.Grid); err != nil {
		return nil, err
	}
	s.InputScale = cmp.Or(s.InputScale, 1)
	form, err := v.form(e.Reduced().PerUnitLength(), s)
	if err != nil {
		return nil, err
	}
	if v.Learned && len(form.Terms) == 0 {
		return nil, errors.New("the equation and the order of accuracy fix every coefficient, which leaves nothing to learn")
	}
	m := &Model{Form: *form, Network: Network{Outputs: len(form.Terms)}, Units: e.Units, InputScale: s.InputScale}
	if v.Network {
		if s.Shape.Kernel%2 == 0 {
			return nil, fmt.Errorf("a kernel of %d cells has no centre: its width must be odd", s.Shape.Kernel)
		}
		m.Network.Shape = s.Shape
	}
	return m, nil
}

func (v Variant) form(e *equation.Equation, s Settings) (*Form, error) {
	f, u := &Form{Dx: s.Grid.Dx, Size: 1, Gives: v.Predicts}, e.Units.OrOnes()
	// A z of about 1 gives a quantity of its usual size, in any units.
	s.Grid.Dx /= u.Length
	if e.Units == (equation.Units{}) {
		s.InputScale = 1
	}
	switch v.Predicts {
	case Flux, Rate:
		name := map[Target]string{Flux: "flux", Rate: "rate"}[v.Predicts]
		f.Formula = expression.Var(name)
		f.addDirect(name, 0, map[Target]float64{Flux: u.Length, Rate: 1}[v.Predicts]*s.InputScale/u.Time)
		return f, nil
	case Values:
		return f, f.addValues(s)
	}
	var err error
	switch {
	case s.Grid.Discretization == stencil.FiniteDifference:
		f.Formula, f.Gives = expression.Apply(expression.Mul, expression.Const(1/u.Length), e.PointRate()), Rate
	case v.Godunov:
		f.Gives = Flux
		if f.Formula, err = e.GodunovFlux(s.Godunov); err != nil {
			return nil, err
		}
	default:
		f.Formula, f.Gives = e.Flux(), Flux
	}
	return f, f.addDerivatives(v.Through, s)
}

// addDerivatives adds a quantity for each variable of the formula.
func (f *Form) addDerivatives(through Means, s Settings) error {
	d := s.Grid.Discretization
	if through != Directly {
		f.Size = s.StencilSize
		if d == stencil.FiniteDifference {
			f.Size |= 1
		} else if f.Size%2 != 0 {
			return fmt.Errorf("a finite-volume stencil has as many cells on each side of its face, so its size cannot be %d", f.Size)
		}
		f.First = -(f.Size / 2)
	}
	for _, name := range slices.Concat([]string{equation.Left, equation.Right}, equation.Derivatives) {
		if !f.Formula.Uses(name) {
			continue
		}
		order := max(0, slices.Index(equation.Derivatives, name))
		switch {
		case order == 0 && d == stencil.FiniteDifference:
			f.add(name, 0, f.unit(-f.First), nil) // v is known at the points
		case through == Directly:
			f.addDirect(name, order, s.InputScale)
		case through == FreeStencils:
			f.addFree(name, order)
		default:
			if err := f.addConstrained(name, order, s); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
	}
	return nil
}

func (f *Form) addDirect(name string, order int, size float64) {
	f.add(name, order, make([]float64, f.Size), [][]float64{make([]float64, f.Size)})
	f.Terms[len(f.Terms)-1].Constant = size
}

func (f *Form) addFree(name string, order int) {
	basis := make([][]float64, f.Size)
	for j := range basis {
		basis[j] = f.unit(j)
	}
	f.add(name, order, make([]float64, f.Size), basis)
}

func (f *Form) addConstrained(name string, order int, s Settings) error {
	basis, err := stencil.NullSpace(s.Grid.Discretization, order, s.AccuracyOrder, f.Size)
	if err != nil {
		return err
	}
	standard, err := stencil.Standard(s.Grid.Discretization, order, f.Size)
	if err != nil {
		return err
	}
	scaled := func(row []float64) []float64 {
		return floats.ScaleTo(make([]float64, len(row)), math.Pow(s.Grid.Dx, -float64(order)), row)
	}
	var directions [][]float64
	for _, row := range basis {
		directions = append(directions, scaled(row))
	}
	f.add(name, order, scaled(standard.Coefficients), directions)
	return nil
}

func (f *Form) addValues(s Settings) error {
	if s.Grid.Factor < 2 {
		return errors.New("at resample factor 1 there is nothing between the points to interpolate")
	}
	if s.StencilSize%2 != 0 {
		return fmt.Errorf("interpolation takes as many points on each side of a gap, so its stencil's size cannot be %d", s.StencilSize)
	}
	for j := 1; j < s.Grid.Factor; j++ {
		standard, basis, err := stencil.Interpolating(float64(j)/float64(s.Grid.Factor), s.StencilSize, s.AccuracyOrder)
		if err != nil {
			return err
		}
		f.First, f.Size = standard.First, s.StencilSize
		f.add(fmt.Sprintf("v_%d", j), 0, standard.Coefficients, basis)
	}
	return nil
}

// add appends a quantity, and a term for each direction in which z may move it.
func (f *Form) add(name string, order int, bias []float64, directions [][]float64) {
	for _, direction := range directions {
		f.Terms = append(f.Terms, Term{Quantity: len(f.Quantities), Stencil: direction})
	}
	f.Quantities = append(f.Quantities, Quantity{Name: name, Order: order, Bias: bias})
}

// unit is the stencil that picks element j of the patch.
func (f *Form) unit(j int) []float64 {
	coefficients := make([]float64, f.Size)
	coefficients[j] = 1
	return coefficients
}
