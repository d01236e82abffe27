package equation

import (
	"math"

	"coarsegrain/internal/simd"
)

// A waveForcing is a sum of waves on a grid. With θ = ωt + φ, each is
// A·cos θ · sin kx + A·sin θ · cos kx, so the sum is a combination of two rows for
// each wavenumber.
type waveForcing struct {
	waves   []wave
	rowOf   []int       // of each wave's sin kx; its cos kx is the next
	rows    [][]float64 // coarsened
	weights []float64

	phases   [][2]float64 // each wave's cos θ and sin θ
	phasesAt float64
}

func newWaveForcing(waves []wave, g Grid) *waveForcing {
	f := &waveForcing{waves: waves, phases: make([][2]float64, len(waves)), phasesAt: math.NaN()}
	circle := unitCircle(g.Cells)
	rowOf := map[int]int{}
	for _, w := range waves {
		if _, ok := rowOf[w.wavenumber]; !ok {
			rowOf[w.wavenumber] = len(f.rows)
			f.rows = append(f.rows, coarseWave(w.wavenumber, g, circle)...)
		}
		f.rowOf = append(f.rowOf, rowOf[w.wavenumber])
	}
	f.weights = make([]float64, len(f.rows))
	return f
}

// unitCircle returns the cosine and the sine of each cell's angle.
func unitCircle(cells int) [][2]float64 {
	circle := make([][2]float64, cells)
	for i := range circle {
		circle[i][1], circle[i][0] = math.Sincos(2 * math.Pi * float64(i) / float64(cells))
	}
	return circle
}

// coarseWave returns sin kx and cos kx on g. The mean of exp(ikx) over a cell is its
// value at the cell's first point times its mean over cell 0.
func coarseWave(wavenumber int, g Grid, circle [][2]float64) [][]float64 {
	var mean complex128
	for j := range g.averaged() {
		sin, cos := math.Sincos(2 * math.Pi * float64(wavenumber) * float64(j) / float64(g.Cells*g.Factor))
		mean += complex(cos/float64(g.averaged()), sin/float64(g.averaged()))
	}
	sines, cosines := simd.Aligned[float64](g.Cells), simd.Aligned[float64](g.Cells)
	turn, step := 0, wavenumber%g.Cells
	for i := range g.Cells {
		value := mean * complex(circle[turn][0], circle[turn][1])
		sines[i], cosines[i] = imag(value), real(value)
		if turn += step; turn >= g.Cells {
			turn -= g.Cells
		}
	}
	return [][]float64{sines, cosines}
}

func (f *waveForcing) At(dst []float64, t float64) { f.Taylor(dst, t, 0) }

// Window lets no wave turn by more than δ = 0.05 from the centre; δ⁵/5! < 3e-9.
func (f *waveForcing) Window() float64 {
	fastest := 0.0
	for _, w := range f.waves {
		fastest = max(fastest, math.Abs(w.frequency))
	}
	return 0.1 / fastest
}

func (f *waveForcing) Taylor(dst []float64, centre float64, power int) {
	if centre != f.phasesAt {
		for i, w := range f.waves {
			f.phases[i][1], f.phases[i][0] = math.Sincos(w.frequency*centre + w.phase)
		}
		f.phasesAt = centre
	}
	clear(f.weights)
	for i, w := range f.waves {
		size, cos, sin := w.amplitude, f.phases[i][0], f.phases[i][1]
		for p := 1; p <= power; p++ { // each derivative is a quarter turn
			size, cos, sin = size*w.frequency/float64(p), -sin, cos
		}
		f.weights[f.rowOf[i]] += size * cos
		f.weights[f.rowOf[i]+1] += size * sin
	}
	simd.Combine(dst, f.weights, f.rows)
}
