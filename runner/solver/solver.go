// Package solver runs a model that `runner export` wrote: a learned
// discretization of
//
//	v_t + J(v, v_x, ...)_x = F(x, t)
//
// on a periodic grid. A state is a slice with a value for each cell. The cells
// must be [Model.Dx] wide, as those that the model was trained on, and there may
// be any number of them.
//
// A model may also have several [Model.Fields], sources, [Model.Coefficients] and
// ends, which [Model.WithEnds] changes. A state then holds one field after another. In
// two [Model.Dimensions] each field is [y][x], on the grid that [Model.WithCells] chooses.
//
// The package needs neither cgo nor XLA. It is the one package of Coarsegrain
// that other programs may rely on, and it reads the files of all earlier releases.
package solver

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/stencil"
	"coarsegrain/runner/internal/engine/native"
	"coarsegrain/runner/internal/modelfile"
	"coarsegrain/runner/internal/rollout"
)

// A Model is a trained discretization. It is safe for concurrent use.
type Model struct {
	file       *modelfile.File
	equation   *equation.Equation // of a plain model just its flux, and nil unless a guard needs that
	predictors sync.Pool          // of *predictor
}

// A predictor holds the scratch space for states of one length.
type predictor struct {
	rate  scheme.Rate
	state []float64 // a copy, since a correction reads v after dst is written; then the coefficients
	grid  equation.Grid
	// written gives the coefficients if none is given.
	written equation.OnGrid
}

// Load reads the model in a file.
func Load(path string) (*Model, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	m, err := Read(file)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return m, nil
}

// Read reads a model from elsewhere, such as a file embedded in the program.
func Read(r io.Reader) (*Model, error) {
	content, err := io.ReadAll(r)
	if err != nil {
		return nil, err
	}
	file, err := modelfile.Parse(content)
	if err != nil {
		return nil, err
	}
	if file.Model.Form.Formula() == nil {
		return nil, errors.New("the model interpolates snapshots, and does not step in time")
	}
	m := &Model{file: file}
	if file.IsSystem() {
		if m.equation, err = file.System(); err == nil && m.Dimensions() > 1 {
			return m.WithCells(m.equation.Points/file.ResampleFactor, m.equation.PointsY/file.ResampleFactor)
		}
	} else if file.Guard != (rollout.Guard{}) {
		if m.equation, err = equation.New(equation.Definition{Flux: file.Flux, Length: 1, Points: equation.MinPoints, Units: file.Model.Units}); err != nil {
			err = fmt.Errorf("the model is damaged: %w", err)
		} else if m.equation.System() != nil {
			err = fmt.Errorf("the model is damaged: its flux %s is not one in v alone", file.Flux)
		}
	}
	if err != nil {
		return nil, err
	}
	return m, nil
}

// Dx is the width of a cell.
func (m *Model) Dx() float64 { return m.file.Model.Form.Axes[0].Dx }

// Flux is the J that the model was trained for, such as "v^2/2 - 0.01*v_x".
// For named fields it lists them, as in "h: hu; hu: hu*u + h^2/2".
func (m *Model) Flux() string { return m.file.Flux }

// Averages reports whether a state holds the means of v over the cells (finite
// volumes), and not its values at points (finite differences).
func (m *Model) Averages() bool { return m.file.Discretization == string(stencil.FiniteVolume) }

// Rate sets dst to v_t without forcing, for use with a time stepper of your own.
// The two slices have the same length, and may be the same slice. A network
// computes in float32. If it was evaluated with the flux correction, that is applied.
//
// With a [Model.TimeStep], it is the mean rate over one such step, which suits no other
// stepper than v + TimeStep·dst. The guard does not act here.
//
// A model whose coefficients change in time or were random needs [Model.RateAt].
func (m *Model) Rate(dst, v []float64) error {
	if m.file.IsSystem() && slices.ContainsFunc(m.equation.System().Coefficients, func(c equation.Coefficient) bool { return c.InTime }) {
		return errors.New("the model's coefficients or ends change in time, so its rate needs RateAt")
	}
	return m.RateAt(dst, v, 0, nil)
}

// RateAt is [Model.Rate] with the coefficients and ends of time t. For a learned step, that is its middle.
func (m *Model) RateAt(dst, v []float64, t float64, coefficients CoefficientValues) error {
	if len(dst) != len(v) {
		return fmt.Errorf("the state has %d cells, and dst has %d", len(v), len(dst))
	}
	p, err := m.takePredictor(len(v))
	if err != nil {
		return err
	}
	defer m.predictors.Put(p)
	units := m.file.Model.Units
	copy(p.state, v)
	units.Reduce(p.state[:len(v)])
	if len(coefficients) > 0 || p.grid.Coefficients > 0 {
		source := p.written
		if len(coefficients) > 0 || source == nil {
			f, err := m.forcing(nil, coefficients)
			if err != nil {
				return err
			}
			if source = f.Reduced(units).Coefficients(p.grid); len(coefficients) == 0 {
				p.written = source
			}
		}
		source.At(p.state[len(v):], t)
	}
	err = p.rate(dst, p.state, 1)
	units.EachField(dst, func(part []float64, s equation.Scale) { floats.Scale(s.Size, part) })
	return err
}

func (m *Model) forcing(force func([]float64, float64), coefficients CoefficientValues) (*equation.Forcing, error) {
	switch {
	case m.file.IsSystem():
		return m.equation.Driven(force, coefficients)
	case len(coefficients) > 0:
		return nil, errors.New("the model has no coefficients")
	case force != nil:
		return equation.ForcingFunc(force), nil
	}
	return nil, nil
}

// TimeStep is the length of the model's learned step, or 0 if it steps adaptively.
func (m *Model) TimeStep() float64 { return m.file.Model.TimeStep }

// grid is that of a state of so many values.
func (m *Model) grid(values int) (g equation.Grid, err error) {
	f := &m.file.Model.Form
	cells := values / f.FieldCount()
	if values == 0 {
		return g, errors.New("the state has no cells")
	} else if values%f.FieldCount() != 0 {
		return g, fmt.Errorf("the state has %d values, which the fields %q cannot share", values, m.Fields())
	}
	if g.Discretization, g.Factor = stencil.Discretization(m.file.Discretization), m.file.ResampleFactor; m.file.IsSystem() {
		g = m.equation.Grid(g.Discretization, g.Factor)
	}
	if m.Dimensions() > 1 {
		if cells != f.Axes.Count() {
			return g, fmt.Errorf("the state has %d cells, and the model's grid has %d × %d: WithCells chooses another", cells, f.Axes[0].Cells, f.Axes[1].Cells)
		}
		g.Y, g.LengthY, cells = f.Axes[1], m.Dy()*float64(f.Axes[1].Cells), f.Axes[0].Cells
	}
	g.Axis, g.Length = f.Axes[0].WithCells(cells), m.Dx()*float64(cells)
	return g, nil
}

func (m *Model) takePredictor(values int) (*predictor, error) {
	if p, ok := m.predictors.Get().(*predictor); ok && p.grid.Size() == values {
		return p, nil
	}
	grid, err := m.grid(values)
	if err != nil {
		return nil, err
	}
	// The native engine holds nothing but memory, so nothing needs releasing.
	rate, _, err := rollout.OfModel(native.New().Acquire(), m.file.Model, m.file.Weights, grid, 1).Open()
	if err != nil {
		return nil, err
	}
	if m.file.FluxCorrection {
		rate = scheme.Corrected(rate)
	}
	return &predictor{rate: rate, state: make([]float64, grid.Rows()*grid.Count()), grid: grid}, nil
}
