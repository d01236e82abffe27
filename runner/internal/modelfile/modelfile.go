// Package modelfile writes and reads an exported model: one .npz file, whose
// arrays docs/outputs.md lists. The package may change between releases, but
// every release must read the files of all earlier ones.
//
// A file holds its stencils and its formula, and not a recipe for making them, so
// it means the same whatever becomes of the registry. Readers ignore arrays that
// they do not know: raise Version only for a change that they must not ignore.
package modelfile

import (
	"fmt"
	"strconv"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/rollout"
)

const (
	formatName = "coarsegrain-model"
	// Version is the newest that is read. Format 2 adds GELU and the flux correction,
	// and format 3 the units, learned steps, the guard, systems and a second axis.
	Version = 3
)

// File is a trained model with all that it takes to run it.
type File struct {
	Model   *variant.Model
	Weights []float32

	Variant        string
	Equation       string // its name
	Flux           string // with the parameters' values written in
	Discretization string
	ResampleFactor int
	// These are the integrator.Options with which it was evaluated.
	MaxStep, RTol, StableStep float64
	FluxCorrection            bool
	Guard                     rollout.Guard

	// Coefficients and Origin, the domain's start along each axis, are written for other readers of a System.
	// This one has them from the Config.
	Coefficients []equation.Coefficient
	Origin       [2]float64

	TrialID string
	Program string // the version that wrote the file
	Config  string // the trial's resolved settings, as JSON
}

// Spacing says what grid the model is for, such as "dx = 0.1".
func (f *File) Spacing() string {
	axes := f.Model.Form.Axes
	if axes.Dimensions() == 1 {
		return fmt.Sprintf("dx = %.6g", axes[0].Dx)
	}
	return fmt.Sprintf("dx = %.6g and dy = %.6g", axes[0].Dx, axes[1].Dx)
}

// version is the oldest that holds the file, so that the most releases can read it.
func (f *File) version() int {
	if f.IsSystem() || !f.Model.Units.IsZero() || f.Model.TimeStep > 0 || f.Guard != (rollout.Guard{}) {
		return 3
	}
	if f.FluxCorrection || f.Model.Network.Activation == variant.GELU {
		return 2
	}
	return 1
}

func kernelName(layer int) string { return "kernel_" + strconv.Itoa(layer) }
func biasName(layer int) string   { return "bias_" + strconv.Itoa(layer) }

func kernelShape(n variant.Network, m variant.Matrix) []int {
	if n.OnPlane {
		return []int{m.Width(), m.Width(), m.Inputs, m.Outputs}
	}
	return []int{m.Taps, m.Inputs, m.Outputs}
}

// eachKernelWeight pairs the index of each weight in a layer's matrix with that in
// the file, whose [tap, input, output] is the order of JAX and TensorFlow.
func eachKernelWeight(m variant.Matrix, pair func(inMatrix, inFile int)) {
	for tap := range m.Taps {
		for input := range m.Inputs {
			for output := range m.Outputs {
				pair((input*m.Taps+tap)*m.Outputs+output, (tap*m.Inputs+input)*m.Outputs+output)
			}
		}
	}
}
