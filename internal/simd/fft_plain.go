package simd

import "math/cmplx"

// In this file, i is the index of a real part; its imaginary part is FFTLanes further on.

func getComplex(z []float64, i int) complex128 { return complex(z[i], z[i+FFTLanes]) }

func setComplex(z []float64, i int, x complex128) { z[i], z[i+FFTLanes] = real(x), imag(x) }

func timesI(x complex128) complex128 { return complex(-imag(x), real(x)) }

// eachButterfly calls do with the first leg of each butterfly of a pass, and with
// the butterfly's number in its block.
func eachButterfly(z []float64, radix, span int, do func(first, k int)) {
	for block := 0; block < len(z); block += radix * span * element {
		for k := range span {
			do(block+k*element, k)
		}
	}
}

// spread4Plain is a pass of decimation in frequency, for the inverse transform.
func spread4Plain(z []float64, span int, twiddles []complex128) {
	s := span * element
	eachButterfly(z, 4, span, func(first, k int) {
		w1, w2, w3 := twiddles[3*k], twiddles[3*k+1], twiddles[3*k+2]
		for i := first; i < first+FFTLanes; i++ {
			x0, x1, x2, x3 := getComplex(z, i), getComplex(z, i+s), getComplex(z, i+2*s), getComplex(z, i+3*s)
			a, b, c, d := x0+x2, x0-x2, x1+x3, timesI(x1-x3)
			setComplex(z, i, a+c)
			setComplex(z, i+s, (b+d)*w1)
			setComplex(z, i+2*s, (a-c)*w2)
			setComplex(z, i+3*s, (b-d)*w3)
		}
	})
}

// gather4Plain is the adjoint of spread4Plain: decimation in time, for the forward transform.
func gather4Plain(z []float64, span int, twiddles []complex128) {
	s := span * element
	eachButterfly(z, 4, span, func(first, k int) {
		w1, w2, w3 := cmplx.Conj(twiddles[3*k]), cmplx.Conj(twiddles[3*k+1]), cmplx.Conj(twiddles[3*k+2])
		for i := first; i < first+FFTLanes; i++ {
			x0, x1, x2, x3 := getComplex(z, i), getComplex(z, i+s)*w1, getComplex(z, i+2*s)*w2, getComplex(z, i+3*s)*w3
			a, b, c, d := x0+x2, x0-x2, x1+x3, timesI(x1-x3)
			setComplex(z, i, a+c)
			setComplex(z, i+s, b-d)
			setComplex(z, i+2*s, a-c)
			setComplex(z, i+3*s, b+d)
		}
	})
}

func radix2Plain(z []float64, span int) {
	s := span * element
	eachButterfly(z, 2, span, func(first, _ int) {
		for i := first; i < first+element; i++ {
			z[i], z[i+s] = z[i]+z[i+s], z[i]-z[i+s]
		}
	})
}

// radixOddPlain sets leg q to Σ_j leg[j]·roots[jq mod radix]. Legs j and radix-j
// meet conjugate roots, so it works on their sums and differences.
func radixOddPlain(z []float64, span int, roots []complex128, scratch []float64) {
	radix, s := len(roots), span*element
	eachButterfly(z, radix, span, func(first, _ int) {
		for i := first; i < first+FFTLanes; i++ {
			start := getComplex(z, i)
			for j := 1; 2*j < radix; j++ {
				a, b := getComplex(z, i+j*s), getComplex(z, i+(radix-j)*s)
				setComplex(scratch, j*element, a+b)
				setComplex(scratch, j*element+1, a-b)
				setComplex(z, i, getComplex(z, i)+a+b)
			}
			for q := 1; 2*q < radix; q++ {
				even, odd := start, 0i
				for j := 1; 2*j < radix; j++ {
					w := roots[j*q%radix]
					even += getComplex(scratch, j*element) * complex(real(w), 0)
					odd += getComplex(scratch, j*element+1) * complex(0, imag(w))
				}
				setComplex(z, i+q*s, even+odd)
				setComplex(z, i+(radix-q)*s, even-odd)
			}
		}
	})
}

// rotatePlain multiplies each block of len(twiddles) elements by them.
func rotatePlain(z []float64, twiddles []complex128) {
	eachButterfly(z, 1, len(twiddles), func(first, k int) {
		for i := first; i < first+FFTLanes; i++ {
			setComplex(z, i, getComplex(z, i)*twiddles[k])
		}
	})
}

var eighths = newPass(4, 2).twiddles[inverse]

// squareInEightsPlain is Square on each block of eight elements.
func squareInEightsPlain(z []float64) {
	spread4Plain(z, 2, eighths)
	radix2Plain(z, 1)
	mulPlain(z, z, z)
	radix2Plain(z, 1)
	gather4Plain(z, 2, eighths)
}

// untangle turns the elements k and n-k of a packed spectrum into twice those
// modes of the real signal. With the conjugate turn it packs them.
func untangle(low, high, turn complex128) (complex128, complex128) {
	sum, turned := low+cmplx.Conj(high), (low-cmplx.Conj(high))*turn
	return sum + turned, cmplx.Conj(sum - turned)
}

func mixPlain(dst, src []float64, turns, weights []complex128, rows [][]float64, keepFresh, keepSum []float64) {
	for k, turn := range turns {
		w := weights[2*k*(1+len(rows)):]
		for lane := range FFTLanes {
			i, j := k*element+lane, len(src)-(k+1)*element+lane
			store := func(row []float64, low, high complex128) {
				if row != nil {
					setComplex(row, i, low)
					setComplex(row, j, high)
				}
			}
			low, high := untangle(getComplex(src, i), getComplex(src, j), turn)
			store(keepFresh, low, high)
			low, high = low*w[0], high*w[1]
			for r, row := range rows {
				low += getComplex(row, i) * w[2*r+2]
				high += getComplex(row, j) * w[2*r+3]
			}
			store(keepSum, low, high)
			low, high = untangle(low, high, cmplx.Conj(turn))
			store(dst, low, high)
		}
	}
}
