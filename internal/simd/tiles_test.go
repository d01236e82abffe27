package simd

import (
	"math/rand/v2"
	"testing"
)

func TestMapTiles(t *testing.T) {
	atEveryLevel(t, func(t *testing.T, random *rand.Rand) {
		for _, n := range lengths[1:] {
			const count = 3
			inputs, outputs := 4+4*random.IntN(2), 1+random.IntN(8)
			x := Tiles{noise[float32](random, 5*count+inputs*n), inputs, n, 5} // which overlap
			size := count * outputs * (n + 1)
			matrix, gate := noise[float32](random, outputs*inputs), noise[float32](random, size)
			for _, finish := range []Finish{{}, {Bias: []float32{0.5}, Rectify: true}, {Gate: gate}} {
				dst := Tiles{guarded[float32](t, random, size), outputs, n + 1, outputs * (n + 1)}
				MapTiles(dst, x, count, n, matrix, finish)
				expect(t, "MapTiles", dst.Data, 16, func(at int) (sum float64) {
					tile, o, i := at/dst.Step, at%dst.Step/dst.Stride, at%dst.Stride
					if i == n {
						return sentinel
					}
					for j := range inputs {
						sum += float64(matrix[o*inputs+j]) * float64(x.Data[5*tile+j*n+i])
					}
					if finish.Rectify {
						return max(0, sum+0.5)
					}
					return choose(finish.Gate != nil && gate[at] <= 0, 0, sum)
				})
			}
		}
	})
}
