package simd

import "math"

// In this file, x is at least as long as dst, and may be dst. Zeros, infinities,
// NaN and arguments out of range give what they give in package math.

// Abs sets dst = |x|.
func Abs[T Float](dst, x []T) { need(len(dst), x); abs(dst, x) }

// Sign sets dst to ±1, or to x where that is 0 or NaN.
func Sign[T Float](dst, x []T) { need(len(dst), x); sign(dst, x) }

// Sqrt sets dst = √x, correctly rounded.
func Sqrt[T Float](dst, x []T) { need(len(dst), x); sqrt(dst, x) }

// Exp sets dst = e^x: in float32 to two roundings, and in float64 by package math.
func Exp[T Float](dst, x []T) { vectorsIfSingle(dst, x, exp, math.Exp) }

// Log sets dst = ln x: in float32 to two roundings, and in float64 by package math.
func Log[T Float](dst, x []T) { vectorsIfSingle(dst, x, log, math.Log) }

func vectorsIfSingle[T Float](dst, x []T, kernel func(dst, x []float32), f func(float64) float64) {
	need(len(dst), x)
	if single, ok := any(dst).([]float32); ok {
		kernel(single, any(x).([]float32))
		return
	}
	apply(dst, x, f)
}

func apply[T Float](dst, x []T, f func(float64) float64) {
	for i := range dst {
		dst[i] = T(f(float64(x[i])))
	}
}

func absPlain[T Float](dst, x []T) {
	for i := range dst {
		dst[i] = T(math.Abs(float64(x[i])))
	}
}

func signPlain[T Float](dst, x []T) {
	for i := range dst {
		dst[i] = choose(x[i] > 0, 1, choose(x[i] < 0, -1, x[i]))
	}
}

func sqrtPlain[T Float](dst, x []T) {
	for i := range dst {
		dst[i] = T(math.Sqrt(float64(x[i])))
	}
}

func expPlain(dst, x []float32) { apply(dst, x, math.Exp) }
func logPlain(dst, x []float32) { apply(dst, x, math.Log) }
