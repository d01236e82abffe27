// Package solver runs a model that `runner export` wrote: a learned
// discretization of
//
//	v_t + J(v, v_x, ...)_x = F(x, t)
//
// on a periodic grid. A state is a slice with a value for each cell. The cells
// must be [Model.Dx] wide, as those that the model was trained on, and there may
// be any number of them.
//
// The package needs neither cgo nor XLA. It is the one package of Coarsegrain
// that other programs may rely on, and it reads the files of all earlier releases.
package solver

import (
	"errors"
	"fmt"
	"io"
	"os"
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
	equation   *equation.Equation // reduced; nil unless a guard needs its flux
	predictors sync.Pool          // of *predictor
}

// A predictor holds the scratch space for states of one length.
type predictor struct {
	rate  scheme.Rate
	state []float64 // a copy, since a correction reads v after dst is written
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
	if file.Guard != (rollout.Guard{}) {
		e, err := equation.New(equation.Definition{Flux: file.Flux, Length: 1, Points: equation.MinPoints, Units: file.Model.Units})
		if err != nil {
			return nil, fmt.Errorf("the model is damaged: %w", err)
		}
		m.equation = e.Reduced()
	}
	return m, nil
}

// Dx is the width of a cell.
func (m *Model) Dx() float64 { return m.file.Model.Form.Axes[0].Dx }

// Flux is the J that the model was trained for, such as "v^2/2 - 0.01*v_x".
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
func (m *Model) Rate(dst, v []float64) error {
	if len(dst) != len(v) {
		return fmt.Errorf("the state has %d cells, and dst has %d", len(v), len(dst))
	}
	p, err := m.takePredictor(len(v))
	if err != nil {
		return err
	}
	defer m.predictors.Put(p)
	copy(p.state, v)
	units := m.file.Model.Units
	units.Reduce(p.state)
	err = p.rate(dst, p.state, 1)
	floats.Scale(units.OrOnes().Size, dst)
	return err
}

// TimeStep is the length of the model's learned step, or 0 if it steps adaptively.
func (m *Model) TimeStep() float64 { return m.file.Model.TimeStep }

func (m *Model) grid(cells int) (equation.Grid, error) {
	if cells == 0 {
		return equation.Grid{}, errors.New("the state has no cells")
	}
	return equation.Grid{
		Discretization: stencil.Discretization(m.file.Discretization), Factor: m.file.ResampleFactor,
		Axis: m.file.Model.Form.Axes[0].WithCells(cells), Length: m.Dx() * float64(cells),
	}, nil
}

func (m *Model) takePredictor(cells int) (*predictor, error) {
	if p, ok := m.predictors.Get().(*predictor); ok && len(p.state) == cells {
		return p, nil
	}
	grid, err := m.grid(cells)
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
	return &predictor{rate, make([]float64, cells)}, nil
}
