package simd

// Tiles are small groups of rows: row j of tile t starts at Data[t·Step + j·Stride].
type Tiles struct {
	Data               []float32
	Rows, Stride, Step int
}

// MapTiles applies one small matrix to n elements of each of count tiles:
//
//	dst[t][o][i] = finish(Σ_j matrix[o·x.Rows + j] · x[t][j][i])
//
// The tiles of x have 4 or 8 rows. All rows of dst share finish.Bias[0].
func MapTiles(dst, x Tiles, count, n int, matrix []float32, finish Finish) {
	if x.Rows != 4 && x.Rows != 8 {
		panic("simd: a tile has 4 or 8 rows")
	}
	extent := func(t Tiles) int { return (count-1)*t.Step + (t.Rows-1)*t.Stride + n }
	need(extent(dst), dst.Data)
	need(extent(x), x.Data)
	need(dst.Rows*x.Rows, matrix)
	if finish.Gate != nil {
		need(extent(dst), finish.Gate)
	}
	bias := float32(0)
	if finish.Bias != nil {
		bias = finish.Bias[0]
	}
	mapTiles(dst.Data, dst.Rows, dst.Stride, dst.Step, x.Data, x.Rows, x.Stride, x.Step, count, n, matrix, bias, finish.floor(), finish.Gate)
}

func mapTilesPlain(dst []float32, outputs, dstStride, dstStep int, x []float32, inputs, xStride, xStep int,
	count, n int, matrix []float32, bias, floor float32, gate []float32,
) {
	for t := range count {
		for o := range outputs {
			for i := range n {
				sum, at := bias, t*dstStep+o*dstStride+i
				for j, m := range matrix[o*inputs:][:inputs] {
					sum += m * x[t*xStep+j*xStride+i]
				}
				dst[at] = choose(gate != nil && gate[at] <= 0, 0, choose(floor > sum, floor, sum))
			}
		}
	}
}
