package variant

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"coarsegrain/internal/slice"
	"coarsegrain/registry/axis"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/form"
	"coarsegrain/registry/stencil"
)

// A Model is all that an engine needs, but the weights.
type Model struct {
	// The form's derivatives are along x/Units.Length.
	Form    form.Form
	Network Network
	// Units reduce v. The form and the network know the reduced field alone.
	Units equation.Units
	// InputScale divides it on its way into the network. It is 1 for a form with Inputs.
	InputScale float64
	// TimeStep is the length of a learned step, or 0. A Forced network
	// sees the step's forcing times ForcingScale.
	TimeStep float64
	// Range is that of the reduced training data, or zero if it is not known.
	Range [2]float64
	// Spreads are those of the first Variables of a System's form.
	Spreads []Spread
}

// ForcingScale makes a forcing the change that it brings in a step, in units of InputScale.
func (m *Model) ForcingScale() float64 { return m.TimeStep / m.InputScale }

// Halo is HaloAlong x.
func (m *Model) Halo() int { return m.HaloAlong(0) }

// HaloAlong is how many ghost cells the model reads beyond each end of an axis, which is 0 if that
// is periodic. On a line it is even, which keeps a count of cells a multiple of four.
func (m *Model) HaloAlong(axis int) int {
	if m.Form.Axes[axis].Ends == nil {
		return 0
	}
	halo := 1
	for _, matrix := range m.Network.Matrices() {
		halo += matrix.Width() / 2
	}
	if m.Form.Axes.Dimensions() > 1 {
		return max(halo, m.Form.Reach()+1)
	}
	first, size, _ := m.Form.Patch()
	return (max(halo, -first, first+size) + 1) &^ 1
}

// On returns the model on a mesh of its spacing.
func (m *Model) On(mesh axis.Mesh) *Model {
	moved := *m
	for d, a := range mesh {
		moved.Form.Axes[d].Cells = a.Cells
	}
	return &moved
}

// CheckRate says why the model has no rate with these weights, if it has none.
func (m *Model) CheckRate(weights []float32) error {
	if m.Form.Formula() == nil {
		return errors.New("a model that interpolates has no rate")
	}
	if len(weights) != m.Network.Size() {
		return fmt.Errorf("the network has %d weights, and %d were given", m.Network.Size(), len(weights))
	}
	return nil
}

// Model builds a learned variant for one equation and grid. It builds cubic too, as a
// model with no weights.
func (v Variant) Model(e *equation.Equation, s Settings) (*Model, error) {
	if !v.Learned && v.stencilSize == 0 {
		return nil, fmt.Errorf("%s has no model", v.Name)
	}
	if v.stencilSize > 0 {
		s.StencilSize, s.AccuracyOrder = v.stencilSize, v.stencilSize
	}
	if err := v.checkGrid(s.Grid); err != nil {
		return nil, err
	}
	if s.InputScale = cmp.Or(s.InputScale, 1); e.System() != nil {
		s.InputScale = 1
	}
	f := &builder{Form: form.Form{Axes: s.Grid.Mesh()}, Settings: s}
	if err := f.build(v, e.Reduced().PerUnitLength()); err != nil {
		return nil, err
	}
	if v.Learned && len(f.Terms) == 0 {
		return nil, errors.New("the equation and the order of accuracy fix every coefficient, which leaves nothing to learn")
	}
	m := &Model{Form: f.Form, Network: Network{Outputs: len(f.Terms)}, Units: e.Units, InputScale: s.InputScale, TimeStep: s.TimeStep, Spreads: f.Spreads}
	if v.Network {
		if s.Shape.Kernel%2 == 0 {
			return nil, fmt.Errorf("a kernel of %d cells has no centre: its width must be odd", s.Shape.Kernel)
		}
		m.Network.Shape, m.Network.Forced = s.Shape, s.TimeStep > 0 && e.Forced()
		m.Network.Channels, m.Network.Fields = len(f.Inputs), f.Fields
		m.Network.OnPlane = s.Grid.Dimensions() > 1
	}
	return m, nil
}

type builder struct {
	form.Form
	Settings
}

