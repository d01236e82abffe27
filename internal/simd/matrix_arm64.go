package simd

// wholeVectors is how many of n elements NEON takes; plain Go does the rest.
func wholeVectors(n int) int { return choose(level == NEON, n&^3, 0) }

func weighTile(dst []float32, stride, outputs, n int, x []float32, offsets []int32,
	weights []float32, columns int, bias []float32, floor float32, gate []float32,
) {
	done := wholeVectors(n)
	weighTileNEON(dst, stride, outputs, done, x, offsets, weights, columns, bias, floor, gate)
	if done == n {
		return
	}
	if gate != nil {
		gate = gate[done:]
	}
	weighTilePlain(dst[done:], stride, outputs, n-done, x[done:], offsets, weights, columns, bias, floor, gate)
}

func dotsTile(sums *[dotsInputs][4]float32, x []float32, offsets *[dotsInputs]int32, y []float32, stride, outputs, n int) {
	done := wholeVectors(n)
	dotsTileNEON(sums, x, offsets, y, stride, outputs, done)
	if done == n {
		return
	}
	var tail [dotsInputs][4]float32
	dotsTilePlain(&tail, x[done:], offsets, y[done:], stride, outputs, n-done)
	for j := range sums {
		addPlain(sums[j][:], sums[j][:], tail[j][:])
	}
}

//go:noescape
func weighTileNEON(dst []float32, stride, outputs, n int, x []float32, offsets []int32,
	weights []float32, columns int, bias []float32, floor float32, gate []float32)

//go:noescape
func dotsTileNEON(sums *[dotsInputs][4]float32, x []float32, offsets *[dotsInputs]int32, y []float32, stride, outputs, n int)
