package simd

import "math"

// The kernels here step a batch of states laid out as [cell][lane], each lane with
// a step of its own. Inputs are at least as long as dst.

// A PerLane holds one number for each lane, repeated until it fills whole vectors.
type PerLane struct{ cycle []float64 }

// Set stores the number of each lane.
func (p *PerLane) Set(values []float64) {
	const widest = cacheLine / 8
	p.cycle = append(p.cycle[:0], values...)
	for len(p.cycle)%widest != 0 {
		p.cycle = append(p.cycle, p.cycle...)
	}
}

// An Increment is Step·Σ_j Weights[j]·Rates[j], as in a Runge-Kutta method.
type Increment struct {
	Step    PerLane
	Weights []float64
	Rates   [][]float64
}

func (i Increment) check(n int) {
	need(1, i.Step.cycle)
	need(len(i.Rates), i.Weights)
	need(n, i.Rates...)
}

// Advance sets dst = v + increment.
func Advance(dst, v []float64, increment Increment) {
	increment.check(len(dst))
	need(len(dst), v)
	advance(dst, v, increment.Step.cycle, increment.Weights, increment.Rates)
}

// SquaredError sets dst = (estimate / (atol + rtol·max(|v|, |next|)))², and to NaN
// where next is not finite.
func SquaredError(dst, v, next []float64, estimate Increment, atol, rtol float64) {
	estimate.check(len(dst))
	need(len(dst), v, next)
	squaredError(dst, v, next, estimate.Step.cycle, estimate.Weights, estimate.Rates, atol, rtol)
}

// AddPolynomial adds to dst the polynomial in x whose coefficients are rows, that
// of the highest power first.
func AddPolynomial(dst []float64, x PerLane, coefficients [][]float64) {
	need(1, x.cycle)
	need(len(dst), coefficients...)
	addPolynomial(dst, x.cycle, coefficients)
}

// ScaledDifference sets dst = (a - b)·scale, which is exactly 0 where a = b.
func ScaledDifference[T Float](dst, a, b []T, scale T) {
	need(len(dst), a, b)
	scaledDifference(dst, a, b, scale)
}

// overCycles calls do for each stretch of dst that one cycle covers.
func overCycles(dst, cycle []float64, do func(start int, cycle []float64)) {
	for start := 0; start < len(dst); start += len(cycle) {
		do(start, cycle[:min(len(cycle), len(dst)-start)])
	}
}

func meanRate(weights []float64, rates [][]float64, i int) (sum float64) {
	for j, rate := range rates {
		sum += weights[j] * rate[i]
	}
	return sum
}

func advancePlain(dst, v, step, weights []float64, rates [][]float64) {
	overCycles(dst, step, func(start int, step []float64) {
		for lane, h := range step {
			i := start + lane
			dst[i] = v[i] + h*meanRate(weights, rates, i)
		}
	})
}

func squaredErrorPlain(dst, v, next, step, weights []float64, rates [][]float64, atol, rtol float64) {
	overCycles(dst, step, func(start int, step []float64) {
		for lane, h := range step {
			i := start + lane
			ratio := h * meanRate(weights, rates, i) / (atol + rtol*max(math.Abs(v[i]), math.Abs(next[i])))
			dst[i] = ratio*ratio + 0*next[i]
		}
	})
}

func addPolynomialPlain(dst, x []float64, coefficients [][]float64) {
	overCycles(dst, x, func(start int, x []float64) {
		for lane := range x {
			sum := 0.0
			for _, row := range coefficients {
				sum = sum*x[lane] + row[start+lane]
			}
			dst[start+lane] += sum
		}
	})
}

func scaledDifferencePlain[T Float](dst, a, b []T, scale T) {
	for i := range dst {
		dst[i] = (a[i] - b[i]) * scale
	}
}
