package spectral

import (
	"slices"

	"coarsegrain/internal/simd"
)

// A line is the method in one dimension. Each lane holds a problem.
type line struct {
	*operator
	// kept holds each stage's spectra of what the fields pack, but the last's, and
	// sources those of what they also pack.
	kept, sources [stages][]float64
	passes        map[float64]*[stages][]pass // by step, for the one state and forcing that it is given

	source *simd.Mixture // these two are for rate
	sums   []simd.Mixture
}

// A pass is the arguments of one Mix.
type pass struct {
	dst, src []float64
	mixture  *simd.Mixture
}

func (*line) width() int { return lanes }

func (l *line) stage(line int, h float64, state []float64, forcing [][]float64) {
	if l.passes[h] == nil {
		l.passes[h] = l.plan(h, state, forcing)
	}
	l.evaluate()
	for _, p := range l.passes[h][line] {
		l.Mix(p.dst, p.src, p.mixture)
	}
}

func (l *line) plan(h float64, state []float64, forcing [][]float64) *[stages][]pass {
	for stage := range stages {
		if l.kept[stage] == nil && stage < stages-1 {
			l.kept[stage] = l.spectra()
		}
		if l.sources[stage] == nil && slices.ContainsFunc(l.fields, func(f field) bool { return f.alsoPacked != nil }) {
			l.sources[stage] = l.spectra()
		}
	}
	lines := new([stages][]pass)
	for line := range stages {
		for i, f := range l.fields {
			if f.alsoPacked != nil {
				lines[line] = append(lines[line], pass{nil, f.alsoPacked, l.unpacking(l.of(l.sources[line], i))})
			}
			for _, in := range f.inputs {
				lines[line] = append(lines[line], pass{in.packed, f.packed, l.mixture(line, h, i, in, state, forcing)})
			}
		}
	}
	return lines
}

// mixture writes one line of the method for one input of a field, as a single Mix.
func (l *line) mixture(line int, h float64, field int, in input, state []float64, forcing [][]float64) *simd.Mixture {
	f, spectra := &l.fields[field], [][]float64{l.of(state, field)}
	for _, stage := range earlier[line] {
		spectra = append(spectra, l.of(l.kept[stage], field))
	}
	var added []int // the stage of each spectrum that is a rate as it stands
	for _, stage := range append([]int{line}, earlier[line]...) {
		if forcing != nil {
			spectra, added = append(spectra, l.of(forcing[halfSteps[stage]], field)), append(added, stage)
		}
		if f.alsoPacked != nil {
			spectra, added = append(spectra, l.of(l.sources[stage], field)), append(added, stage)
		}
	}
	mixture := &simd.Mixture{Spectra: spectra, Weights: l.weigh(1+len(spectra), func(m mode, factors []complex128) {
		ofState, ofStage := newLinearStep(h, f.linear(m)).tableau(line)
		factors = append(factors[:0], ofStage[line]*l.nonlinear(f, m), ofState)
		for _, stage := range earlier[line] {
			factors = append(factors, ofStage[stage]*l.nonlinear(f, m))
		}
		for _, stage := range added {
			factors = append(factors, ofStage[stage])
		}
		for term := range factors {
			factors[term] *= l.derivative(m, in.order)
		}
	})}
	switch {
	case in.order > 0:
	case line < stages-1:
		mixture.KeepFresh = l.of(l.kept[line], field)
	default:
		mixture.KeepSum = l.of(state, field)
	}
	return mixture
}

func (l *line) rate(s *states, spectra []float64) {
	for i := len(l.sums); i < len(l.fields); i++ {
		f, terms := &l.fields[i], [][]float64{l.of(spectra, i)}
		if f.alsoPacked != nil {
			terms, l.source = append(terms, l.scratch), l.unpacking(l.scratch)
		}
		l.sums = append(l.sums, simd.Mixture{Spectra: terms, Weights: l.weigh(1+len(terms), func(m mode, factors []complex128) {
			copy(factors, []complex128{l.nonlinear(f, m) * m.transfer(l.grid), f.linear(m) * m.transfer(l.grid), m.transfer(l.grid)})
		})})
	}
	l.evaluate()
	for i, f := range l.fields {
		if f.alsoPacked != nil {
			l.Mix(nil, f.alsoPacked, l.source)
		}
		l.Mix(l.values, f.packed, &l.sums[i])
		l.Inverse(l.values)
		l.getRow(s, i)
	}
}
