package simd

import (
	"math/rand/v2"
	"testing"
)

func TestTransposeMovesItsRectangleAlone(t *testing.T) {
	atEveryLevel(t, func(t *testing.T, random *rand.Rand) {
		for _, rows := range lengths[1:9] {
			for _, columns := range lengths[1:9] {
				to, from := rows+random.IntN(3), columns+random.IntN(3)
				dst, src := guarded[float64](t, random, (columns-1)*to+rows), noise[float64](random, (rows-1)*from+columns)
				Transpose(dst, to, src, from, rows, columns)
				expect(t, "Transpose", dst, 0, func(i int) float64 {
					if i%to >= rows {
						return sentinel
					}
					return src[i%to*from+i/to]
				})
			}
		}
	})
}

func TestSumProductsIsComplexOnEachLane(t *testing.T) {
	atEveryLevel(t, func(t *testing.T, random *rand.Rand) {
		for _, n := range lengths[:5] {
			var factors [][]float64
			for range 4 {
				dst := guarded[float64](t, random, n*element)
				SumProducts(dst, factors)
				expect(t, "SumProducts", dst, 16, func(i int) float64 {
					sum, re := complex128(0), i-i%element+i%FFTLanes
					for p := 0; p < len(factors); p += 2 {
						sum += complex(factors[p][re], factors[p][re+FFTLanes]) * complex(factors[p+1][re], factors[p+1][re+FFTLanes])
					}
					return [...]float64{real(sum), imag(sum)}[i%element/FFTLanes]
				})
				factors = append(factors, noise[float64](random, len(dst)), noise[float64](random, len(dst)))
			}
		}
	})
}
