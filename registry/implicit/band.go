package implicit

import "math"

// A band is a square matrix that is zero beyond width places from its diagonal.
type band struct {
	rows, width int
	entries     []float64 // [row][column - row + width]
	padded      []float64 // for solve
}

// reset makes b the zero matrix of a shape.
func (b *band) reset(rows, width int) {
	b.rows, b.width = rows, width
	b.entries, b.padded = zeros(b.entries, rows*(2*width+1)), zeros(b.padded, rows+2*width)
}

func zeros(old []float64, n int) []float64 { return append(old[:0], make([]float64, n)...) }

func (b *band) at(row, column int) *float64 { return &b.entries[2*b.width*row+column+b.width] }

// negligible numbers are dropped, since what decays along a band ends as subnormal
// numbers, which are slow.
const negligible = 1e-100

// factor sets b to the LU factors of I - scale·j, with the reciprocals of the pivots on
// the diagonal. Pivoting would widen the band. It is not needed, as the matrix nears I
// when the step is cut, and Newton's method shows whether it must be.
func (b *band) factor(j *band, scale float64) {
	b.reset(j.rows, j.width)
	w, stride := b.width, 2*b.width+1
	for i := range b.rows {
		row := b.entries[i*stride:][:stride]
		for k, x := range j.entries[i*stride:][:stride] {
			row[k] = -scale * x
		}
		row[w]++
		for k := max(0, w-i); k < w; k++ {
			above := b.entries[(i-w+k)*stride+w:][:w+1]
			multiple := row[k] * above[0]
			if math.Abs(multiple) < negligible {
				row[k] = 0
				continue
			}
			rest := row[k:][:len(above)]
			for c, x := range above {
				rest[c] -= multiple * x
			}
			row[k] = multiple
		}
		row[w] = 1 / row[w]
	}
}

// solve replaces v, whose element i belongs to row places[i], by the solution of a factored system.
func (b *band) solve(v []float64, places []int) {
	w, stride, x := b.width, 2*b.width+1, b.padded
	for i, place := range places {
		x[w+place] = v[i]
	}
	// Each sum takes last the value that was found last, and so need not wait for it.
	for i := range b.rows {
		lower := b.entries[i*stride:][:w]
		sum, known := x[i+w], x[i:][:len(lower)]
		for k, entry := range lower {
			sum -= entry * known[k]
		}
		x[i+w] = flushed(sum)
	}
	for i := b.rows - 1; i >= 0; i-- {
		upper := b.entries[i*stride+w:][:w+1]
		known := x[i+w:][:len(upper)]
		sum := known[0]
		for k := len(upper) - 1; k > 0; k-- {
			sum -= upper[k] * known[k]
		}
		known[0] = flushed(sum * upper[0])
	}
	for i, place := range places {
		v[i] = x[w+place]
	}
}

func flushed(x float64) float64 {
	if x*x < negligible*negligible {
		return 0
	}
	return x
}
