package spectral

import (
	"slices"

	"coarsegrain/internal/parallel"
	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
)

// A plane is the method in two dimensions, for one problem. A stage goes over the strips, where it
// evaluates the remainders, and then over the blocks, where it steps. Idle cores take some of each.
type plane struct {
	law
	band
	basis   *planeBasis
	workers []*worker // by core
	samples [2]int

	inputs   [][]term // by row
	outputs  [][]term // by field
	names    []string // of the inputs
	formulas []*expression.Expr

	linear  [][]float64       // by field, for rate
	kept    [stages][]float64 // each stage's N
	weights []stepWeights     // those of the last few steps
	scratch []float64
}

// A term is a derivative that the remainders read, or a remainder.
type term struct {
	index   int       // among the inputs or the outputs
	weights []float64 // from a row's spectrum to the input, or from the output to a rate; nil for 1
	half    []float64
	strips  [][]float64 // of a coefficient, its samples
}

// stepWeights hold, for each field and line, the factors of the state, the line's N and the earlier ones.
type stepWeights struct {
	h      float64
	fields [][stages][][]float64
}

type worker struct {
	*transform
	remainders      *expression.Program[float64]
	inputs, outputs [][]float64 // buffers
	rows, samples   [][]float64 // of the program
	factors         [][]float64
	next            []float64 // a block
}

func newPlane(l law, grid equation.Grid, dealias bool) *plane {
	p := &plane{law: l, band: newBand(grid, dealias), workers: make([]*worker, parallel.Workers()), samples: [2]int{grid.Cells, grid.Y.Cells}}
	if dealias {
		p.samples = [2]int{padded(grid.Cells), padded(grid.Y.Cells)}
	}
	p.basis, p.scratch = newPlaneBasis(p.band), simd.Aligned[float64](p.size())
	t := newTransform(p.band, p.samples)
	p.findOutputs(t)
	p.findInputs(t)
	for stage := range p.kept {
		p.kept[stage] = p.spectra()
	}
	return p
}

// padded is at least 3/2 of the points (Orszag, J. Atmos. Sci. 28:1074, 1971), and is quick to transform.
func padded(points int) int {
	for n := (3*points + 3) / 4; ; n++ {
		rest := n
		for _, prime := range [...]int{2, 3, 5} {
			for rest%prime == 0 {
				rest /= prime
			}
		}
		if rest == 1 {
			return 2 * n
		}
	}
}

func (p *plane) findOutputs(t *transform) {
	p.outputs = make([][]term, len(p.source))
	add := func(field int, formula *expression.Expr, sign complex128, orders expression.Orders) {
		weights := p.table(func(w wave) complex128 { return sign * w.derivative(orders) * t.normalization() })
		p.outputs[field] = append(p.outputs[field], term{index: len(p.formulas), weights: weights, half: t.newHalf()})
		p.formulas = append(p.formulas, formula)
	}
	for field, source := range p.source {
		for axis, flux := range p.flux[field] {
			if flux.remainder.Op != expression.Constant {
				add(field, flux.remainder, -1, across[axis])
			}
		}
		if !source.remainder.Is(0) {
			add(field, source.remainder, 1, expression.Orders{})
		}
	}
}

func (p *plane) findInputs(t *transform) {
	p.inputs = make([][]term, len(p.rows))
	for row, stem := range p.rows {
		for _, orders := range p.derivatives {
			name := expression.DerivedBy(stem, orders)
			if !slices.ContainsFunc(p.formulas, func(f *expression.Expr) bool { return f.Uses(name) }) {
				continue
			}
			in := term{index: len(p.names), half: t.newHalf()}
			if orders.Total() > 0 {
				in.weights = p.table(func(w wave) complex128 {
					w[0].k, w[1].k = w[0].k*p.unit, w[1].k*p.unit
					return w.derivative(orders)
				})
			}
			for row >= len(p.source) && len(in.strips) < t.strips {
				in.strips = append(in.strips, t.y.Buffer())
			}
			p.inputs[row], p.names = append(p.inputs[row], in), append(p.names, name)
		}
	}
}

func (p *plane) newWorker() *worker {
	w := &worker{transform: newTransform(p.band, p.samples), remainders: expression.Compile[float64](p.formulas, p.names)}
	for range p.names {
		w.inputs = append(w.inputs, w.y.Buffer())
	}
	for i := range p.formulas {
		w.outputs = append(w.outputs, w.y.Buffer())
		w.samples = append(w.samples, w.y.Samples(w.outputs[i]))
	}
	w.rows, w.next = slices.Clone(w.inputs), simd.Aligned[float64](p.columns*element)
	return w
}

func (p *plane) each(count int, do func(w *worker, i int)) {
	parallel.For(count, func(core, i int) {
		if p.workers[core] == nil {
			p.workers[core] = p.newWorker()
		}
		do(p.workers[core], i)
	})
}

func (p *plane) eachStrip(do func(w *worker, strip int)) { p.each((p.samples[0]+lanes-1)/lanes, do) }

func (*plane) width() int { return 1 }

func (p *plane) spectra() []float64 { return simd.Aligned[float64](len(p.source) * p.size()) }

func (p *plane) of(spectra []float64, field int) []float64 {
	return spectra[field*p.size():][:p.size()]
}

func (p *plane) row(s *states, row int) []float64 { return s[0][row*p.grid.Count():][:p.grid.Count()] }

func (p *plane) analyseFields(spectra []float64, s *states) {
	clear(spectra)
	for field := 0; field < len(p.source) && s[0] != nil; field++ {
		p.basis.analyse(p.of(spectra, field), p.row(s, field))
	}
}