func (f *builder) build(v Variant, e *equation.Equation) error {
	// A z of about 1 gives a quantity of its usual size, in any units.
	u := e.Units.OrOnes()
	if f.Grid.Dx, f.Grid.Y.Dx = f.Grid.Dx/u.Length, f.Grid.Y.Dx/u.Length; e.Units.IsZero() {
		f.InputScale = 1
	}
	switch {
	case e.System() != nil:
		return f.buildSystem(v, e)
	case v.Predicts == Values:
		return f.addValues()
	case v.Through == Differences:
		return f.addSubgrid(e)
	case v.Predicts == Flux:
		f.Contributions = form.Flux(expression.Var("flux"))
		f.addDirect("flux", 0, u.Length/u.Time)
		return nil
	case v.Predicts == Rate:
		f.Contributions = form.Rate(expression.Var("rate"))
		f.addDirect("rate", 0, 1/u.Time)
		return nil
	case f.Grid.Discretization == stencil.FiniteDifference:
		f.Contributions = form.Rate(expression.Apply(expression.Mul, expression.Const(1/u.Length), e.PointRate()))
	case v.Godunov:
		flux, err := e.GodunovFlux(f.Godunov)
		if err != nil {
			return err
		}
		f.Contributions = form.Flux(flux)
	default:
		f.Contributions = form.Flux(e.Flux())
	}
	return f.addDerivatives(v.Through)
}

// addDerivatives adds a quantity for each variable of the formula.
func (f *builder) addDerivatives(through Means) error {
	atPoints := f.Grid.Discretization == stencil.FiniteDifference
	if atPoints {
		f.StencilSize |= 1
	} else if through != Directly && f.StencilSize%2 != 0 {
		return errOddStencil(f.StencilSize)
	}
	for _, name := range slices.Concat([]string{equation.Left, equation.Right}, equation.Derivatives) {
		if !f.Formula().Uses(name) {
			continue
		}
		order := max(0, slices.Index(equation.Derivatives, name))
		switch {
		case order == 0 && atPoints:
			f.Add(name, 0, pick(0)) // v is known there
		case through == Directly:
			f.addDirect(name, order, 1)
		case through == FreeStencils:
			var cells [][]form.Tap
			for j := range f.StencilSize {
				cells = append(cells, pick(j-f.StencilSize/2))
			}
			f.Add(name, order, nil, cells...)
		default:
			standard, basis, err := f.constrained(0, order)
			if err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
			f.Add(name, order, form.Taps(standard), slice.Map(basis, form.Taps)...)
		}
	}
	return nil
}

func errOddStencil(size int) error {
	return fmt.Errorf("a finite-volume stencil has as many cells on each side of its face, so its size cannot be %d", size)
}

func cell(offset int) stencil.Stencil {
	return stencil.Stencil{First: offset, Coefficients: []float64{1}}
}

func pick(offset int) []form.Tap { return form.Taps(cell(offset)) }

func (f *builder) addDirect(name string, order int, unit float64) {
	f.Add(name, order, nil, nil)
	f.Terms[len(f.Terms)-1].Constant = unit * f.InputScale
}

// constrained returns the standard stencil of a derivative, and those that z may add to it.
func (f *builder) constrained(axis, order int) (standard stencil.Stencil, basis []stencil.Stencil, err error) {
	rows, err := stencil.NullSpace(f.Grid.Discretization, order, f.AccuracyOrder, f.StencilSize)
	if err == nil {
		standard, err = stencil.Standard(f.Grid.Discretization, order, f.StencilSize)
	}
	dx := f.Grid.Mesh()[axis].Dx
	return standard.Scaled(dx, order), around(standard, rows, dx, order), err
}

// around lays the rows of a basis for Δx = 1 on the cells of a stencil.
func around(standard stencil.Stencil, rows [][]float64, dx float64, order int) []stencil.Stencil {
	return slice.Map(rows, func(row []float64) stencil.Stencil {
		return stencil.Stencil{First: standard.First, Coefficients: row}.Scaled(dx, order)
	})
}

func (f *builder) addValues() error {
	if f.Grid.Factor < 2 {
		return errors.New("at resample factor 1 there is nothing between the points to interpolate")
	}
	if f.StencilSize%2 != 0 {
		return fmt.Errorf("interpolation takes as many points on each side of a gap, so its stencil's size cannot be %d", f.StencilSize)
	}
	for j := 1; j < f.Grid.Factor; j++ {
		standard, basis, err := stencil.Interpolating(float64(j)/float64(f.Grid.Factor), f.StencilSize, f.AccuracyOrder)
		if err != nil {
			return err
		}
		f.Add(fmt.Sprintf("v_%d", j), 0, form.Taps(standard), slice.Map(around(standard, basis, 1, 0), form.Taps)...)
	}
	return nil
}
