package native

import (
	"slices"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/form"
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

	linear                    *window
	outputs                   []*window // of each layer, before the activation; the last is z
	input, state, contributed signal
	known                     *neighbours

	ones  signal // the input that a bias weighs
	views simd.Views
}

func (p *plan) newAdjoint(l *layout, t *transposes) *adjoint {
	a := &adjoint{
		plan: p, transposed: t,
		input: l.newSignal(p.Network.Inputs()), contributed: l.newSignal(max(1, len(p.Form.Contributions))),
		linear: mirroredWindow(l.newSignal(max(len(p.constants), len(p.Form.Quantities))), p.first, p.size),
		ones:   l.newSignal(1),
	}
	a.state, a.known = p.newState(l, p.Form.FieldCount())
	for i := range a.ones.data {
		a.ones.data[i] = 1
	}
	for _, m := range p.matrices {
		w := mirroredWindow(l.newSignal(m.Outputs), -(m.Width() / 2), m.Width())
		if suitsTiles(m, l) {
			w.tiling = newTiling(w, m.Inputs)
		}
		a.outputs = append(a.outputs, w)
	}
	return a
}

// fromRate takes the gradient in the rate back to the quantities, by way of values.
func (a *adjoint) fromRate(p *pass, inRate, values []float32) {
	form.SumAdjoint(p.domain, a.Form.Contributions, values, inRate, p.lanes)
	for i := range a.Form.Contributions {
		if p.domain.Bounded() {
			clear(a.contributed.row(i))
		}
		a.contributed.put(i, p.faces(), values[i*p.domain.Faces().Count()*p.lanes:], p.domain[0].Cells+1)
	}
	for k := range a.Form.Quantities {
		clear(a.linear.row(k))
	}
	through(p.contributions, p.linear, a.contributed, a.linear.signal)
	// A formula may be undefined in a halo, where its gradient of 0 then comes to NaN.
	for k := 0; p.domain.Bounded() && k < len(a.Form.Quantities); k++ {
		row, zeros := a.linear.row(k), a.contributed.row(0)
		clear(zeros)
		simd.SelectLessEqual(row, row, row, row, zeros)
	}
}

// toWeights goes on from the quantities, and adds to the gradient in the weights.
func (a *adjoint) toWeights(p *pass, gradient []float32) {
	z := a.outputs[len(a.outputs)-1].signal
	if p.terms != nil {
		clear(z.data)
		p.pointTerms(a.linear.signal)
		z.point(p.terms.inArguments)
		p.terms.backward()
	}
	for m := 0; p.terms == nil && m < z.channels; m++ {
		simd.Mul(z.row(m), a.linear.row(a.Form.Terms[m].Quantity), p.multiplier(m))
	}
	for l, m := range slices.Backward(a.matrices) {
		kernel, bias := m.Split(gradient)
		p.layers[l].correlate(kernel, a.outputs[l].signal)
		a.views.PointAtRows(a.outputs[l].rows())
		simd.Dots(bias, &a.views, a.ones.rows())
		if l > 0 {
			a.throughLayer(p, l)
		}
	}
}

// throughLayer goes from the output of layer l to that of the layer before it.
func (a *adjoint) throughLayer(p *pass, l int) {
	kernel, before, activations := a.matrices[l].Of(a.transposed.network), a.outputs[l-1].signal, p.layers[l].signal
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

// toState follows toWeights, and sets dst to the gradient in the fields, which both the
// stencils and the network read.
func (a *adjoint) toState(p *pass, dst []float32) {
	if p.taps != nil {
		a.known.clear()
		p.known.point(p.taps.arguments)
		p.z.point(p.taps.arguments[len(a.places):])
		a.linear.signal.point(p.taps.results)
		a.known.point(p.taps.inArguments)
		p.taps.backward()
	} else {
		for m, term := range a.Form.Terms {
			simd.Mul(a.linear.row(len(a.Form.Quantities)+m), a.linear.row(term.Quantity), p.z.row(m))
		}
		a.linear.convolve(a.state, a.transposed.stencils, simd.Finish{})
	}
	if p.inputs != nil {
		a.outputs[0].convolve(a.input, a.transposed.network, simd.Finish{})
		through(p.inputs, p.known, a.input, a.known)
	}
	if p.variables != nil {
		a.known.gather(a.contributed.row(0))
		clear(a.state.data)
		through(p.variables, p.state, a.known.signal, a.state)
	}
	a.state.retract()
	for field := range a.state.channels {
		a.state.get(field, p.domain, dst[field*p.inside():], p.domain[0].Cells)
	}
}

// through runs a stage backward on whole signals.
func through(s *stage, arguments, inResults, inArguments interface{ point([][]float32) }) {
	arguments.point(s.arguments)
	inResults.point(s.results)
	inArguments.point(s.inArguments)
	s.backward()
}
