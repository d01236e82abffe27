package native

import (
	"slices"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/axis"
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
	transpose(t.stencils, p.stencils, p.tapped, p.size, len(p.constants))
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

	linear              *window
	outputs             []*window // of each layer, before the activation; the last is z
	input, known, state signal

	ones  signal // the input that a bias weighs
	views simd.Views
}

func (p *plan) newAdjoint(l *layout, t *transposes) *adjoint {
	a := &adjoint{
		plan: p, transposed: t,
		input:  l.newSignal(p.Network.Inputs()),
		linear: mirroredWindow(l.newSignal(len(p.constants)), p.first, p.size),
		ones:   l.newSignal(1),
	}
	a.state, a.known = p.newState(l, p.Form.FieldCount())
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

// fromRate takes the gradient in the rate back to the quantities, by way of values.
func (a *adjoint) fromRate(p *pass, inRate, values []float32) {
	form.SumAdjoint(p.domain, a.Form.Contributions, values, inRate, p.lanes)
	p.pointContributions(values)
	for i, c := range a.Form.Contributions {
		if c.Axis == form.Source { // which may be undefined in a ghost cell
			p.contributions.results[i] = p.contributions.results[i][:p.inside()]
		}
	}
	for k := range p.contributions.inArguments {
		clear(a.linear.row(k))
		p.contributions.inArguments[k] = a.linear.from(k)
	}
	p.contributions.backward()
}

// toWeights goes on from the quantities, and adds to the gradient in the weights.
func (a *adjoint) toWeights(p *pass, gradient []float32) {
	z := a.outputs[len(a.outputs)-1]
	for m, term := range a.Form.Terms {
		simd.Mul(z.row(m), a.linear.row(term.Quantity), p.multiplier(m))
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
	for m, term := range a.Form.Terms {
		simd.Mul(a.linear.row(len(a.Form.Quantities)+m), a.linear.row(term.Quantity), p.z.row(m))
	}
	if p.variables != nil {
		clear(a.known.data)
		clear(a.state.data)
	}
	a.linear.convolve(a.known.first(a.tapped), a.transposed.stencils, simd.Finish{})
	if p.inputs != nil {
		a.outputs[0].convolve(a.input, a.transposed.network, simd.Finish{})
		through(p.inputs, p.known, a.input, a.known)
	}
	if p.variables != nil {
		axis.FoldGhosts(p.axis, a.known.padded(0), 1, 0)
		through(p.variables, p.state, a.known, a.state)
	}
	if p.halo > 0 {
		axis.Retract(p.domain, a.state.padded(p.halo), p.halo)
	}
	for field, n := 0, p.inside(); field < a.state.channels; field++ {
		copy(dst[field*n:][:n], a.state.from(field))
	}
}

// through runs a stage backward on whole signals.
func through(s *stage, arguments, inResults, inArguments signal) {
	arguments.point(s.arguments)
	inResults.point(s.results)
	inArguments.point(s.inArguments)
	s.backward()
}