func (p *plane) synthesizeFields(s *states, spectra []float64) {
	for field := range p.source {
		p.basis.synthesize(p.row(s, field), p.of(spectra, field))
	}
}

func (p *plane) setCoefficients(s *states, first int) {
	for c, inputs := range p.inputs[len(p.source):] {
		p.basis.analyse(p.scratch, p.row(s, first+c))
		p.each(p.blocks, func(w *worker, block int) { w.derive(inputs, p.block(p.scratch, block), block) })
		p.eachStrip(func(w *worker, strip int) {
			for _, in := range inputs {
				w.toSamples(in.strips[strip], in.half, strip)
			}
		})
	}
}

func (p *plane) setInputs(spectra []float64) {
	p.each(p.blocks, func(w *worker, block int) {
		for field := range p.source {
			w.derive(p.inputs[field], p.block(p.of(spectra, field), block), block)
		}
	})
}

// derive sets one block of a row's inputs from its waves.
func (w *worker) derive(inputs []term, waves []float64, block int) {
	for _, in := range inputs {
		part := w.part(in.half, block)
		if in.weights == nil {
			copy(part, waves)
		} else {
			simd.SumProducts(part[:len(waves)], append(w.factors[:0], w.block(in.weights, block), waves))
		}
		w.toHalf(part)
	}
}

// evaluate sets the halves of the remainders from those of the inputs.
func (p *plane) evaluate() {
	p.eachStrip(func(w *worker, strip int) {
		for _, inputs := range p.inputs {
			for _, in := range inputs {
				if in.strips != nil {
					w.rows[in.index] = in.strips[strip]
				} else {
					w.toSamples(w.inputs[in.index], in.half, strip)
				}
			}
		}
		w.remainders.Run(w.samples, w.rows)
		for _, outputs := range p.outputs {
			for _, out := range outputs {
				w.fromSamples(out.half, w.outputs[out.index], strip)
			}
		}
	})
}

// gather sets the factors whose products add up to one block of a field's N, and spends the outputs.
func (w *worker) gather(outputs []term, block int) {
	w.factors = w.factors[:0]
	for _, out := range outputs {
		w.factors = append(w.factors, w.block(out.weights, block), w.toWaves(w.part(out.half, block)))
	}
}

func (p *plane) stage(line int, h float64, state []float64, forcing [][]float64) {
	weights := p.weightsFor(h)
	p.evaluate()
	p.each(p.blocks, func(w *worker, block int) {
		for field, outputs := range p.outputs {
			of := func(spectra []float64) []float64 { return p.block(p.of(spectra, field), block) }
			w.gather(outputs, block)
			n, tables := of(p.kept[line]), weights[field][line]
			if simd.SumProducts(n, w.factors); forcing != nil {
				simd.Add(n, n, of(forcing[halfSteps[line]]))
			}
			w.factors = append(w.factors[:0], p.block(tables[0], block), of(state), p.block(tables[1], block), n)
			for i, stage := range earlier[line] {
				w.factors = append(w.factors, p.block(tables[2+i], block), of(p.kept[stage]))
			}
			next := w.next
			if line == stages-1 {
				next = of(state)
			}
			if simd.SumProducts(next, w.factors); line == stages-1 {
				p.keepReal(p.of(state, field), block)
			}
			w.derive(p.inputs[field], next, block)
		}
	})
}

// linearRate is that of a wave in a field under the linear part.
func (p *plane) linearRate(field int, w wave) (rate complex128) {
	for d, orders := range p.derivatives {
		if slope := p.source[field].slopes[d]; slope != 0 {
			rate += complex(slope, 0) * w.derivative(orders)
		}
		for axis, flux := range p.flux[field] {
			if slope := flux.slopes[d]; slope != 0 {
				rate -= complex(slope, 0) * w.derivative(sum(orders, across[axis]))
			}
		}
	}
	return rate
}

// weightsFor keeps those of a few steps alone, since each takes as much memory as eight states.
func (p *plane) weightsFor(h float64) [][stages][][]float64 {
	const most = 6
	if i := slices.IndexFunc(p.weights, func(w stepWeights) bool { return w.h == h }); i >= 0 {
		return p.weights[i].fields
	}
	fresh := stepWeights{h: h}
	for field := range p.source {
		t := p.tabulate(8, func(w wave, factors []complex128) {
			s := newLinearStep(h, p.linearRate(field, w))
			e, first := s.tableau(0)
			_, third := s.tableau(2)
			e2, last := s.tableau(3)
			copy(factors, []complex128{e, first[0], e2, third[2], third[0], last[3], last[0], last[1]})
		})
		fresh.fields = append(fresh.fields, [stages][][]float64{t[:2], t[:2], t[2:5], {t[2], t[5], t[6], t[7], t[7]}})
	}
	p.weights = append(p.weights[max(0, len(p.weights)+1-most):], fresh)
	return fresh.fields
}

func (p *plane) rate(s *states, spectra []float64) {
	p.evaluate()
	for field, outputs := range p.outputs {
		if len(p.linear) == field {
			p.linear = append(p.linear, p.table(func(w wave) complex128 { return p.linearRate(field, w) }))
		}
		p.each(p.blocks, func(w *worker, block int) {
			w.gather(outputs, block)
			w.factors = append(w.factors, p.block(p.linear[field], block), p.block(p.of(spectra, field), block))
			simd.SumProducts(p.block(p.scratch, block), w.factors)
		})
		p.basis.synthesize(p.row(s, field), p.scratch)
	}
}
