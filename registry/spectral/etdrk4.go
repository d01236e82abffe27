package spectral

import (
	"context"
	"math/cmplx"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
)

// ETDRK4 (Cox and Matthews, J. Comput. Phys. 176:430, 2002) for v_t = Lv + N(v, t).
// With z = hL, E = exp(z/2) and Q = h/2·φ₁(z/2):
//
//	a  = E·v  + Q·N(v)
//	b  = E·v  + Q·N(a)
//	c  = E²·v + (E-1)Q·N(v) + 2Q·N(b)
//	v' = E²·v + h(φ₁-3φ₂+4φ₃)·N(v) + 2h(φ₂-2φ₃)·(N(a)+N(b)) + h(4φ₃-φ₂)·N(c)
const stages = 4

// earlier lists the stages whose N enters each line, besides the line's own.
var earlier = [stages][]int{2: {0}, 3: {0, 1, 2}}

// halfSteps is how far into the step each stage takes its N.
var halfSteps = [stages]int{0, 1, 1, 2}

// tableau returns the factors of v and of each stage's N in one line.
func tableau(line int, h float64, rate complex128) (ofState complex128, ofStage [stages]complex128) {
	step := complex(h, 0)
	whole, half := phi(step*rate), phi(step*rate/2)
	q := step / 2 * half[1]
	switch line {
	case 0, 1:
		ofStage[line] = q
		return half[0], ofStage
	case 2:
		return whole[0], [stages]complex128{0: step * rate * q / 2 * half[1], 2: 2 * q}
	}
	middle := 2 * step * (whole[2] - 2*whole[3])
	return whole[0], [stages]complex128{step * (whole[1] - 3*whole[2] + 4*whole[3]), middle, middle, step * (4*whole[3] - whole[2])}
}

// phi returns φ_k(z) = Σ_j z^j/(j+k)! for k = 0..3. They obey φ_k = 1/k! + z·φ_{k+1},
// which is run downward near 0, where running it upward would cancel.
func phi(z complex128) (p [4]complex128) {
	if cmplx.Abs(z) < 1 {
		const terms = 20
		series := complex(1, 0) // k!·φ_k
		for k := terms; k > 3; k-- {
			series = 1 + z*series/complex(float64(k), 0)
		}
		p[3] = series / 6
		p[2] = 0.5 + z*p[3]
		p[1] = 1 + z*p[2]
		p[0] = 1 + z*p[1]
		return p
	}
	if real(z) > -200 { // else a product would be subnormal, and slow
		p[0] = cmplx.Exp(z)
	}
	p[1] = (p[0] - 1) / z
	p[2] = (p[1] - 1) / z
	p[3] = (p[2] - 0.5) / z
	return p
}

// A stepper advances the spectra of one batch, all lanes by the same step.
type stepper struct {
	*operator
	state   []float64
	kept    [stages][]float64 // each stage's spectrum of G, but the last
	forcing [][]float64       // its spectra at each half step, if any lane has one
	onGrid  [lanes]equation.OnGrid
	times   [lanes]float64 // at the start of advance
	row     []float64
	cuts    int                                 // steps that cover has halved
	lines   map[float64]*[stages][]simd.Mixture // by step; a mixture for each input
}

func newStepper(o *operator, forced bool) *stepper {
	s := &stepper{operator: o, lines: map[float64]*[stages][]simd.Mixture{}}
	s.state = s.Buffer()
	for stage := range stages - 1 {
		s.kept[stage] = s.Buffer()
	}
	if forced {
		s.forcing, s.row = [][]float64{s.Buffer(), s.Buffer(), s.Buffer()}, make([]float64, o.grid.Cells)
	}
	return s
}

// mixture writes one line of the method for one input, as a single Mix.
func (s *stepper) mixture(line int, h float64, in input) simd.Mixture {
	spectra := [][]float64{s.state}
	for _, stage := range earlier[line] {
		spectra = append(spectra, s.kept[stage])
	}
	var forced []int
	if s.forcing != nil {
		forced = append([]int{line}, earlier[line]...)
	}
	for _, stage := range forced {
		spectra = append(spectra, s.forcing[halfSteps[stage]])
	}
	mixture := simd.Mixture{Spectra: spectra, Weights: s.weigh(1+len(spectra), func(m mode, factors []complex128) {
		ofState, ofStage := tableau(line, h, s.linear(m))
		factors = append(factors[:0], ofStage[line]*s.nonlinear(m), ofState)
		for _, stage := range earlier[line] {
			factors = append(factors, ofStage[stage]*s.nonlinear(m))
		}
		for _, stage := range forced {
			factors = append(factors, ofStage[stage])
		}
		for term := range factors {
			factors[term] *= m.derivative(in.order)
		}
	})}
	if in.order == 0 {
		mixture.KeepFresh = s.kept[line]
		if line == stages-1 {
			mixture.KeepSum = s.state
		}
	}
	return mixture
}

func (s *stepper) linesFor(h float64) *[stages][]simd.Mixture {
	if s.lines[h] == nil {
		s.lines[h] = new([stages][]simd.Mixture)
		for line := range stages {
			for _, in := range s.inputs {
				s.lines[h][line] = append(s.lines[h][line], s.mixture(line, h, in))
			}
		}
	}
	return s.lines[h]
}

// force takes the spectrum of each lane's forcing, some time after its start.
func (s *stepper) force(spectrum []float64, after float64) {
	clear(s.values)
	for lane, f := range s.onGrid {
		if f != nil {
			f.At(s.row, s.times[lane]+after)
			s.put(lane, s.row)
		}
	}
	s.analyse(spectrum)
}

func (s *stepper) advance(ctx context.Context, h float64, steps int) error {
	lines := s.linesFor(h)
	s.setInputs(s.state)
	if s.forcing != nil {
		s.force(s.forcing[2], 0)
	}
	for step := range steps {
		if err := ctx.Err(); err != nil {
			return err
		}
		if s.forcing != nil {
			copy(s.forcing[0], s.forcing[2])
			s.force(s.forcing[1], (float64(step)+0.5)*h)
			s.force(s.forcing[2], float64(step+1)*h)
		}
		for _, line := range lines {
			s.evaluate()
			for i, in := range s.inputs {
				s.Mix(in.packed, s.packed, &line[i])
			}
		}
	}
	return nil
}

// Step advances unforced states, each [cell], by steps of a given length. Unlike
// Solve, it does not check that they are short enough. It takes the states in order,
// a batch at a time.
func Step(ctx context.Context, e *equation.Equation, grid equation.Grid, states [][]float64, h float64, steps int) error {
	s := newStepper(newOperator(e, grid, false), false)
	for first := 0; first < len(states); first += lanes {
		batch := states[first:min(first+lanes, len(states))]
		for lane, v := range batch {
			s.put(lane, v)
		}
		s.analyse(s.state)
		if err := s.advance(ctx, h, steps); err != nil {
			return err
		}
		s.synthesize(s.state)
		for lane, v := range batch {
			s.get(v, lane)
		}
	}
	return nil
}
