package variant

import (
	"math"
	"math/rand/v2"
)

// The activations.
const (
	ReLU = "relu"
	Tanh = "tanh"
	GELU = "gelu"
)

// Activations lists the names that a Shape takes.
func Activations() []string { return []string{ReLU, Tanh, GELU} }

// A Shape is a stack of periodic, centred convolutions, with the activation
// between them and none after the last.
type Shape struct {
	Layers     int    `json:"layers"`
	Filters    int    `json:"filters"`
	Kernel     int    `json:"kernel"`
	Activation string `json:"activation"`
}

// A Network maps a state to Outputs numbers z at each cell. With no layers, z is one
// trainable vector.
type Network struct {
	Shape
	Outputs int
	// Channels counts the form's Inputs, and Fields its fields. Both are 0 for a plain form, which has one.
	Channels, Fields int
	// A Forced network also sees each field's forcing, after those channels.
	Forced bool
	// OnPlane its kernels are squares, but that the last has one cell, as it has many outputs.
	OnPlane bool
}

// Inputs counts the network's input channels.
func (n Network) Inputs() int {
	if n.Forced {
		return max(1, n.Channels) + max(1, n.Fields)
	}
	return max(1, n.Channels)
}

// A Matrix is one layer's part of the weights: Rows() × Outputs, row-major. Row
// input·Taps + tap weighs that input at cell i + tap - Taps/2, and the last row is
// the bias. A network with no layers has one matrix, of the bias alone.
// On a plane the taps are [y][x].
type Matrix struct {
	Offset, Taps, Inputs, Outputs int
	onPlane                       bool
}

// Width counts the taps along each axis.
func (m Matrix) Width() int {
	if m.onPlane {
		return int(math.Round(math.Sqrt(float64(m.Taps))))
	}
	return m.Taps
}

// Rows counts the bias too.
func (m Matrix) Rows() int { return m.Inputs*m.Taps + 1 }

// Of returns the matrix's part of weights, or of anything laid out like them.
func (m Matrix) Of(weights []float32) []float32 { return weights[m.Offset:][:m.Rows()*m.Outputs] }

// Split returns that part as kernel and bias.
func (m Matrix) Split(weights []float32) (kernel, bias []float32) {
	all := m.Of(weights)
	return all[:len(all)-m.Outputs], all[len(all)-m.Outputs:]
}

// Matrices lays out the weights, first layer first.
func (n Network) Matrices() []Matrix {
	if n.Layers == 0 {
		return []Matrix{{Outputs: n.Outputs}}
	}
	matrices := make([]Matrix, n.Layers)
	offset, inputs := 0, n.Inputs()
	for l := range matrices {
		m := Matrix{Offset: offset, Taps: n.Kernel, Inputs: inputs, Outputs: n.Filters, onPlane: n.OnPlane}
		if n.OnPlane {
			m.Taps *= n.Kernel
		}
		if l == n.Layers-1 {
			if m.Outputs = n.Outputs; n.OnPlane && l > 0 {
				m.Taps = 1
			}
		}
		matrices[l], offset, inputs = m, offset+m.Rows()*m.Outputs, m.Outputs
	}
	return matrices
}

// Size is the number of weights.
func (n Network) Size() (size int) {
	for _, m := range n.Matrices() {
		size += m.Rows() * m.Outputs
	}
	return size
}

// Initial draws Glorot-uniform kernels, and leaves the biases at 0. With
// zeroLastLayer, a constrained model starts as the standard scheme.
func (n Network) Initial(random *rand.Rand, zeroLastLayer bool) []float32 {
	weights, matrices := make([]float32, n.Size()), n.Matrices()
	if zeroLastLayer {
		matrices = matrices[:len(matrices)-1]
	}
	for _, m := range matrices {
		kernel, _ := m.Split(weights)
		limit := math.Sqrt(6 / float64(m.Taps*(m.Inputs+m.Outputs)))
		for i := range kernel {
			kernel[i] = float32(limit * (2*random.Float64() - 1))
		}
	}
	return weights
}
