package equation

import (
	"math"
	"math/rand/v2"

	"coarsegrain/internal/numeric"
	"coarsegrain/registry/expression"
)

// NormCanGrow reports whether ∫v² may grow with no forcing, as it does for KS and
// not for Burgers or KdV. Its rate is 2∫J·v_x, which is taken here on random waves
// of every size and length: from the fine grid's shortest to far beyond the domain,
// since a model may be run on a longer one.
func (e *Equation) NormCanGrow() bool {
	if e.system != nil {
		return true
	}
	// Terms in v alone add nothing, and at a kink they would spoil the quadrature.
	zero := expression.Const(0)
	flux := e.reduced.flux
	inValueAlone := flux.Substitute(map[string]*expression.Expr{"v_x": zero, "v_xx": zero, "v_xxx": zero})
	rest := expression.Apply(expression.Sub, flux, inValueAlone)
	program := expression.Compile[float64]([]*expression.Expr{rest, inValueAlone}, Derivatives[:highestInFlux+1])

	const longestDomains, wavesOfEachLength = 1000, 8
	low, high := e.valueRange(e.scales().wavenumber)
	random := rand.New(rand.NewPCG(0, 0))
	for k := math.Pi / e.fineGrid().Dx; k > 2*math.Pi/e.Length/longestDomains; k /= 2 {
		for range wavesOfEachLength {
			mean, size := low+(high-low)*random.Float64(), (high-low)/2*math.Pow(0.01, random.Float64())
			if normGrowsOn(program, randomWave(random, k, mean, size)) {
				return true
			}
		}
	}
	return false
}

const wavePoints = 128

// randomWave returns v and its derivatives over one period of three harmonics of k.
func randomWave(random *rand.Rand, k, mean, size float64) (derivatives [][]float64) {
	for range highestInFlux + 1 {
		derivatives = append(derivatives, make([]float64, wavePoints))
	}
	for harmonic := 1.0; harmonic <= 3; harmonic++ {
		amplitude, phase := size/harmonic*random.Float64(), 2*math.Pi*random.Float64()
		for j := range wavePoints {
			sin, cos := math.Sincos(2*math.Pi*harmonic*float64(j)/wavePoints + phase)
			value, slope := amplitude*sin, amplitude*cos
			for _, row := range derivatives {
				row[j] += value
				value, slope = harmonic*k*slope, -harmonic*k*value
			}
		}
	}
	for j := range wavePoints {
		derivatives[0][j] += mean
	}
	return derivatives
}

// normGrowsOn is false for a wave on which the flux is not defined.
func normGrowsOn(program *expression.Program[float64], wave [][]float64) bool {
	rest, inValueAlone := make([]float64, wavePoints), make([]float64, wavePoints)
	program.Run([][]float64{rest, inValueAlone}, wave)
	const quadrature, rounding = 1e-6, 1e-13
	var growth, doubt float64
	for j, slope := range wave[1] {
		growth += rest[j] * slope
		doubt += (quadrature*math.Abs(rest[j]) + rounding*math.Abs(inValueAlone[j])) * math.Abs(slope)
	}
	return numeric.Finite(growth) && growth > doubt
}
