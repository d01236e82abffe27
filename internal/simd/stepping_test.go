package simd

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestSteppingKernels(t *testing.T) {
	atEveryLevel(t, func(t *testing.T, random *rand.Rand) {
		for _, n := range lengths {
			for _, lanes := range []int{1, 3, 4, 8, 11, 40} {
				row := func() []float64 { return noise[float64](random, n) }
				v, next, h, dst := row(), row(), noise[float64](random, lanes), guarded[float64](t, random, n)
				a, b, c := row(), row(), row()
				increment := Increment{Weights: []float64{0.5, -0.25, 0.125}, Rates: [][]float64{a, b, c}}
				increment.Step.Set(h)
				change := func(i int) float64 { return h[i%lanes] * (a[i]/2 - b[i]/4 + c[i]/8) }

				Advance(dst, v, increment)
				expect(t, "Advance", dst, 8, func(i int) float64 { return v[i] + change(i) })

				SquaredError(dst, v, next, increment, 1, 0.5)
				expect(t, "SquaredError", dst, 16, func(i int) float64 {
					return math.Pow(change(i)/(1+max(math.Abs(v[i]), math.Abs(next[i]))/2), 2)
				})

				copy(dst, v)
				AddPolynomial(dst, increment.Step, increment.Rates)
				expect(t, "AddPolynomial", dst, 32, func(i int) float64 { x := h[i%lanes]; return v[i] + a[i]*x*x + b[i]*x + c[i] })

				ScaledDifference(dst, a, b, 3)
				expect(t, "ScaledDifference", dst, 0, func(i int) float64 { return (a[i] - b[i]) * 3 })
			}
		}
	})
}

func TestSquaredErrorIsNaNWhereTheStateIsNotFinite(t *testing.T) {
	atEveryLevel(t, func(t *testing.T, _ *rand.Rand) {
		ones, dst := []float64{1, 1, 1, 1}, make([]float64, 4)
		estimate := Increment{Weights: ones[:1], Rates: [][]float64{ones}}
		estimate.Step.Set(ones)
		SquaredError(dst, ones, []float64{1, math.NaN(), math.Inf(1), math.Inf(-1)}, estimate, 1, 1)
		if dst[0] != 0.25 || slices.ContainsFunc(dst[1:], func(x float64) bool { return !math.IsNaN(x) }) {
			t.Errorf("got %v", dst)
		}
	})
}
