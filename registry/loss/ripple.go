package loss

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/simd"
	"coarsegrain/registry/axis"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/exact"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/stencil"
)

const (
	// rippleDamping is the rate at which the shortest wave dies, as a share of the
	// rate at which it turns.
	rippleDamping = 0.1
	// A ripple is white noise after this many high-pass filters.
	rippleFilters = 6
	// Three filters are the strongest hyperdiffusion that a flux on six cells gives.
	dampingFilters = 3
)

// AddRipples changes examples of the time-derivative loss so that they teach a
// model to damp short waves. Smooth solutions show a network none, so it may as
// well amplify them; unless the equation damps them, rollouts then blow up.
//
// Each input v gains a random ripple n near the grid's shortest wavelength, and
// its label gains
//
//	f(v + n) - f(v) - γ·H³n
//
// where H = -δ²/4 is a high-pass filter, and f a standard scheme: WENO if the
// equation has shocks, else the third-order polynomial. The ripple's true rate would
// be no use, since no stencil can give it. In the largest ripples γ·n is size times
// as large as a typical label.
func (x *Examples) AddRipples(e *equation.Equation, grid equation.Grid, size float64) error {
	standard, err := scheme.Polynomial(e, grid, 3)
	hasShocks := exact.Of(e.Definition).CapturesShocks
	if hasShocks && grid.Discretization == stencil.FiniteVolume {
		standard, err = scheme.WENO(e, grid, equation.Exact)
	}
	if err != nil {
		return err
	}
	// With no viscosity, nothing else draws a shock back to its true shape. Variations on
	// the built-in equations keep their results.
	heedsShocks := hasShocks && (e.Dissipative() || e.Units.IsZero())
	gamma := rippleDamping / e.StableStep(grid)
	largest := size * math.Sqrt(Loss{}.zeroError(x.Labels)/float64(len(x.Labels))) / gamma / filteredDeviation(rippleFilters)

	random := rand.New(rand.NewPCG(0, 0))
	ripple, rate := make([]float64, x.Cells), make([]float64, 2*x.Cells)
	pair := make([]float64, 2*x.Cells) // v and v + n, as two lanes
	for n := range x.Count {
		amplitude := largest * math.Pow(random.Float64(), 2) // most are small
		for i := range ripple {
			ripple[i] = amplitude * random.NormFloat64()
		}
		highPass(ripple, rippleFilters)
		input, label := x.Input(n), x.Label(n, 0)
		if heedsShocks {
			keepClearOfShocks(ripple, input)
		}
		for i, v := range input {
			pair[2*i], pair[2*i+1] = float64(v), float64(v)+ripple[i]
		}
		if err := standard(rate, pair, 2); err != nil {
			return err
		}
		if slices.ContainsFunc(rate, func(r float64) bool { return !numeric.Finite(r) }) {
			continue // the ripple took v to where the flux is not defined
		}
		highPass(ripple, dampingFilters)
		for i := range input {
			input[i] = float32(pair[2*i+1])
			label[i] += float32(rate[2*i+1] - rate[2*i] - gamma*ripple[i])
		}
	}
	return nil
}

// keepClearOfShocks fades the ripple where v is rough. There a short wave tells
// where in its cell a shock stands, and a model should heed it.
func keepClearOfShocks(ripple []float64, v []float32) {
	const reach = 1
	n := len(v)
	rough := make([]float64, n)
	simd.Widen(rough, v)
	highPass(rough, 2)
	typical := floats.Norm(rough, 2) / math.Sqrt(float64(n))
	for i := range ripple {
		nearby := 0.0
		for j := i - reach; j <= i+reach; j++ {
			nearby = max(nearby, math.Abs(axis.Around(rough, j)))
		}
		if ratio := 2 * nearby / typical; ratio > 0 {
			ripple[i] /= 1 + ratio*ratio*ratio*ratio
		}
	}
}

// highPass applies H = -δ²/4 that many times. It keeps the shortest wave as it is.
func highPass(x []float64, times int) {
	ring, scratch := axis.Periodic(len(x), 0), make([]float64, len(x)+2)
	for range times {
		padded := axis.Window(ring, scratch, x, -1, len(x)+2, 1)
		for i := range x {
			x[i] = (2*padded[i+1] - padded[i] - padded[i+2]) / 4
		}
	}
}

// filteredDeviation is that of unit white noise after so many filters.
func filteredDeviation(times int) float64 {
	impulse := make([]float64, 2*times+1)
	impulse[times] = 1
	highPass(impulse, times)
	return floats.Norm(impulse, 2)
}
