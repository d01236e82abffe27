package simd

import (
	"fmt"
	"math"
	"math/cmplx"
)

// FFTLanes is the number of signals that an FFT transforms at once.
const FFTLanes = 8

// An element is one complex number of each signal: the real parts, then the imaginary.
const element = 2 * FFTLanes

// An FFT transforms FFTLanes real signals of 2n samples, in place, as n complex
// elements: the even samples are the real parts and the odd ones the imaginary.
//
// A buffer is in one of three states. Inverse takes it from packed to samples, and
// Forward back; Mix goes between packed and spectrum, the modes 0..n. Samples are
// left in the order that the butterflies give (see Sample), which pointwise work
// does not notice. One goroutine at a time may use an FFT.
type FFT struct {
	n       int
	passes  []pass
	turns   []complex128 // -i·exp(-2πik/2n), for k = 0..n/2
	scratch []float64
}

// A pass cuts each block of radix·span elements into radix transforms of span
// elements, or joins them. Tables are indexed by direction.
type pass struct {
	radix, span int
	twiddles    [2][]complex128
	roots       [2][]complex128
}

const (
	inverse = iota
	forward
)

// NewFFT plans for an even number of samples. Any will do, but a prime factor p
// of it costs time in proportion to p.
func NewFFT(samples int) *FFT {
	if samples < 2 || samples%2 != 0 {
		panic(fmt.Sprintf("simd: an FFT needs an even number of samples, not %d", samples))
	}
	f := &FFT{n: samples / 2}
	for size := f.n; size > 1; {
		radix := nextRadix(size)
		size /= radix
		f.passes = append(f.passes, newPass(radix, size))
		f.scratch = Aligned[float64](max(len(f.scratch), radix*element))
	}
	for k := range f.n/2 + 1 {
		f.turns = append(f.turns, -1i*root(-k, samples))
	}
	return f
}

// nextRadix leaves a factor 2 to the end, where Square fuses it.
func nextRadix(size int) int {
	if size%4 == 0 {
		return 4
	}
	for p := 3; p <= size; p += 2 {
		if size%p == 0 {
			return p
		}
	}
	return 2
}

func root(k, n int) complex128 { return cmplx.Rect(1, 2*math.Pi*float64(k)/float64(n)) }

func newPass(radix, span int) pass {
	p := pass{radix: radix, span: span}
	if radix == 4 {
		for k := range span {
			p.twiddles[inverse] = append(p.twiddles[inverse], root(k, 4*span), root(2*k, 4*span), root(3*k, 4*span))
		}
		return p
	}
	for direction, sign := range [2]int{inverse: 1, forward: -1} {
		for q := range radix {
			p.roots[direction] = append(p.roots[direction], root(sign*q, radix))
			for k := range span {
				p.twiddles[direction] = append(p.twiddles[direction], root(sign*q*k, radix*span))
			}
		}
	}
	return p
}

// Buffer returns zeros with room for any of the three states.
func (f *FFT) Buffer() []float64 { return Aligned[float64]((f.n + 1) * element) }

// Samples returns the part of a buffer that holds samples.
func (f *FFT) Samples(z []float64) []float64 { return z[:f.n*element] }

// Sample returns where the lanes of sample j start in a buffer.
func (f *FFT) Sample(j int) int {
	place, rest := 0, j/2
	for _, p := range f.passes {
		place += rest % p.radix * p.span
		rest /= p.radix
	}
	return place*element + j%2*FFTLanes
}

// Inverse turns a packed spectrum X into the samples Σ X[k]·exp(2πijk/2n), over -n < k ≤ n.
func (f *FFT) Inverse(z []float64) { f.descend(f.Samples(z), f.passes, true, nil, false) }

// Forward packs the spectrum 2·Σ x[j]·exp(-2πijk/2n) of the samples x. After
// Inverse, that gives 4n times the spectrum it began with.
func (f *FFT) Forward(z []float64) { f.descend(f.Samples(z), f.passes, false, nil, true) }

