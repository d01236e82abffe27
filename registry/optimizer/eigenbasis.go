package optimizer

import (
	"cmp"
	"slices"

	"gonum.org/v1/gonum/mat"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/simd"
)

// An eigenbasis follows the eigenvectors of a running mean of XᵀX.
type eigenbasis struct {
	moment        matrix
	rows, columns matrix // the vectors as rows, and as columns; largest eigenvalue first
	scratch       matrix
}

func newEigenbasis(n int) *eigenbasis {
	return &eigenbasis{newMatrix(n, n), newMatrix(n, n), newMatrix(n, n), newMatrix(n, n)}
}

func (b *eigenbasis) state() [][]float32 {
	return [][]float32{b.moment.data, b.rows.data, b.columns.data}
}

func (b *eigenbasis) observe(x matrix) {
	b.scratch.product(x, x)
	simd.Combine(b.moment.data, []float32{Beta2, 1 - Beta2}, [][]float32{b.moment.data, b.scratch.data})
}

// start finds the eigenvectors from nothing.
func (b *eigenbasis) start() {
	n := b.moment.height
	moment := make([]float64, n*n)
	for i, x := range b.moment.data {
		if numeric.Finite(float64(x)) { // LAPACK may not end on NaN or Inf
			moment[i] = float64(x)
		}
	}
	var eigen mat.EigenSym
	var vectors mat.Dense
	found := eigen.Factorize(mat.NewSymDense(n, moment), true)
	if found {
		eigen.VectorsTo(&vectors)
	}
	for k := range n {
		if !found {
			b.rows.row(k)[k] = 1
			continue
		}
		for i := range n {
			b.rows.row(k)[i] = float32(vectors.At(i, n-1-k))
		}
	}
	b.columns.transposeOf(b.rows)
}

// improve takes one step of orthogonal iteration, and returns the place that each
// vector had before they were sorted.
func (b *eigenbasis) improve() (from []int) {
	for i, x := range b.moment.data {
		b.moment.data[i] = flush(x)
	}
	images := b.scratch.product(b.columns, b.moment)
	values := make([]float32, images.height)
	for k := range values {
		values[k], from = simd.Dot(images.row(k), b.rows.row(k)), append(from, k)
	}
	slices.SortStableFunc(from, func(i, j int) int { return cmp.Compare(values[j], values[i]) })

	before := b.columns // free until the end
	copy(before.data, b.rows.data)
	q := orthogonalizer{q: b.rows, coefficients: make([]float32, b.rows.height+1)}
	for _, k := range from {
		// A vector that the moment annihilates keeps its old direction, if that is still free.
		if !q.add(images.row(k)) && !q.add(before.row(k)) {
			q.addAny()
		}
	}
	b.columns.transposeOf(b.rows)
	return from
}
