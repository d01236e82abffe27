// Package stencil gives the coefficients that estimate a derivative from
// neighbouring values on a uniform grid, and the freedom left in them at a given
// order of accuracy. It may change between releases.
//
// Trained weights are stored against these numbers, so they must have the same
// bits on every machine. That is why no general solver is used, and why products
// are wrapped in float64(), which forbids the compiler to fuse them with a sum.
package stencil

import (
	"fmt"
	"math"
)

// A Discretization says what the values on a grid stand for.
type Discretization string

const (
	// FiniteVolume values are cell means; stencils give derivatives at faces.
	FiniteVolume Discretization = "finite-volume"
	// FiniteDifference values are samples; stencils give derivatives at the same points.
	FiniteDifference Discretization = "finite-difference"
)

// MaxSize is the number of points in the widest stencil.
const MaxSize = 65

// A Stencil at face or point i is Σ_j Coefficients[j]·v[i+First+j].
// Face i is the left face of cell i.
type Stencil struct {
	First        int
	Coefficients []float64
}

// Scaled turns a stencil for Δx = 1 into that of the same derivative at dx.
func (s Stencil) Scaled(dx float64, derivative int) Stencil {
	scale := math.Pow(dx, float64(-derivative))
	scaled := make([]float64, len(s.Coefficients))
	for j, c := range s.Coefficients {
		scaled[j] = c * scale
	}
	return Stencil{s.First, scaled}
}

// SymmetricSize returns the size of the smallest symmetric stencil with at least
// that many points: even about a face, odd about a point.
func (d Discretization) SymmetricSize(points int) int {
	if d == FiniteVolume {
		return points + points%2
	}
	return points | 1
}

// Standard returns the symmetric stencil of highest order on size points, at Δx = 1.
func Standard(d Discretization, derivative, size int) (Stencil, error) {
	if err := check(d, derivative, 1, size); err != nil {
		return Stencil{}, err
	}
	first := -(size / 2)
	if d == FiniteDifference {
		return Stencil{first, lagrange(float64(first), size, derivative)}, nil
	}
	// The running sum of cell means samples the integral of v at the faces, and v's
	// derivative is the next one of that. A cell counts at every face to its right.
	faces := lagrange(float64(first), size+1, derivative+1)
	coefficients := make([]float64, size)
	sum, parity := 0.0, float64(1-2*(derivative%2))
	for j := size - 1; j >= size/2; j-- {
		sum += faces[j+1]
		coefficients[j], coefficients[size-1-j] = sum, parity*sum
	}
	return Stencil{first, coefficients}, nil
}

// NullSpace returns orthonormal rows that span what can be added to a stencil
// while it stays exact on polynomials of degree below derivative + accuracy.
// There are size - derivative - accuracy of them.
func NullSpace(d Discretization, derivative, accuracy, size int) ([][]float64, error) {
	if err := check(d, derivative, accuracy, size); err != nil {
		return nil, err
	}
	// Samples and cell means of polynomials are both polynomials in the index, of
	// the same degree, so the higher orthogonal polynomials annihilate either.
	return orthonormalPolynomials(size)[derivative+accuracy:], nil
}

// Interpolating returns the standard stencil and the null space for the value at
// i + position, from points i-size/2+1 .. i+size/2.
func Interpolating(position float64, size, accuracy int) (Stencil, [][]float64, error) {
	if between := position > 0 && position < 1; !between {
		return Stencil{}, nil, fmt.Errorf("position %g does not lie between two points", position)
	}
	if size%2 != 0 {
		return Stencil{}, nil, fmt.Errorf("an interpolating stencil has an even size, not %d (try %d)", size, size+1)
	}
	null, err := NullSpace(FiniteVolume, 0, accuracy, size)
	if err != nil {
		return Stencil{}, nil, err
	}
	first := 1 - size/2
	return Stencil{first, lagrange(float64(first)-position, size, 0)}, null, nil
}

func check(d Discretization, derivative, accuracy, size int) error {
	switch {
	case d != FiniteVolume && d != FiniteDifference:
		return fmt.Errorf("unknown discretization %q", d)
	case size < 1 || size > MaxSize:
		return fmt.Errorf("a stencil has 1 to %d points, not %d", MaxSize, size)
	case derivative < 0 || accuracy < 0:
		return fmt.Errorf("derivative %d at accuracy order %d: an order cannot be negative", derivative, accuracy)
	case d == FiniteVolume && size%2 != 0:
		return fmt.Errorf("a finite-volume stencil has an even size, not %d (try %d)", size, size+1)
	case d == FiniteDifference && size%2 == 0:
		return fmt.Errorf("a finite-difference stencil has an odd size, not %d (try %d)", size, size+1)
	case accuracy > size-derivative:
		return fmt.Errorf("derivative %d at accuracy order %d needs a stencil of at least %d points, not %d",
			derivative, accuracy, d.SymmetricSize(derivative+accuracy), size)
	}
	return nil
}
