package stencil

import "math"

// lagrange returns a derivative at 0 of each Lagrange polynomial on the nodes
// x_j = first + j:
//
//	L_j(x) = Π_{k≠j} (x - x_k) / (j - k)
func lagrange(first float64, nodes, derivative int) []float64 {
	weights := make([]float64, nodes)
	for j := range weights {
		// product[p] is the p-th derivative at 0 of the factors so far.
		product, denominator := make([]float64, derivative+1), 1.0
		product[0] = 1
		for k := range nodes {
			if k == j {
				continue
			}
			root := first + float64(k)
			for p := derivative; p > 0; p-- {
				product[p] = float64(float64(p)*product[p-1]) - float64(root*product[p])
			}
			product[0] *= -root
			denominator *= float64(j - k)
		}
		weights[j] = product[derivative] / denominator
	}
	return weights
}

// orthonormalPolynomials returns the Gram polynomials on n equally spaced points,
// by rising degree, each with a positive leading coefficient.
func orthonormalPolynomials(n int) [][]float64 {
	rows := make([][]float64, n)
	for degree := range rows {
		row := make([]float64, n)
		for j := range row {
			row[j] = 1
			if degree > 0 {
				row[j] = float64(2*j-n+1) * rows[degree-1][j]
			}
		}
		// The three-term recurrence would lose orthogonality on wide stencils.
		for range 2 {
			for _, lower := range rows[:degree] {
				overlap := dot(row, lower)
				for j := range row {
					row[j] -= float64(overlap * lower[j])
				}
			}
		}
		norm := math.Sqrt(dot(row, row))
		for j := range row {
			row[j] /= norm
		}
		rows[degree] = row
	}
	return rows
}

func dot(a, b []float64) (sum float64) {
	for j := range a {
		sum += float64(a[j] * b[j])
	}
	return sum
}
