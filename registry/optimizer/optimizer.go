// Package optimizer turns gradients into changes of the weights, at a rate that
// a schedule sets. It may change between releases.
package optimizer

import (
	"fmt"
	"math"

	"coarsegrain/internal/numeric"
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

// A rule sets direction, the way down for one layer, from its gradient.
type rule interface {
	direct(direction, gradient []float32, f Factors)
	refresh(step int)
	memory() Memory
	state() [][]float32
}

// An Optimizer updates one network's weights.
type Optimizer struct {
	name        string
	matrices    []variant.Matrix
	rules       []rule
	weightDecay float64
	direction   []float32
}

// New returns an optimizer that has seen no gradient. Weight decay is decoupled
// from the gradient, as in AdamW, and spares the biases.
func New(name string, network variant.Network, weightDecay float64) (*Optimizer, error) {
	o := &Optimizer{name: name, matrices: network.Matrices(), weightDecay: weightDecay, direction: make([]float32, network.Size())}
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
	f := o.Factors(step, rate)
	parallel.For(len(o.matrices), func(_, l int) {
		m := o.matrices[l]
		o.rules[l].direct(m.Of(o.direction), m.Of(gradient), f)
		if f.Keep != 1 {
			kernel, _ := m.Split(weights)
			for i, w := range kernel {
				kernel[i] = flush(f.Keep * w)
			}
		}
	})
	for i, d := range o.direction {
		weights[i] -= f.Rate * d
	}
	o.Refresh(step)
}

// Factors are all that a step's number and rate mean to its arithmetic. Kernels shrink to
// the share Keep, and then all weights go Rate times the direction down.
type Factors struct{ Rate, Keep, UnbiasMean, UnbiasSquare float32 }

// Factors returns those of a step.
func (o *Optimizer) Factors(step int, rate float64) Factors {
	f := Factors{Rate: float32(rate), Keep: float32(math.Max(0, 1-rate*o.weightDecay))}
	if o.name == SOAP {
		// In bases made from it alone, a gradient is diagonal and the rest is rounding
		// error, which Adam would blow up to full size. So the first step does not move.
		step--
	}
	if step > 0 {
		f.UnbiasMean, f.UnbiasSquare = float32(1/(1-math.Pow(Beta1, float64(step)))), float32(1/(1-math.Pow(Beta2, float64(step))))
	}
	return f
}

// NextRefresh is the first step, from this one on, after which Refresh has work to do.
func (o *Optimizer) NextRefresh(step int) int {
	switch {
	case o.name != SOAP:
		return math.MaxInt32
	case step == 1:
		return 1
	}
	return numeric.CeilDiv(step, refreshEvery) * refreshEvery
}

// Refresh ends a step, by renewing SOAP's bases if that is due. Update calls it.
func (o *Optimizer) Refresh(step int) {
	if step == o.NextRefresh(step) {
		parallel.For(len(o.rules), func(_, l int) { o.rules[l].refresh(step) })
	}
}

// Memory is what a layer's steps read and write between two refreshes.
type Memory struct {
	// Mean and Square are Adam's moments. With bases, they are those of (LᵀGR)ᵀ.
	Mean, Square []float32
	Bases        []Basis // none, or L and R
}

// A Basis is a running mean of GGᵀ or GᵀG, and its eigenvectors as rows, which steps only read.
type Basis struct{ Moment, Vectors []float32 }

// Memory returns each layer's own, for a device that takes steps in place of Update.
func (o *Optimizer) Memory() (layers []Memory) {
	for _, r := range o.rules {
		layers = append(layers, r.memory())
	}
	return layers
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
