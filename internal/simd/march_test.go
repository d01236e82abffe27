package simd

import (
	"math"
	"math/rand/v2"
	"testing"
)

// textbookSlope is the monotonized central slope, as LeVeque writes it.
func textbookSlope(before, v, after float32) float64 {
	a, b := float64(v-before), float64(after-v)
	if a*b <= 0 {
		return 0
	}
	return math.Copysign(min(2*math.Abs(a), 2*math.Abs(b), math.Abs(a+b)/2), a)
}

func TestMUSCLKernels(t *testing.T) {
	atEveryLevel(t, func(t *testing.T, random *rand.Rand) {
		for _, n := range lengths {
			for _, q := range []Quadratic{{0.5, 0, 0.1, 2}, {-1, 1, 0, 1}, {0, -2, 0, 1}, {0, 1, 0.3, 3}} {
				s := 1 + random.IntN(9)
				v, half := noise[float32](random, n+2*s), noise[float32](random, n)
				slope := func(i int) float64 { return textbookSlope(v[i], v[i+s], v[i+2*s]) / 2 }
				f := func(v float64) float64 { return q.A*v*v + q.B*v }

				slopes, ahead := guarded[float32](t, random, n), guarded[float32](t, random, n)
				HalfSlopes(slopes, v, v[s:], v[2*s:])
				expect(t, "slopes", slopes, 4, slope)
				clear(slopes)
				q.Hancock(ahead, slopes, v, half, s)
				expect(t, "its slopes", slopes, 4, slope)
				expect(t, "ahead", ahead, 64, func(i int) float64 {
					here, bend := float64(v[i+s]), float64(v[i]-2*v[i+s]+v[i+2*s])
					return here + float64(half[i])*(f(here-slope(i))-f(here+slope(i))+q.Viscosity*bend/q.Dx)/q.Dx
				})

				flux, given := guarded[float32](t, random, n), noise[float32](random, n+s)
				q.Flux(flux, v, given, s)
				expect(t, "flux", flux, 64, func(i int) float64 {
					left, right := float64(v[i]+given[i]), float64(v[i+s]-given[i+s])
					inner := left
					if q.A != 0 {
						inner = min(max(-q.B/2/q.A, min(left, right)), max(left, right))
					}
					godunov := max(f(left), f(right), f(inner))
					if left <= right {
						godunov = min(f(left), f(right), f(inner))
					}
					return godunov - q.Viscosity*float64(v[i+s]-v[i])/q.Dx
				})
			}
		}
	})
}

func TestUpdate(t *testing.T) {
	atEveryLevel(t, func(t *testing.T, random *rand.Rand) {
		for _, n := range lengths {
			steps, v := noise[float64](random, 1+random.IntN(17)), noise[float64](random, n)
			b := Balance{noise[float32](random, n), noise[float32](random, n), noise[float32](random, n), 3}
			var step PerLane
			step.Set(steps)
			next, rounded := guarded[float64](t, random, n), guarded[float32](t, random, n)
			Update(next, rounded, v, step, b)
			expect(t, "next", next, 32, func(i int) float64 {
				return v[i] + steps[i%len(steps)]*(3*(float64(b.Left[i])-float64(b.Right[i]))+float64(b.Source[i]))
			})
			expect(t, "rounded", rounded, 0, func(i int) float64 { return float64(float32(next[i])) })
		}
	})
}
