package simd

import (
	"math"
	"slices"
)

// Rows are Count rows of Length elements, Stride apart in Data.
type Rows struct {
	Data                  []float32
	Count, Length, Stride int
}

// Row returns row i.
func (r Rows) Row(i int) []float32 { return r.Data[i*r.Stride:][:r.Length] }

func (r Rows) check() { need((r.Count-1)*r.Stride+r.Length, r.Data) }

// Views are rows that start anywhere in one array, and may overlap. The shifted
// copies of a signal are views, which makes a convolution a matrix product with
// nothing copied.
type Views struct {
	data    []float32
	offsets []int32
	last    int
}

// Point makes view j start at data[offset(j)], for count views.
func (v *Views) Point(data []float32, count int, offset func(j int) int) {
	v.data, v.offsets, v.last = data, slices.Grow(v.offsets[:0], count), 0
	for j := range count {
		start := offset(j)
		if start < 0 || start > math.MaxInt32 {
			panic("simd: a view starts out of range")
		}
		v.offsets, v.last = append(v.offsets, int32(start)), max(v.last, start)
	}
}

// PointAtRows makes the views the rows of r.
func (v *Views) PointAtRows(r Rows) {
	v.Point(r.Data, r.Count, func(j int) int { return j * r.Stride })
}

// A Finish is what Weigh does to each sum before it is stored.
type Finish struct {
	// Bias is added to each row, if it is not nil.
	Bias []float32
	// Rectify stores max(0, sum).
	Rectify bool
	// Gate, if it is not nil, is laid out like the result, and zeroes it where
	// the gate is not positive. That is the backward pass of Rectify.
	Gate []float32
}

// floor is the least value that is stored.
func (f Finish) floor() float32 { return choose(f.Rectify && f.Gate == nil, 0, float32(math.Inf(-1))) }

const (
	weighOutputs = 6
	dotsInputs   = 5
	// weighBlock elements of every view stay in the first-level cache while all
	// the outputs use them.
	weighBlock = 128
)

var noBias [weighOutputs]float32

// Weigh computes weighted sums of views, the matrix product Wᵀ·X:
//
//	dst[o][i] = finish(Σ_j weights[j·dst.Count + o] · x[j][i])
func Weigh(dst Rows, weights []float32, x *Views, finish Finish) {
	dst.check()
	need(x.last+dst.Length, x.data)
	need(len(x.offsets)*dst.Count, weights)
	if finish.Bias != nil {
		need(dst.Count, finish.Bias)
	}
	if finish.Gate != nil {
		Rows{finish.Gate, dst.Count, dst.Length, dst.Stride}.check()
	}
	floor := finish.floor()

	block := weighBlock
	if len(x.offsets) <= 16 {
		block = dst.Length // so few rows fit whole, and calls would cost more than they do
	}
	for first := 0; first < dst.Length; first += block {
		n := min(block, dst.Length-first)
		for o, outputs := 0, 0; o < dst.Count; o += outputs {
			outputs = evenPart(dst.Count-o, weighOutputs)
			start, bias, gate := o*dst.Stride+first, noBias[:], finish.Gate
			if finish.Bias != nil {
				bias = finish.Bias[o:]
			}
			if gate != nil {
				gate = gate[start:]
			}
			columns := weights[min(o, len(weights)):] // there are none if there are no views
			weighTile(dst.Data[start:], dst.Stride, outputs, n, x.data[first:], x.offsets, columns, dst.Count, bias, floor, gate)
		}
	}
}

// Dots adds the dot product of each view with each row, the matrix product X·Yᵀ:
//
//	dst[j·y.Count + o] += Σ_i x[j][i] · y[o][i]
func Dots(dst []float32, x *Views, y Rows) {
	y.check()
	need(x.last+y.Length, x.data)
	most := 4
	if level == AVX2 {
		most = 2 // half the registers
	}
	var sums [dotsInputs][4]float32
	for o, outputs := 0, 0; o < y.Count; o += outputs {
		outputs = evenPart(y.Count-o, most)
		for j := 0; j < len(x.offsets); j += dotsInputs {
			var offsets [dotsInputs]int32 // spare ones stay at 0, and their sums are dropped
			inputs := copy(offsets[:], x.offsets[j:])
			dotsTile(&sums, x.data, &offsets, y.Data[o*y.Stride:], y.Stride, outputs, y.Length)
			for k := range inputs {
				row := dst[(j+k)*y.Count+o:][:outputs]
				for i := range row {
					row[i] += sums[k][i]
				}
			}
		}
	}
}

// evenPart returns the size of the first of the fewest, and most equal, parts of
// n that do not exceed most. A narrow last tile would leave the FMA units idle.
func evenPart(n, most int) int {
	parts := (n + most - 1) / most
	return (n + parts - 1) / parts
}

// weighTilePlain is Weigh for n elements of up to six rows of dst.
//
//	dst, gate  [outputs][n], rows stride apart
//	weights    [len(offsets)][outputs], rows columns apart
func weighTilePlain(dst []float32, stride, outputs, n int, x []float32, offsets []int32,
	weights []float32, columns int, bias []float32, floor float32, gate []float32,
) {
	for o := range outputs {
		sums := dst[o*stride:][:n]
		for i := range sums {
			sums[i] = bias[o]
		}
		for j, offset := range offsets {
			w := weights[j*columns+o]
			for i, input := range x[offset:][:n] {
				sums[i] += w * input
			}
		}
		for i, sum := range sums {
			if gate != nil {
				sums[i] = choose(gate[o*stride+i] <= 0, 0, sum)
			} else {
				sums[i] = choose(floor > sum, floor, sum)
			}
		}
	}
}

// dotsTilePlain sets sums to the dot products of five views with up to four rows.
func dotsTilePlain(sums *[dotsInputs][4]float32, x []float32, offsets *[dotsInputs]int32, y []float32, stride, outputs, n int) {
	x0, x1, x2, x3, x4 := x[offsets[0]:][:n], x[offsets[1]:][:n], x[offsets[2]:][:n], x[offsets[3]:][:n], x[offsets[4]:][:n]
	for o := range outputs {
		var s0, s1, s2, s3, s4 float32
		for i, v := range y[o*stride:][:n] {
			s0, s1, s2, s3, s4 = s0+x0[i]*v, s1+x1[i]*v, s2+x2[i]*v, s3+x3[i]*v, s4+x4[i]*v
		}
		sums[0][o], sums[1][o], sums[2][o], sums[3][o], sums[4][o] = s0, s1, s2, s3, s4
	}
}
