package simd

import (
	"math"
	"math/rand/v2"
	"testing"
)

// product is a random case for Weigh or Dots, with overlapping views.
type product struct {
	x       Views
	inputs  [][]float32
	outputs int
	n       int
}

func forEachProduct(random *rand.Rand, test func(p *product)) {
	for _, n := range lengths[1:] {
		for _, outputs := range []int{1, 2, 3, 4, 5, 6, 9, 13} {
			p := &product{outputs: outputs, n: n}
			data := noise[float32](random, n+50)
			p.x.Point(data, 1+random.IntN(22), func(int) int {
				offset := random.IntN(51)
				p.inputs = append(p.inputs, data[offset:][:n])
				return offset
			})
			test(p)
		}
	}
}

func TestWeigh(t *testing.T) {
	atEveryLevel(t, func(t *testing.T, random *rand.Rand) {
		forEachProduct(random, func(p *product) {
			const gap = 3
			size := p.outputs * (p.n + gap)
			weights, bias, gate := noise[float32](random, len(p.inputs)*p.outputs), noise[float32](random, p.outputs), noise[float32](random, size)
			gate[0] = 0
			for _, finish := range []Finish{{}, {Bias: bias, Rectify: true}, {Gate: gate}} {
				dst := Rows{guarded[float32](t, random, size), p.outputs, p.n, p.n + gap}
				Weigh(dst, weights, &p.x, finish)
				expect(t, "Weigh", dst.Data, 32, func(at int) float64 {
					o, i := at/dst.Stride, at%dst.Stride
					if i >= p.n {
						return sentinel
					}
					sum := 0.0
					for j, input := range p.inputs {
						sum += float64(weights[j*p.outputs+o]) * float64(input[i])
					}
					switch {
					case finish.Rectify:
						return max(0, sum+float64(bias[o]))
					case finish.Gate != nil && gate[at] <= 0:
						return 0
					}
					return sum
				})
			}
		})
	})
}

func TestRectifyKeepsNaN(t *testing.T) {
	atEveryLevel(t, func(t *testing.T, _ *rand.Rand) {
		var x Views
		x.PointAtRows(Rows{[]float32{float32(math.NaN())}, 1, 1, 1})
		dst := []float32{0}
		Weigh(Rows{dst, 1, 1, 1}, []float32{1}, &x, Finish{Rectify: true})
		if !math.IsNaN(float64(dst[0])) {
			t.Errorf("got %v: a diverged network would look healthy", dst[0])
		}
	})
}

func TestDots(t *testing.T) {
	atEveryLevel(t, func(t *testing.T, random *rand.Rand) {
		forEachProduct(random, func(p *product) {
			y := Rows{noise[float32](random, p.outputs*(p.n+3)), p.outputs, p.n, p.n + 3}
			before := noise[float32](random, len(p.inputs)*p.outputs)
			dst := guarded[float32](t, random, len(before))
			copy(dst, before)
			Dots(dst, &p.x, y)
			expect(t, "Dots", dst, 8+float64(p.n)/2, func(at int) float64 {
				return float64(before[at]) + exactDot(p.inputs[at/p.outputs], y.Row(at%p.outputs))
			})
		})
	})
}

// The paper's middle layer, on 32 examples of 32 cells.
func BenchmarkLayer(b *testing.B) {
	const channels, taps, batch, n = 32, 5, 32, 1024
	const stride = n + (taps-1)*batch + 16
	var x Views
	x.Point(Aligned[float32](channels*stride), channels*taps, func(j int) int { return j/taps*stride + j%taps*batch })
	y, weights := Rows{Aligned[float32](channels * stride), channels, n, stride}, Aligned[float32](channels*taps*channels)
	for name, run := range map[string]func(){
		"Weigh": func() { Weigh(y, weights, &x, Finish{Rectify: true}) },
		"Dots":  func() { Dots(weights, &x, y) },
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				run()
			}
			b.ReportMetric(2*float64(len(weights))*n*float64(b.N)/float64(b.Elapsed()), "GFLOP/s")
		})
	}
}
