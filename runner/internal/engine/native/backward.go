package native

import (
	"slices"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/axis"
	"coarsegrain/registry/variant"
)

// transposes are the kernels that carry gradients backward.
type transposes struct {
	network  []float32 // laid out like the weights
	stencils []float32
}

func (p *plan) newTransposes() *transposes {
	t := &transposes{make([]float32, p.Network.Size()), make([]float32, len(p.stencils))}
	transpose(t.stencils, p.stencils, 1, p.size, len(p.constants))
	return t
}

func (t *transposes) update(matrices []variant.Matrix, weights []float32) {
	for _, m := range matrices {
		transpose(m.Of(t.network), m.Of(weights), m.Inputs, m.Taps, m.Outputs)
	}
}

// An adjoint runs passes backward. Each of its signals is the gradient of the loss
// in the pass's signal of that name.
type adjoint struct {
	*plan
	transposed *transposes

	rate, formula signal
	linear        *window
	outputs       []*window // of each layer, before the activation; the last is z
	input, state  signal

	ones  signal // the input that a bias weighs
	views simd.Views
}

func (p *plan) newAdjoint(l *layout, t *transposes) *adjoint {
	a := &adjoint{
		plan: p, transposed: t,
		rate: l.newSignal(1), formula: l.newSignal(1), input: l.newSignal(p.Network.Inputs()), state: l.newSignal(1),
		linear: mirroredWindow(l.newSignal(len(p.constants)), p.first, p.size),
		ones:   l.newSignal(1),
	}
	for i := range a.ones.data {
		a.ones.data[i] = 1
	}
	for _, m := range p.matrices {
		w := mirroredWindow(l.newSignal(m.Outputs), -(m.Taps / 2), m.Taps)
		if suitsTiles(m, l) {
			w.tiling = newTiling(w, m.Inputs)
		}
		a.outputs = append(a.outputs, w)
	}
	return a
}

// fromRate takes the gradient in the rate back to the quantities.
func (a *adjoint) fromRate(p *pass) {
	inFormula := a.rate.row(0)
	if a.Form.Conserves() {
		axis.ConserveAdjoint(a.rate.axis, a.formula.faces(0), inFormula, a.rate.lanes)
		inFormula = a.formula.row(0)
	}
	for k := range a.Form.Quantities {
		simd.Mul(a.linear.row(k), inFormula, p.formula.row(1+k))
	}
}

// toWeights goes on from the quantities, and adds to the gradient in the weights.
func (a *adjoint) toWeights(p *pass, gradient []float32) {
	z := a.outputs[len(a.outputs)-1]
	for m, term := range a.Form.Terms {
		simd.Mul(z.row(m), a.linear.row(term.Quantity), p.multiplier(m))
	}
	for l, m := range slices.Backward(a.matrices) {
		kernel, bias := m.Split(gradient)
		p.inputs[l].correlate(kernel, a.outputs[l].signal)
		a.views.PointAtRows(a.outputs[l].rows())
		simd.Dots(bias, &a.views, a.ones.rows())
		if l > 0 {
			a.throughLayer(p, l)
		}
	}
}

// throughLayer goes from the output of layer l to that of the layer before it.
func (a *adjoint) throughLayer(p *pass, l int) {
	kernel, before, activations := a.matrices[l].Of(a.transposed.network), a.outputs[l-1].signal, p.inputs[l].signal
	if a.Network.Activation == variant.ReLU {
		a.outputs[l].convolve(before, kernel, simd.Finish{Gate: activations.rows().Data})
		return
	}
	a.outputs[l].convolve(before, kernel, simd.Finish{})
	for channel := range before.channels {
		if row := before.row(channel); a.Network.Activation == variant.Tanh {
			simd.TanhBackward(row, activations.row(channel))
		} else {
			simd.Mul(row, row, p.slopes[l].row(channel))
		}
	}
}

// toState follows toWeights, and returns the gradient in v, which both the stencils
// and the network read.
func (a *adjoint) toState(p *pass) []float32 {
	for m, term := range a.Form.Terms {
		simd.Mul(a.linear.row(len(a.Form.Quantities)+m), a.linear.row(term.Quantity), p.z.row(m))
	}
	a.linear.convolve(a.state, a.transposed.stencils, simd.Finish{})
	state := a.state.row(0)
	if a.Network.Layers > 0 {
		a.outputs[0].convolve(a.input, a.transposed.network, simd.Finish{})
		mix(state, 1, state, float32(1/a.InputScale), a.input.row(0))
	}
	return state
}
