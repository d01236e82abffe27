package solver

import (
	"errors"
	"fmt"
	"math"

	"coarsegrain/registry/axis"
	"coarsegrain/registry/equation"
)

var errOneDimension = errors.New("the model has one dimension")

// Dimensions counts the model's axes, which are x and then y.
func (m *Model) Dimensions() int { return m.file.Model.Form.Axes.Dimensions() }

// Dy is the height of a cell, and 0 in one dimension.
func (m *Model) Dy() float64 { return m.file.Model.Form.Axes[1].Dx }

// Cells is the size of the grid in two dimensions, which at first is that of the model's equation.
// In one dimension both are 0, since a state of any length will do.
func (m *Model) Cells() (alongX, alongY int) {
	axes := m.file.Model.Form.Axes
	return axes[0].Cells, axes[1].Cells
}

// WithCells returns a model of two dimensions on another grid, of the same spacing.
func (m *Model) WithCells(alongX, alongY int) (*Model, error) {
	if m.Dimensions() == 1 {
		return nil, errOneDimension
	} else if alongX < 1 || alongY < 1 || alongX > math.MaxInt32/alongY {
		return nil, fmt.Errorf("a grid cannot have %d × %d cells", alongX, alongY)
	}
	file := *m.file
	file.Model = file.Model.On(axis.Mesh{{Cells: alongX}, {Cells: alongY}})
	return &Model{file: &file, equation: m.equation}, nil
}

// WithEndsY is [Model.WithEnds] along y.
func (m *Model) WithEndsY(bottom, top End) (*Model, error) {
	if m.Dimensions() == 1 {
		return nil, errOneDimension
	}
	boundary := m.equation.Boundary
	boundary.Bottom, boundary.Top = equation.Side(bottom), equation.Side(top)
	return m.between(boundary)
}
