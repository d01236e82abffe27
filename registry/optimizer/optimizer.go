// Package optimizer turns gradients into changes of the weights, at a rate that
// a schedule sets. It may change between releases.
package optimizer

import (
	"fmt"
	"math"

	"coarsegrain/internal/parallel"
	"coarsegrain/registry/variant"
)

// The names of the optimizers.
const (
	Adam = "adam"
	SOAP = "soap"
)

// Names lists the optimizers.
func Names() []string { return []string{Adam, SOAP} }

// Summary describes an optimizer or a schedule in a line.
func Summary(name string) string {
	return map[string]string{
		Adam:   "Adam with β₁ = 0.9 and β₂ = 0.99",
		SOAP:   "Adam in the eigenbasis of each layer's gradients",
		Cosine: "a short warm-up, then a cosine down to 0",
		Step:   "a tenth of the rate after half the steps",
	}[name]
}

// A rule sets direction, the way down for one layer, from its gradient at a
// step that counts from 1.
type rule interface {
	direct(direction, gradient []float32, step int)
	state() [][]float32
}

// An Optimizer updates one network's weights.
type Optimizer struct {
	matrices    []variant.Matrix
	rules       []rule
	weightDecay float64
	direction   []float32
}

// New returns an optimizer that has seen no gradient. Weight decay is decoupled
// from the gradient, as in AdamW, and spares the biases.
func New(name string, network variant.Network, weightDecay float64) (*Optimizer, error) {
	o := &Optimizer{matrices: network.Matrices(), weightDecay: weightDecay, direction: make([]float32, network.Size())}
	for _, m := range o.matrices {
		switch name {
		case Adam:
			o.rules = append(o.rules, newAdam(m.Rows()*m.Outputs))
		case SOAP:
			o.rules = append(o.rules, newSOAP(m.Rows(), m.Outputs))
		default:
			return nil, fmt.Errorf("no optimizer is called %q", name)
		}
	}
	return o, nil
}

// Update takes the step of that number, counted from 1.
func (o *Optimizer) Update(weights, gradient []float32, step int, rate float64) {
	keep := float32(math.Max(0, 1-rate*o.weightDecay))
	parallel.For(len(o.matrices), func(_, l int) {
		m := o.matrices[l]
		o.rules[l].direct(m.Of(o.direction), m.Of(gradient), step)
		if keep != 1 {
			kernel, _ := m.Split(weights)
			for i, w := range kernel {
				kernel[i] = flush(keep * w)
			}
		}
	})
	for i, d := range o.direction {
		weights[i] -= float32(rate) * d
	}
}

// State returns the optimizer's memory itself, for a checkpoint to read or overwrite.
func (o *Optimizer) State() (state [][]float32) {
	for _, r := range o.rules {
		state = append(state, r.state()...)
	}
	return state
}

// flush rounds tiny numbers to zero. A dead unit's moments decay for ever, and
// arithmetic on denormal numbers is many times slower.
func flush(x float32) float32 {
	const exponent, tiny = 0xff << 23, 20 << 23 // 2⁻¹⁰⁷
	if math.Float32bits(x)&exponent < tiny {
		return 0
	}
	return x
}