// Square is Inverse, the square of each sample, and Forward, in fewer trips to memory.
func (f *FFT) Square(z []float64) {
	if outer := len(f.passes) - 2; outer >= 0 && f.passes[outer].radix == 4 && f.passes[outer].span == 2 {
		f.descend(f.Samples(z), f.passes[:outer], true, squareInEights, true)
		return
	}
	f.descend(f.Samples(z), f.passes, true, func(x []float64) { mul(x, x, x) }, true)
}

// descend runs the inverse passes, middle, and the forward passes, each if asked
// for. It finishes a block that fits in the first-level cache before the next.
func (f *FFT) descend(z []float64, passes []pass, down bool, middle func([]float64), up bool) {
	const cached = 128 * element
	if len(passes) == 0 {
		if middle != nil {
			middle(z)
		}
		return
	}
	p := &passes[0]
	if down {
		p.spread(z, f.scratch)
	}
	block := len(z)
	if block > cached {
		block = p.span * element
	}
	for start := 0; start < len(z); start += block {
		f.descend(z[start:start+block], passes[1:], down, middle, up)
	}
	if up {
		p.gather(z, f.scratch)
	}
}

func (p *pass) spread(z, scratch []float64) {
	if p.radix == 4 {
		spread4(z, p.span, p.twiddles[inverse])
		return
	}
	p.butterflies(z, scratch, inverse)
	if p.span > 1 {
		rotate(z, p.twiddles[inverse])
	}
}

func (p *pass) gather(z, scratch []float64) {
	if p.radix == 4 {
		gather4(z, p.span, p.twiddles[inverse])
		return
	}
	if p.span > 1 {
		rotate(z, p.twiddles[forward])
	}
	p.butterflies(z, scratch, forward)
}

func (p *pass) butterflies(z, scratch []float64, direction int) {
	if p.radix == 2 {
		radix2(z, p.span)
	} else {
		radixOdd(z, p.span, p.roots[direction], scratch)
	}
}

// Weights holds a complex factor for each mode and each term of a Mix.
type Weights struct {
	terms  int
	values []complex128 // [k = 0..n/2][term][mode k, mode n-k]
}

// Weights tabulates the factors that weigh sets for each mode. Those of the modes
// 0 and n must be real, as the modes are.
func (f *FFT) Weights(terms int, weigh func(mode int, factors []complex128)) Weights {
	w := Weights{terms, make([]complex128, 2*terms*len(f.turns))}
	factors := make([]complex128, terms)
	for k := range f.turns {
		for side, mode := range [2]int{k, f.n - k} {
			clear(factors)
			weigh(mode, factors)
			for term, factor := range factors {
				w.values[2*(k*terms+term)+side] = factor
			}
		}
	}
	return w
}

// A Mixture says what Mix adds up, and which spectra it keeps.
type Mixture struct {
	Weights            Weights
	Spectra            [][]float64 // the terms after the first
	KeepFresh, KeepSum []float64   // either may be nil; KeepSum may be one of Spectra
}

// Mix unpacks src into a fresh spectrum, and packs into dst the sum
//
//	Weights[0]·fresh + Weights[1]·Spectra[0] + Weights[2]·Spectra[1] + ...
//
// mode by mode. That is a whole stage of an exponential integrator in one trip
// to memory. dst may be src, or nil.
func (f *FFT) Mix(dst, src []float64, m *Mixture) {
	size := (f.n + 1) * element
	if m.Weights.terms != 1+len(m.Spectra) || len(m.Weights.values) != 2*m.Weights.terms*len(f.turns) {
		panic(fmt.Sprintf("simd: %d weights for %d terms of %d modes", len(m.Weights.values), 1+len(m.Spectra), f.n+1))
	}
	need(size, m.Spectra...)
	for _, optional := range [...][]float64{dst, m.KeepFresh, m.KeepSum} {
		if optional != nil {
			need(size, optional)
		}
	}
	copy(src[size-element:size], src) // element n is element 0 again
	mix(dst, src[:size], f.turns, m.Weights.values, m.Spectra, m.KeepFresh, m.KeepSum)
}
