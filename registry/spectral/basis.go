// Package spectral solves an equation by the Fourier method, and steps it with the
// exponential integrator ETDRK4. The vector lanes hold realizations of a line, or
// neighbouring lines of a plane. The package may change between releases.
package spectral

import (
	"math"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/stencil"
)

const lanes = simd.FFTLanes

// A basis goes between values on a grid and the spectrum of their point values.
type basis struct {
	*simd.FFT
	grid equation.Grid
	// The FFT needs an even size, so an odd grid is laid out twice over. Its odd
	// modes then stand for nothing, and every weight holds them at zero.
	periods int
	// Dealiasing puts a sample between each two points, and holds at zero the waves
	// that the grid itself cannot carry.
	padding int
	places  []int // of each sample in a buffer

	values, zeros       []float64
	analysis, synthesis simd.Weights
}

func newBasis(grid equation.Grid, dealias bool) *basis {
	b := &basis{grid: grid, periods: 1 + grid.Cells%2, padding: 1}
	if dealias {
		b.periods, b.padding = 1, 2
	}
	samples := b.periods * b.padding * grid.Cells
	b.FFT = simd.NewFFT(samples)
	for j := range samples {
		b.places = append(b.places, b.Sample(j))
	}
	b.values, b.zeros = b.Buffer(), b.Buffer()
	b.analysis = b.weigh(1, func(m mode, factors []complex128) {
		factors[0] = complex(float64(b.padding), 0) * b.normalization() / m.transfer(b.grid)
	})
	b.synthesis = b.weigh(2, func(m mode, factors []complex128) { factors[1] = m.transfer(b.grid) })
	return b
}

// A mode is the wave exp(ikx).
type mode struct {
	k       float64
	nyquist bool
}

// derivative returns (ik)^order. The shortest wave of an even grid is a cosine,
// whose odd derivatives vanish at the points.
func (m mode) derivative(order int) complex128 {
	if m.nyquist && order%2 == 1 {
		return 0
	}
	factor := complex(1, 0)
	for range order {
		factor *= complex(0, m.k)
	}
	return factor
}

func (b *basis) weigh(terms int, weigh func(m mode, factors []complex128)) simd.Weights {
	return b.Weights(terms, func(index int, factors []complex128) {
		if waves := index / b.periods; index%b.periods == 0 && (b.padding == 1 || 2*waves < b.grid.Cells) {
			weigh(mode{2 * math.Pi * float64(waves) / b.grid.Length, 2*waves == b.grid.Cells}, factors)
		}
	})
}

// normalization undoes the factor that Forward leaves in a spectrum.
func (b *basis) normalization() complex128 { return complex(0.5/float64(len(b.places)), 0) }

// transfer is what the mean of a cell's R fine points does to a wave:
// sin(kΔx/2) / (R·sin(kΔx/2R)).
func (m mode) transfer(line equation.Grid) complex128 {
	if m.k == 0 || line.Discretization == stencil.FiniteDifference {
		return 1
	}
	half, r := m.k*line.Dx/2, float64(line.Factor)
	return complex(math.Sin(half)/(r*math.Sin(half/r)), 0)
}

// put sets one lane of the values to v[cell].
func (b *basis) put(lane int, v []float64) {
	for period := range b.periods {
		for i, x := range v {
			j := (period*len(v) + i) * b.padding
			b.values[b.places[j+b.padding-1]+lane] = 0
			b.values[b.places[j]+lane] = x
		}
	}
}

// get is the reverse of put.
func (b *basis) get(v []float64, lane int) {
	for i := range v {
		v[i] = b.values[b.places[i*b.padding]+lane]
	}
}

// analyse spends the values on their spectrum.
func (b *basis) analyse(spectrum []float64) {
	b.Forward(b.values)
	b.Mix(nil, b.values, &simd.Mixture{Weights: b.analysis, KeepSum: spectrum})
}

// synthesize sets the values to those of a spectrum.
func (b *basis) synthesize(spectrum []float64) {
	b.pack(b.values, spectrum, b.synthesis)
	b.Inverse(b.values)
}

// pack readies a spectrum, times the second term of weights, for Inverse.
func (b *basis) pack(dst, spectrum []float64, weights simd.Weights) {
	b.Mix(dst, b.zeros, &simd.Mixture{Weights: weights, Spectra: [][]float64{spectrum}})
}
