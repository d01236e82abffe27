package simd

import (
	"math/rand/v2"
	"testing"
)

// textbookWENO is the value at the face between c and d, as Jiang and Shu write it.
func textbookWENO(a, b, c, d, e float64) float64 {
	weight := func(linear, bend, slope float64) float64 {
		beta := 13.0/12*bend*bend + slope*slope/4
		return linear / ((1e-6 + beta) * (1e-6 + beta))
	}
	w0, w1, w2 := weight(0.1, a-2*b+c, a-4*b+3*c), weight(0.6, b-2*c+d, b-d), weight(0.3, c-2*d+e, 3*c-4*d+e)
	return (w0*(2*a-7*b+11*c) + w1*(-b+5*c+2*d) + w2*(2*c+5*d-e)) / (6 * (w0 + w1 + w2))
}

func TestWENO(t *testing.T) {
	atEveryLevel(t, func(t *testing.T, random *rand.Rand) {
		for _, n := range lengths {
			for _, s := range []int{1, 3, 8} {
				for _, size := range []float64{1, 1e-3} { // where ε counts
					v, west, east := noise[float64](random, n+4*s), guarded[float64](t, random, n), guarded[float64](t, random, n)
					for i := range v {
						v[i] *= size
					}
					WENO(west, east, v, s)
					expect(t, "east", east, 32*size, func(i int) float64 { return textbookWENO(v[i], v[i+s], v[i+2*s], v[i+3*s], v[i+4*s]) })
					expect(t, "west", west, 32*size, func(i int) float64 { return textbookWENO(v[i+4*s], v[i+3*s], v[i+2*s], v[i+s], v[i]) })
				}
			}
		}
	})
}
