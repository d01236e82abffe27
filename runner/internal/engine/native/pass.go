package native

import (
	"coarsegrain/internal/simd"
	"coarsegrain/registry/axis"
	"coarsegrain/registry/variant"
)

// A plan is a model in the form that the kernels take. It does not change, so
// passes share it.
type plan struct {
	*variant.Model
	matrices []variant.Matrix
	// The form's stencils are one convolution of its first variables, [variable][tap][output].
	// Its outputs are each quantity's own taps, and then what each z multiplies.
	first, size, tapped int
	stencils, constants []float32
}

func newPlan(m *variant.Model) *plan {
	first, size, tapped := m.Form.Patch()
	_, stencils := m.Form.Stencils()
	outputs := len(stencils)
	p := &plan{m, m.Network.Matrices(), first, size, tapped, make([]float32, tapped*size*outputs), make([]float32, outputs)}
	for output, stencil := range stencils {
		for tap, c := range stencil {
			p.stencils[tap*outputs+output] = float32(c)
		}
	}
	for i, term := range m.Form.Terms {
		p.constants[len(m.Form.Quantities)+i] = float32(term.Constant)
	}
	return p
}

// newLayout has room for all that the model sees from a cell.
func (p *plan) newLayout(cells, lanes int) *layout {
	return newLayout(p.Form.Axes[0].WithCells(cells), p.Halo(), lanes, max(1, p.Network.Kernel/2, -p.first, p.first+p.size-1))
}

// A pass evaluates a model once, and keeps what the backward pass needs.
type pass struct {
	*plan
	*layout
	*stages
	state, known signal    // the rows, and the variables
	stenciled    *window   // those that the stencils weigh
	layers       []*window // the input of each
	slopes       []signal  // of GELU at each layer's input, if the pass is for training
	z            signal
	// linear holds the stencils' outputs, and forward completes its first channels
	// to the quantities.
	linear signal
}

// newState returns the signals of the rows and of the variables, which in a plain form are one.
func (p *plan) newState(l *layout, rows int) (state, known signal) {
	if state = l.newSignal(rows); p.Form.Variables == nil {
		return state, state
	}
	return state, l.newSignal(len(p.Form.Variables))
}

func (p *plan) newPass(l *layout, shared *stages, forTraining bool) *pass {
	s := &pass{plan: p, layout: l, stages: shared, z: l.newSignal(p.Network.Outputs), linear: l.newSignal(len(p.constants))}
	s.state, s.known = p.newState(l, p.Form.RowCount())
	s.stenciled = newWindow(s.known.first(p.tapped), p.first, p.size)
	for _, m := range p.matrices {
		w := newWindow(l.newSignal(m.Inputs), -(m.Taps / 2), m.Taps)
		// Tiles round each of their cells differently, so a rollout would not commute with shifts to the bit.
		if forTraining && suitsTiles(m, l) {
			w.tiling = newTiling(w, m.Outputs)
		}
		s.layers = append(s.layers, w)
		if forTraining && p.Network.Activation == variant.GELU {
			s.slopes = append(s.slopes, l.newSignal(m.Inputs))
		}
	}
	return s
}

// load takes a state with its coefficients, and the step's forcing if the network sees one.
func (p *pass) load(state, forcing []float32) {
	n := p.inside()
	for row := range p.state.channels {
		copy(p.state.from(row)[:n], state[row*n:])
	}
	if p.halo > 0 {
		axis.Extend(p.domain, p.state.padded(p.halo), p.halo)
	}
	for field := 0; p.Network.Forced && field < p.Form.FieldCount(); field++ {
		channel := len(p.inputs.formulas) + field
		if p.halo > 0 {
			clear(p.layers[0].row(channel))
		}
		simd.Scale(p.layers[0].from(channel)[:n], float32(p.ForcingScale()), forcing[field*n:])
	}
}

// forward computes z and the quantities from the state.
func (p *pass) forward(weights []float32) {
	if p.variables != nil {
		p.state.point(p.variables.arguments)
		p.known.point(p.variables.results)
		p.variables.forward()
		p.known.fillGhosts(1)
	}
	p.runNetwork(weights)
	p.stenciled.convolve(p.linear, p.stencils, simd.Finish{Bias: p.constants})
	for m, term := range p.Form.Terms {
		quantity := p.linear.row(term.Quantity)
		simd.MulAdd(quantity, p.z.row(m), p.multiplier(m), quantity)
	}
}

// multiplier is what z number m multiplies.
func (p *pass) multiplier(m int) []float32 { return p.linear.row(len(p.Form.Quantities) + m) }

func (p *pass) runNetwork(weights []float32) {
	if p.inputs != nil {
		p.known.point(p.inputs.arguments)
		p.layers[0].point(p.inputs.results)
		p.inputs.forward()
	}
	for l, m := range p.matrices {
		kernel, bias := m.Split(weights)
		if l == len(p.matrices)-1 {
			p.layers[l].convolve(p.z, kernel, simd.Finish{Bias: bias})
			return
		}
		rectify := p.Network.Activation == variant.ReLU // which the convolution does itself
		p.layers[l].convolve(p.layers[l+1].signal, kernel, simd.Finish{Bias: bias, Rectify: rectify})
		if !rectify {
			p.activate(l + 1)
		}
	}
}

// activate applies a smooth activation to the input of layer l.
func (p *pass) activate(l int) {
	for channel := range p.layers[l].channels {
		switch row := p.layers[l].row(channel); {
		case p.Network.Activation == variant.Tanh:
			simd.Tanh(row)
		case p.slopes == nil:
			simd.GELU(row)
		default:
			simd.GELUWithSlope(row, p.slopes[l].row(channel))
		}
	}
}

// pointContributions has their stage read the quantities, and write values as form.Sum takes them.
func (p *pass) pointContributions(values []float32) {
	for k := range p.contributions.arguments {
		p.contributions.arguments[k] = p.linear.from(k)[:p.faces()]
	}
	for i := range p.contributions.results {
		p.contributions.results[i] = values[i*(p.inside()+p.lanes):][:p.faces()]
	}
}

// contribute goes from the state to the values of the contributions.
func (p *pass) contribute(values, weights []float32) {
	p.forward(weights)
	p.pointContributions(values)
	p.contributions.forward()
}

// values counts those of the contributions.
func (p *plan) values(l *layout) int { return len(p.Form.Contributions) * (l.inside() + l.lanes) }
