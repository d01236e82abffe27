package native

import (
	"coarsegrain/internal/simd"
	"coarsegrain/registry/axis"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/variant"
)

// A plan is a model in the form that the kernels take. It does not change, so
// passes share it.
type plan struct {
	*variant.Model
	matrices []variant.Matrix
	// The form's stencils are one convolution of v, [tap][output]. Its outputs are
	// each quantity's own taps, and then what each z multiplies.
	first, size         int
	stencils, constants []float32
}

func newPlan(m *variant.Model) *plan {
	first, stencils := m.Form.Stencils()
	outputs, size := len(stencils), len(stencils[0])
	p := &plan{m, m.Network.Matrices(), first, size, make([]float32, size*outputs), make([]float32, outputs)}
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

// newLayout has room for all that the model sees from a cell; a flux is needed at the next face too.
func (p *plan) newLayout(cells, lanes int) *layout {
	return newLayout(p.Form.Axes[0].WithCells(cells), lanes, max(1, p.Network.Kernel/2, -p.first, p.first+p.size-1))
}

// A pass evaluates a model once, and keeps what the backward pass needs.
type pass struct {
	*plan
	state  *window   // v, as the stencils see it
	inputs []*window // of each layer
	slopes []signal  // of GELU at each layer's input, if the pass is for training
	z      signal
	// linear holds the stencils' outputs, and forward completes its first channels
	// to the quantities.
	linear signal
	// formula is the form's formula, and then its derivative in each quantity if
	// the pass is for training.
	formula signal
	program *expression.Program[float32]

	arguments, results [][]float32
}

func (p *plan) newPass(l *layout, forTraining bool) *pass {
	s := &pass{
		plan: p, state: newWindow(l.newSignal(1), p.first, p.size),
		z: l.newSignal(p.Network.Outputs), linear: l.newSignal(len(p.constants)),
	}
	for _, m := range p.matrices {
		w := newWindow(l.newSignal(m.Inputs), -(m.Taps / 2), m.Taps)
		// Tiles round each of their cells differently, so a rollout would not commute with shifts to the bit.
		if forTraining && suitsTiles(m, l) {
			w.tiling = newTiling(w, m.Outputs)
		}
		s.inputs = append(s.inputs, w)
		if forTraining && p.Network.Activation == variant.GELU {
			s.slopes = append(s.slopes, l.newSignal(m.Inputs))
		}
	}
	if p.Form.Formula() == nil {
		return s
	}
	formulas := []*expression.Expr{p.Form.Formula()}
	if forTraining {
		for _, name := range p.Form.Names() {
			formulas = append(formulas, p.Form.Formula().Derivative(name))
		}
	}
	s.formula, s.program = l.newSignal(len(formulas)), expression.Compile[float32](formulas, p.Form.Names())
	return s
}

// forward computes z and the quantities from the state.
func (p *pass) forward(weights []float32) {
	p.runNetwork(weights)
	p.state.convolve(p.linear, p.stencils, simd.Finish{Bias: p.constants})
	for m, term := range p.Form.Terms {
		quantity := p.linear.row(term.Quantity)
		simd.MulAdd(quantity, p.z.row(m), p.multiplier(m), quantity)
	}
}

// show gives the network a step's forcing, if it takes one.
func (p *pass) show(forcing []float32) {
	if p.Network.Forced {
		simd.Scale(p.inputs[0].row(1), float32(p.ForcingScale()), forcing)
	}
}

// multiplier is what z number m multiplies.
func (p *pass) multiplier(m int) []float32 { return p.linear.row(len(p.Form.Quantities) + m) }

func (p *pass) runNetwork(weights []float32) {
	if p.Network.Layers > 0 {
		simd.Scale(p.inputs[0].row(0), float32(1/p.InputScale), p.state.row(0))
	}
	for l, m := range p.matrices {
		kernel, bias := m.Split(weights)
		if l == len(p.matrices)-1 {
			p.inputs[l].convolve(p.z, kernel, simd.Finish{Bias: bias})
			return
		}
		rectify := p.Network.Activation == variant.ReLU // which the convolution does itself
		p.inputs[l].convolve(p.inputs[l+1].signal, kernel, simd.Finish{Bias: bias, Rectify: rectify})
		if !rectify {
			p.activate(l + 1)
		}
	}
}

// activate applies a smooth activation to the input of layer l.
func (p *pass) activate(l int) {
	for channel := range p.inputs[l].channels {
		switch row := p.inputs[l].row(channel); {
		case p.Network.Activation == variant.Tanh:
			simd.Tanh(row)
		case p.slopes == nil:
			simd.GELU(row)
		default:
			simd.GELUWithSlope(row, p.slopes[l].row(channel))
		}
	}
}

// applyFormula goes on from the quantities to the flux or the rate.
func (p *pass) applyFormula() {
	p.arguments = p.linear.appendRows(p.arguments[:0], len(p.Form.Quantities))
	p.results = p.formula.appendRows(p.results[:0], p.formula.channels)
	p.program.Run(p.results, p.arguments)
}

// rate sets dst to v_t at the state.
func (p *pass) rate(dst, weights []float32) {
	p.forward(weights)
	p.applyFormula()
	if p.Form.Conserves() {
		axis.Conserve(p.state.axis, dst, p.formula.faces(0), p.state.lanes)
	} else {
		copy(dst, p.formula.row(0))
	}
}
