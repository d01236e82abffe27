package spectral

import (
	"slices"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
)

// An operator is S - J_x for each field on a line, as its linear part and its remainders.
type operator struct {
	*basis
	fields       []field
	coefficients [][]input // each one's, which hold samples between evaluations
	unit         float64   // of length, for the inputs

	remainders    *expression.Program[float64] // nil if the only one is v², which has a kernel
	outputs, rows [][]float64
	scratch       []float64 // a spectrum
}

type field struct {
	flux, source []float64 // slopes
	inputs       []input   // with the field itself last

	// After evaluate, packed is the spectrum of the flux's remainder over scale. The source's
	// takes its place if there is none, and else is in alsoPacked, which is nil if there is none.
	packed, alsoPacked []float64
	scale              float64
	packsSource        bool
}

// An input is a derivative of a field or a coefficient, as a packed spectrum.
type input struct {
	order   int
	packed  []float64
	weights simd.Weights // for pack
}

func newOperator(l law, grid equation.Grid, dealias bool) *operator {
	scale, isSquare := 1.0, false
	if l.plain {
		scale, isSquare = equation.AsSquare(l.flux[0][0].remainder)
	}
	o := &operator{basis: newBasis(grid, dealias && !isSquare), fields: make([]field, len(l.flux)), unit: l.unit}
	var formulas []*expression.Expr
	output := func(formula *expression.Expr) []float64 {
		packed := o.Buffer()
		formulas, o.outputs = append(formulas, formula), append(o.outputs, o.Samples(packed))
		return packed
	}
	for i := range o.fields {
		f, flux, source := &o.fields[i], l.flux[i][0].remainder, l.source[i].remainder
		f.flux, f.source, f.scale = l.flux[i][0].slopes, l.source[i].slopes, 1
		switch {
		case source.Is(0):
			f.packed = output(flux)
		case flux.Op == expression.Constant:
			f.packed, f.packsSource = output(source), true
		default:
			f.packed, f.alsoPacked = output(flux), output(source)
		}
	}
	names := o.findInputs(l.rows, formulas)
	if f := &o.fields[0]; isSquare {
		f.scale, f.packed = scale, f.inputs[0].packed
	} else {
		o.remainders = expression.Compile[float64](formulas, names)
	}
	o.scratch = o.Buffer()
	return o
}

// findInputs returns the names of the operator's rows.
func (o *operator) findInputs(rows []string, formulas []*expression.Expr) (names []string) {
	for row, stem := range rows {
		var inputs []input
		for order := len(equation.Derivatives) - 1; order >= 0; order-- {
			name := expression.Derived(stem, order)
			if order == 0 || slices.ContainsFunc(formulas, func(f *expression.Expr) bool { return f.Uses(name) }) {
				in := input{order, o.Buffer(), o.weigh(2, func(m mode, factors []complex128) { factors[1] = o.derivative(m, order) })}
				inputs, names, o.rows = append(inputs, in), append(names, name), append(o.rows, o.Samples(in.packed))
			}
		}
		if row < len(o.fields) {
			o.fields[row].inputs = inputs
		} else {
			o.coefficients = append(o.coefficients, inputs)
		}
	}
	return names
}

// derivative turns a mode into that of an input.
func (o *operator) derivative(m mode, order int) complex128 {
	return mode{m.k * o.unit, m.nyquist}.derivative(order)
}

// linear is the rate of a mode under the linear part.
func (f *field) linear(m mode) (rate complex128) {
	for order, slope := range f.flux {
		rate -= complex(slope, 0) * m.derivative(order+1)
	}
	for order, slope := range f.source {
		rate += complex(slope, 0) * m.derivative(order)
	}
	return rate
}

// nonlinear turns a mode of a field's packed spectrum into its rate.
func (o *operator) nonlinear(f *field, m mode) complex128 {
	if f.packsSource {
		return o.normalization()
	}
	return -m.derivative(1) * complex(f.scale, 0) * o.normalization()
}

func (o *operator) spectra() []float64 { return simd.Aligned[float64](len(o.fields) * len(o.values)) }

// of returns one field's part of spectra.
func (o *operator) of(spectra []float64, field int) []float64 {
	return spectra[field*len(o.values):][:len(o.values)]
}

func (o *operator) analyseRow(spectrum []float64, s *states, row int) {
	clear(o.values)
	for lane, v := range s {
		if v != nil {
			o.put(lane, v[row*o.grid.Cells:][:o.grid.Cells])
		}
	}
	o.analyse(spectrum)
}

func (o *operator) analyseFields(spectra []float64, s *states) {
	for field := range o.fields {
		o.analyseRow(o.of(spectra, field), s, field)
	}
}

func (o *operator) getRow(s *states, row int) {
	for lane, v := range s {
		if v != nil {
			o.get(v[row*o.grid.Cells:][:o.grid.Cells], lane)
		}
	}
}

func (o *operator) synthesizeFields(s *states, spectra []float64) {
	for field := range o.fields {
		o.synthesize(o.of(spectra, field))
		o.getRow(s, field)
	}
}

func (o *operator) setCoefficients(s *states, first int) {
	for c, inputs := range o.coefficients {
		o.analyseRow(o.scratch, s, first+c)
		for _, in := range inputs {
			o.pack(in.packed, o.scratch, in.weights)
			o.Inverse(in.packed)
		}
	}
}

func (o *operator) setInputs(spectra []float64) {
	for i := range o.fields {
		for _, in := range o.fields[i].inputs {
			o.pack(in.packed, o.of(spectra, i), in.weights)
		}
	}
}

// evaluate spends the fields' inputs on the packed spectra of the remainders.
func (o *operator) evaluate() {
	if o.remainders == nil {
		o.Square(o.fields[0].packed)
		return
	}
	for i := range o.fields {
		for _, in := range o.fields[i].inputs {
			o.Inverse(in.packed)
		}
	}
	o.remainders.Run(o.outputs, o.rows)
	for _, samples := range o.outputs {
		o.Forward(samples)
	}
}

// unpacking is the mixture that keeps, in dst, the spectrum of the samples that Forward packed.
func (o *operator) unpacking(dst []float64) *simd.Mixture {
	return &simd.Mixture{KeepSum: dst, Weights: o.weigh(1, func(_ mode, factors []complex128) { factors[0] = o.normalization() })}
}
