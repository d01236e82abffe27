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
	// places are those of the variables that the form reads, by these names.
	places []place
	names  []string
	reach  int
	// A plain form's stencils are one convolution of v, [tap][output]. Its outputs are
	// each quantity's own taps, and then what each z multiplies.
	first, size         int
	stencils, constants []float32
}

func newPlan(m *variant.Model) *plan {
	p := &plan{Model: m, matrices: m.Network.Matrices(), reach: max(1, m.Network.Kernel/2, m.Form.Reach())}
	if m.Form.Variables != nil {
		for _, tap := range m.Form.Places() {
			p.places, p.names = append(p.places, place{tap.Variable, tap.Offset}), append(p.names, m.Form.NameOf(tap))
		}
		return p
	}
	first, stencils := m.Form.Stencils()
	outputs := len(stencils)
	p.places, p.names, p.first, p.size = []place{{}}, []string{"v"}, first, len(stencils[0])
	p.stencils, p.constants = make([]float32, p.size*outputs), make([]float32, outputs)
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

// newLayout has room for all that the model sees from a cell. In one dimension there are no lines.
func (p *plan) newLayout(cells, lines, lanes int) *layout {
	domain := axis.Mesh{p.Form.Axes[0].WithCells(cells / max(1, lines)), p.Form.Axes[1].WithCells(lines)}
	return newLayout(domain, [2]int{p.HaloAlong(0), p.HaloAlong(1)}, lanes, p.reach)
}

// A pass evaluates a model once, and keeps what the backward pass needs.
type pass struct {
	*plan
	*layout
	*stages
	state     signal      // the rows
	known     *neighbours // the variables
	stenciled *window     // v, in a plain form
	layers    []*window   // the input of each
	slopes    []signal    // of GELU at each layer's input, if the pass is for training
	z         signal
	// linear holds the quantities, and in a plain form then what each z multiplies.
	linear, contributed signal
}

// newState returns the signals of the rows and of the variables, which in a plain form are one.
func (p *plan) newState(l *layout, rows int) (state signal, known *neighbours) {
	if state = l.newSignal(rows); p.Form.Variables == nil {
		return state, newNeighbours(state, p.places)
	}
	return state, newNeighbours(l.newSignal(len(p.Form.Variables)), p.places)
}

func (p *plan) newPass(l *layout, shared *stages, forTraining bool) *pass {
	s := &pass{
		plan: p, layout: l, stages: shared, z: l.newSignal(p.Network.Outputs),
		linear: l.newSignal(max(len(p.constants), len(p.Form.Quantities))), contributed: l.newSignal(len(p.Form.Contributions)),
	}
	s.state, s.known = p.newState(l, p.Form.RowCount())
	if p.stencils != nil {
		s.stenciled = newWindow(s.state, p.first, p.size)
	}
	for _, m := range p.matrices {
		w := newWindow(l.newSignal(m.Inputs), -(m.Width() / 2), m.Width())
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
	n, cells := p.inside(), p.domain[0].Cells
	for row := range p.state.channels {
		p.state.put(row, p.domain, state[row*n:], cells)
	}
	p.state.extend()
	for field := 0; p.Network.Forced && field < p.Form.FieldCount(); field++ {
		channel := len(p.inputs.formulas) + field
		row := p.layers[0].row(channel)
		if p.domain.Bounded() {
			clear(row)
		}
		p.layers[0].put(channel, p.domain, forcing[field*n:], cells)
		simd.Scale(row, float32(p.ForcingScale()), row)
	}
}

// forward computes z and the quantities from the state.
func (p *pass) forward(weights []float32) {
	if p.variables == nil {
		p.runNetwork(weights)
		p.stenciled.convolve(p.linear, p.stencils, simd.Finish{Bias: p.constants})
		for m, term := range p.Form.Terms {
			quantity := p.linear.row(term.Quantity)
			simd.MulAdd(quantity, p.z.row(m), p.multiplier(m), quantity)
		}
		return
	}
	p.state.point(p.variables.arguments)
	p.known.signal.point(p.variables.results)
	p.variables.forward()
	p.known.refresh()
	p.runNetwork(weights)
	p.pointTerms(p.linear)
	p.terms.forward()
}

// pointTerms has their stage read z and the places.
func (p *pass) pointTerms(results signal) {
	p.z.point(p.terms.arguments[:p.z.channels])
	p.known.point(p.terms.arguments[p.z.channels:])
	results.point(p.terms.results)
}

// multiplier is what z number m multiplies.
func (p *pass) multiplier(m int) []float32 { return p.linear.row(len(p.Form.Quantities) + m) }

func (p *pass) runNetwork(weights []float32) {
	if p.inputs != nil {
		p.known.point(p.inputs.arguments)
		p.layers[0].signal.point(p.inputs.results)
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

// contribute goes from the state to the values of the contributions, as form.Sum takes them.
func (p *pass) contribute(values, weights []float32) {
	p.forward(weights)
	p.linear.point(p.contributions.arguments)
	p.contributed.point(p.contributions.results)
	p.contributions.forward()
	for i := range p.contributed.channels {
		p.contributed.get(i, p.faces(), values[i*p.domain.Faces().Count()*p.lanes:], p.domain[0].Cells+1)
	}
}

// values counts those of the contributions.
func (p *plan) values(l *layout) int {
	return len(p.Form.Contributions) * l.domain.Faces().Count() * l.lanes
}
