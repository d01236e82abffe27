package optimizer

import (
	"math"
	"slices"

	"coarsegrain/internal/simd"
)

// A matrix is dense and row-major. gonum's float32 routines do not use the
// processor's vectors, and with them SOAP would cost more than the gradient.
type matrix struct {
	data          []float32
	height, width int
	views         *simd.Views // scratch for product
}

func newMatrix(height, width int) matrix {
	return matrix{simd.Aligned[float32](height * width), height, width, new(simd.Views)}
}

// like reads data as a matrix of the same shape.
func (m matrix) like(data []float32) matrix { return matrix{data, m.height, m.width, m.views} }

func (m matrix) row(i int) []float32 { return m.data[i*m.width:][:m.width] }

func (m matrix) asRows() simd.Rows {
	return simd.Rows{Data: m.data, Count: m.height, Length: m.width, Stride: m.width}
}

// product sets m to aᵀb.
func (m matrix) product(a, b matrix) matrix {
	m.views.PointAtRows(b.asRows())
	simd.Weigh(m.asRows(), a.data, m.views, simd.Finish{})
	return m
}

func (m matrix) transposeOf(a matrix) matrix {
	for i := range a.height {
		for j, x := range a.row(i) {
			m.data[j*m.width+i] = x
		}
	}
	return m
}

// An orthogonalizer fills a square matrix with orthonormal rows, by Gram-Schmidt.
type orthogonalizer struct {
	q            matrix
	rows         [][]float32 // those done
	coefficients []float32
}

// add appends the part of x that the rows so far do not span, and reports false
// if rounding has swallowed it.
func (o *orthogonalizer) add(x []float32) bool {
	const swallowed, clean = 1e-6, 0.5
	row := o.q.row(len(o.rows))
	copy(row, x)
	largest := max(slices.Max(row), -slices.Min(row))
	if usable := largest > 1e-30 && largest <= math.MaxFloat32; !usable {
		return false
	}
	simd.Scale(row, 1/largest, row) // so that the squares stay in range
	normalize(row)
	// Cancellation leaves errors along the old rows, so project until little is lost.
	for left := float32(1); ; {
		o.project(row)
		kept := normalize(row)
		if left *= kept; !(left > swallowed) {
			return false
		}
		if kept > clean {
			o.rows = append(o.rows, row)
			return true
		}
	}
}

// addAny appends the part of the axis that the rows so far span least.
func (o *orthogonalizer) addAny() {
	spanned := make([]float32, o.q.width)
	for _, row := range o.rows {
		simd.MulAdd(spanned, row, row, spanned)
	}
	axis := make([]float32, o.q.width)
	axis[slices.Index(spanned, slices.Min(spanned))] = 1
	o.add(axis)
}

func (o *orthogonalizer) project(x []float32) {
	for k, row := range o.rows {
		o.coefficients[k] = -simd.Dot(row, x)
	}
	o.coefficients[len(o.rows)] = 1
	simd.Combine(x, o.coefficients, append(o.rows, x))
}

func normalize(x []float32) (norm float32) {
	norm = float32(math.Sqrt(float64(simd.Dot(x, x))))
	simd.Scale(x, 1/norm, x)
	return norm
}
