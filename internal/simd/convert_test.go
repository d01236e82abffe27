package simd

import (
	"math/rand/v2"
	"testing"
)

func TestConversionsRoundAsGoDoes(t *testing.T) {
	atEveryLevel(t, func(t *testing.T, random *rand.Rand) {
		for _, n := range lengths {
			x, narrowed, widened := noise[float64](random, n), guarded[float32](t, random, n), guarded[float64](t, random, n)
			Narrow(narrowed, x)
			Widen(widened, narrowed)
			expect(t, "Narrow", narrowed, 0, func(i int) float64 { return float64(float32(x[i])) })
			expect(t, "Widen", widened, 0, func(i int) float64 { return float64(float32(x[i])) })
		}
	})
}
