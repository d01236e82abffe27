package simd

import "math/cmplx"

// phasors are one element. As an array, it needs no bounds check for each lane.
type phasors [element]float64

func elementOf(z []float64, i int) *phasors { return (*phasors)(z[i*element:]) }

func (p *phasors) get(lane int) complex128 { return complex(p[lane], p[lane+FFTLanes]) }

func (p *phasors) set(lane int, x complex128) { p[lane], p[lane+FFTLanes] = real(x), imag(x) }

func timesI(x complex128) complex128 { return complex(-imag(x), real(x)) }

// eachButterfly calls do with the first element of each butterfly of a pass, and
// with the butterfly's number in its block.
func eachButterfly(z []float64, radix, span int, do func(first, k int)) {
	for block := 0; block < len(z)/element; block += radix * span {
		for k := range span {
			do(block+k, k)
		}
	}
}

// spread4Plain is a pass of decimation in frequency, for the inverse transform.
func spread4Plain(z []float64, span int, twiddles []complex128) {
	eachButterfly(z, 4, span, func(i, k int) {
		p0, p1, p2, p3 := elementOf(z, i), elementOf(z, i+span), elementOf(z, i+2*span), elementOf(z, i+3*span)
		w := (*[3]complex128)(twiddles[3*k:])
		for lane := range FFTLanes {
			a, b := p0.get(lane)+p2.get(lane), p0.get(lane)-p2.get(lane)
			c, d := p1.get(lane)+p3.get(lane), timesI(p1.get(lane)-p3.get(lane))
			p0.set(lane, a+c)
			p2.set(lane, (a-c)*w[1])
			p1.set(lane, (b+d)*w[0])
			p3.set(lane, (b-d)*w[2])
		}
	})
}

// gather4Plain is the adjoint of spread4Plain: decimation in time, for the forward transform.
func gather4Plain(z []float64, span int, twiddles []complex128) {
	eachButterfly(z, 4, span, func(i, k int) {
		p0, p1, p2, p3 := elementOf(z, i), elementOf(z, i+span), elementOf(z, i+2*span), elementOf(z, i+3*span)
		w := [3]complex128{cmplx.Conj(twiddles[3*k]), cmplx.Conj(twiddles[3*k+1]), cmplx.Conj(twiddles[3*k+2])}
		for lane := range FFTLanes {
			x0, x1, x2, x3 := p0.get(lane), p1.get(lane)*w[0], p2.get(lane)*w[1], p3.get(lane)*w[2]
			a, b, c, d := x0+x2, x0-x2, x1+x3, timesI(x1-x3)
			p0.set(lane, a+c)
			p1.set(lane, b-d)
			p2.set(lane, a-c)
			p3.set(lane, b+d)
		}
	})
}

func radix2Plain(z []float64, span int) {
	eachButterfly(z, 2, span, func(i, _ int) {
		a, b := elementOf(z, i), elementOf(z, i+span)
		for j := range a {
			a[j], b[j] = a[j]+b[j], a[j]-b[j]
		}
	})
}

// radixOddPlain sets leg q to Σ_j leg[j]·roots[jq mod radix]. Legs j and radix-j
// meet conjugate roots, so it works on their sums and differences.
func radixOddPlain(z []float64, span int, roots []complex128, scratch []float64) {
	radix := len(roots)
	eachButterfly(z, radix, span, func(i, _ int) {
		total := elementOf(z, i)
		first := *total
		for j := 1; 2*j < radix; j++ {
			a, b := elementOf(z, i+j*span), elementOf(z, i+(radix-j)*span)
			sum, difference := elementOf(scratch, 2*j-2), elementOf(scratch, 2*j-1)
			for n := range a {
				sum[n], difference[n], total[n] = a[n]+b[n], a[n]-b[n], total[n]+(a[n]+b[n])
			}
		}
		for q := 1; 2*q < radix; q++ {
			even, odd := first, phasors{}
			for j := 1; 2*j < radix; j++ {
				w, sum, difference := roots[j*q%radix], elementOf(scratch, 2*j-2), elementOf(scratch, 2*j-1)
				for n := range even {
					even[n] += real(w) * sum[n]
					odd[n] += imag(w) * difference[n]
				}
			}
			low, high := elementOf(z, i+q*span), elementOf(z, i+(radix-q)*span)
			for lane := range FFTLanes {
				low.set(lane, even.get(lane)+timesI(odd.get(lane)))
				high.set(lane, even.get(lane)-timesI(odd.get(lane)))
			}
		}
	})
}

// rotatePlain multiplies each block of len(twiddles) elements by them.
func rotatePlain(z []float64, twiddles []complex128) {
	eachButterfly(z, 1, len(twiddles), func(i, k int) {
		p, w := elementOf(z, i), twiddles[k]
		for lane := range FFTLanes {
			p.set(lane, p.get(lane)*w)
		}
	})
}

var eighths = newPass(4, 2).twiddles[inverse]

// squareInEightsPlain is Square on each block of eight elements.
func squareInEightsPlain(z []float64) {
	spread4Plain(z, 2, eighths)
	eachButterfly(z, 2, 1, func(i, _ int) { // radix 2, the square, and radix 2 again
		a, b := elementOf(z, i), elementOf(z, i+1)
		for j := range a {
			a[j], b[j] = 2*(a[j]*a[j]+b[j]*b[j]), 4*a[j]*b[j]
		}
	})
	gather4Plain(z, 2, eighths)
}

// untangle turns the elements k and n-k of a packed spectrum into twice those
// modes of the real signal. With the conjugate turn it packs them.
func untangle(x *[2]phasors, turn complex128) {
	for lane := range FFTLanes {
		low, high := x[0].get(lane), cmplx.Conj(x[1].get(lane))
		sum, turned := low+high, (low-high)*turn
		x[0].set(lane, sum+turned)
		x[1].set(lane, cmplx.Conj(sum-turned))
	}
}

func mixPlain(dst, src []float64, turns, weights []complex128, rows [][]float64, keepFresh, keepSum []float64) {
	for k, turn := range turns {
		modes, w := [2]int{k, len(src)/element - 1 - k}, weights[2*k*(1+len(rows)):]
		x := [2]phasors{*elementOf(src, modes[0]), *elementOf(src, modes[1])}
		store := func(row []float64) {
			if row != nil {
				*elementOf(row, modes[0]), *elementOf(row, modes[1]) = x[0], x[1]
			}
		}
		untangle(&x, turn)
		store(keepFresh)
		for side, mode := range modes {
			sum, weight := &x[side], w[side]
			for lane := range FFTLanes {
				sum.set(lane, sum.get(lane)*weight)
			}
			for r, row := range rows {
				term, weight := elementOf(row, mode), w[2*r+2+side]
				for lane := range FFTLanes {
					sum.set(lane, sum.get(lane)+term.get(lane)*weight)
				}
			}
		}
		store(keepSum)
		untangle(&x, cmplx.Conj(turn))
		store(dst)
	}
}
