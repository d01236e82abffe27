package simd

// Transpose sets dst[j·dstStride + i] to src[i·srcStride + j], for so many rows i and columns j.
func Transpose(dst []float64, dstStride int, src []float64, srcStride, rows, columns int) {
	if rows == 0 || columns == 0 {
		return
	}
	need((columns-1)*dstStride+rows, dst)
	need((rows-1)*srcStride+columns, src)
	r, c := rows&^3, columns&^3
	transposeFours(dst, dstStride, src, srcStride, r/4, c/4)
	if r < rows {
		transposePlain(dst[r:], dstStride, src[r*srcStride:], srcStride, rows-r, columns)
	}
	if c < columns {
		transposePlain(dst[c*dstStride:], dstStride, src[c:], srcStride, r, columns-c)
	}
}

func transposePlain(dst []float64, dstStride int, src []float64, srcStride, rows, columns int) {
	for i := range rows {
		for j, x := range src[i*srcStride:][:columns] {
			dst[j*dstStride+i] = x
		}
	}
}

// transposeFoursPlain counts the rows and columns in fours.
func transposeFoursPlain(dst []float64, dstStride int, src []float64, srcStride, rows, columns int) {
	transposePlain(dst, dstStride, src, srcStride, 4*rows, 4*columns)
}

// SumProducts sets dst to factors[0]·factors[1] + factors[2]·factors[3] + ..., lane by lane,
// where each holds the complex elements of an FFT. dst may be one of them.
func SumProducts(dst []float64, factors [][]float64) {
	need(len(dst), factors...)
	sumProducts(dst, len(dst)/element, factors, len(factors)/2)
}

func sumProductsPlain(dst []float64, elements int, factors [][]float64, products int) {
	for i := range elements {
		var sum phasors
		for p := range products {
			a, b := elementOf(factors[2*p], i), elementOf(factors[2*p+1], i)
			for lane := range FFTLanes {
				sum.set(lane, sum.get(lane)+a.get(lane)*b.get(lane))
			}
		}
		*elementOf(dst, i) = sum
	}
}
