package spectral

import (
	"slices"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/scheme"
)

// An operator is -J_x, with the flux cut into a linear part and a remainder:
//
//	J = Σ_d slopes[d]·v^(d) + scale·G(v, v_x, ...)
type operator struct {
	*basis
	slopes    []float64
	scale     float64
	remainder *expression.Program[float64] // G; nil if it is v², which has a kernel

	inputs []input   // those of G, with v last
	packed []float64 // the spectrum of G, after evaluate
	rows   [][]float64
}

// An input is a derivative of v, as a packed spectrum.
type input struct {
	order   int
	packed  []float64
	weights simd.Weights // for pack
}

func newOperator(e *equation.Equation, grid equation.Grid, dealias bool) *operator {
	slopes, remainder := e.Linearize()
	scale, isSquare := equation.AsSquare(remainder)
	o := &operator{basis: newBasis(grid, dealias && !isSquare), slopes: slopes, scale: 1}
	for order, name := range slices.Backward(equation.Derivatives) {
		if order == 0 || remainder.Uses(name) {
			weights := o.weigh(2, func(m mode, factors []complex128) { factors[1] = m.derivative(order) })
			o.inputs = append(o.inputs, input{order, o.Buffer(), weights})
		}
	}
	if isSquare {
		o.scale, o.packed = scale, o.inputs[0].packed
		return o
	}
	var names []string
	for _, in := range o.inputs {
		names, o.rows = append(names, equation.Derivatives[in.order]), append(o.rows, o.Samples(in.packed))
	}
	o.remainder, o.packed = expression.Compile[float64]([]*expression.Expr{remainder}, names), o.Buffer()
	return o
}

// linear is the rate of a mode under the linear part.
func (o *operator) linear(m mode) (rate complex128) {
	for order, slope := range o.slopes {
		rate -= complex(slope, 0) * m.derivative(order+1)
	}
	return rate
}

// nonlinear turns a mode of the packed spectrum of G into its rate.
func (o *operator) nonlinear(m mode) complex128 {
	return -m.derivative(1) * complex(o.scale, 0) * o.normalization()
}

// setInputs takes the inputs from a spectrum of v.
func (o *operator) setInputs(spectrum []float64) {
	for _, in := range o.inputs {
		o.pack(in.packed, spectrum, in.weights)
	}
}

// evaluate spends the inputs on the packed spectrum of G.
func (o *operator) evaluate() {
	if o.remainder == nil {
		o.Square(o.packed)
		return
	}
	for _, in := range o.inputs {
		o.Inverse(in.packed)
	}
	o.remainder.Run([][]float64{o.Samples(o.packed)}, o.rows)
	o.Forward(o.packed)
}

// Rate returns the unforced v_t of the Fourier method, with no dealiasing.
func Rate(e *equation.Equation, grid equation.Grid) scheme.Rate {
	o := newOperator(e, grid, false)
	spectrum, state := o.Buffer(), make([]float64, grid.Cells)
	sum := &simd.Mixture{Spectra: [][]float64{spectrum}, Weights: o.weigh(2, func(m mode, factors []complex128) {
		factors[0], factors[1] = o.nonlinear(m)*o.transfer(m), o.linear(m)*o.transfer(m)
	})}
	return func(dst, v []float64, width int) error {
		for first := 0; first < width; first += lanes {
			for lane := range min(lanes, width-first) {
				for i := range state {
					state[i] = v[i*width+first+lane]
				}
				o.put(lane, state)
			}
			o.analyse(spectrum)
			o.setInputs(spectrum)
			o.evaluate()
			o.Mix(o.values, o.packed, sum)
			o.Inverse(o.values)
			for lane := range min(lanes, width-first) {
				o.get(state, lane)
				for i, x := range state {
					dst[i*width+first+lane] = x
				}
			}
		}
		return nil
	}
}
