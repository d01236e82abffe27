package simd

// Narrow rounds x to float32.
func Narrow(dst []float32, x []float64) { need(len(dst), x); narrow(dst, x) }

// Widen converts x to float64.
func Widen(dst []float64, x []float32) { need(len(dst), x); widen(dst, x) }

func narrowPlain(dst []float32, x []float64) {
	for i := range dst {
		dst[i] = float32(x[i])
	}
}

func widenPlain(dst []float64, x []float32) {
	for i := range dst {
		dst[i] = float64(x[i])
	}
}
