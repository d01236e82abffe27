package equation

import (
	"math"
	"slices"

	"coarsegrain/internal/simd"
)

// A WaveBatch is several random forcings on one grid, as sums of shared shapes in x. Each
// shape's weight is a polynomial in t over windows in which no wave turns by more than a
// radian from the centre, which errs by under 1/11! and spares a time step all its sines.
type WaveBatch struct {
	Shapes []float64 // [shape][cell]: sin kx and then cos kx, for each wavenumber

	forcings         []*Forcing
	wavenumbers      []int
	centres, offsets []float64 // of each lane's window, and of its time from there
	coefficients     [11][]float64
	weights          []float64
	perLane          simd.PerLane
}

// NewWaveBatch returns nil unless all the forcings are random, and share most of their wavenumbers.
func NewWaveBatch(forcings []*Forcing, g Grid) *WaveBatch {
	const mostWavenumbers = 64
	b := &WaveBatch{forcings: forcings, centres: slices.Repeat([]float64{math.NaN()}, len(forcings)), offsets: make([]float64, len(forcings))}
	for _, f := range forcings {
		if f == nil || f.waves == nil {
			return nil
		}
		for _, w := range f.waves {
			b.wavenumbers = append(b.wavenumbers, w.wavenumber)
		}
	}
	slices.Sort(b.wavenumbers)
	if b.wavenumbers = slices.Compact(b.wavenumbers); len(b.wavenumbers) > mostWavenumbers {
		return nil
	}
	circle := unitCircle(g.Cells)
	for _, wavenumber := range b.wavenumbers {
		b.Shapes = append(b.Shapes, slices.Concat(coarseWave(wavenumber, g, circle)...)...)
	}
	b.weights = simd.Aligned[float64](2 * len(b.wavenumbers) * len(forcings))
	for power := range b.coefficients {
		b.coefficients[power] = simd.Aligned[float64](len(b.weights))
	}
	return b
}

// Weights returns those of each shape at each forcing's own time, as [shape][forcing].
func (b *WaveBatch) Weights(times []float64) []float64 {
	for lane, t := range times {
		if b.offsets[lane] = t - b.centres[lane]; !(math.Abs(b.offsets[lane])*b.forcings[lane].frequency <= 1) {
			b.expand(lane, t)
		}
	}
	b.perLane.Set(b.offsets)
	clear(b.weights)
	simd.AddPolynomial(b.weights, b.perLane, b.coefficients[:])
	return b.weights
}

// expand opens the window that starts at t.
func (b *WaveBatch) expand(lane int, t float64) {
	f, lanes := b.forcings[lane], len(b.forcings)
	b.centres[lane], b.offsets[lane] = t, 0
	if f.frequency > 0 {
		b.centres[lane], b.offsets[lane] = t+0.99/f.frequency, -0.99/f.frequency
	}
	for _, row := range b.coefficients {
		for i := lane; i < len(row); i += lanes {
			row[i] = 0
		}
	}
	for _, w := range f.waves {
		shape, _ := slices.BinarySearch(b.wavenumbers, w.wavenumber)
		sin, cos := math.Sincos(w.frequency*b.centres[lane] + w.phase)
		size, at := w.amplitude, 2*shape*lanes+lane
		for power := range b.coefficients {
			row := b.coefficients[len(b.coefficients)-1-power]
			row[at], row[at+lanes] = row[at]+size*cos, row[at+lanes]+size*sin
			size, cos, sin = size*w.frequency/float64(power+1), -sin, cos // a derivative is a quarter turn
		}
	}
}
