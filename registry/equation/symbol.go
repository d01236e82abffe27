package equation

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"coarsegrain/internal/numeric"
	expr "coarsegrain/registry/expression"
)

// A symbol is a System made linear about one state. A small wave q·exp(ikx) has the rate
//
//	Σ_j (ik)^j·(source[j] - ik·flux[j])·q
//
// where each matrix holds the slopes in the derivatives of order j, row by row.
type symbol struct {
	fields       int
	flux, source [highestInSystem + 1][]float64
	wave         [2]float64 // its wavenumbers, over k
	own          []float64  // each formula's slopes in its own field, as [formula][expr.AllOrders]
}

type symbols []symbol

func (g *general) estimateScales() scales {
	return scales{symbols: g.symbolsAt(g.samples), wavenumber: g.e.wavenumber()}
}

// symbolsAt leaves out the states at which a slope is not finite. On a plane each state has
// two waves, along an axis and a diagonal of the grid, whose wavenumbers count as along x.
func (g *general) symbolsAt(states []map[string]float64) symbols {
	n, waves, aspect := len(g.fields), len(g.along), 0.0
	if waves > 1 {
		aspect = g.e.fineGrid().Dx / g.e.fineGrid().Y.Dx
	}
	all := make(symbols, waves*len(states))
	derivatives := expr.AllOrders(highestInSystem, waves)
	for i := range all {
		all[i].wave = [...][2]float64{{1, aspect}, {1, 0}, {1, -aspect}, {0, aspect}}[i%(3*waves-2)]
		all[i].own = make([]float64, (1+waves)*n*len(derivatives))
		for order := range highestInSystem + 1 {
			all[i].fields, all[i].flux[order], all[i].source[order] = n, make([]float64, n*n), make([]float64, n*n)
		}
	}
	for j, formula := range g.formulas() {
		for _, variable := range formula.Variables() {
			name, orders := expr.OrdersOf(variable)
			column, slope := slices.Index(g.fields, name), formula.Derivative(variable)
			for i := 0; column >= 0 && i < len(all); i++ {
				value := slope.Eval(states[i/waves])
				if all[i].add(j, column, orders, value); column == j%n {
					all[i].own[j*len(derivatives)+slices.Index(derivatives, orders)] += value
				}
			}
		}
	}
	return slices.DeleteFunc(all, func(s symbol) bool {
		return !numeric.Finite(floats.Sum(slices.Concat(slices.Concat(s.flux[:], s.source[:])...)))
	})
}

// add takes the slope of a formula, numbered as in general.formulas, in a derivative of a field.
func (s symbol) add(formula, field int, orders expr.Orders, slope float64) {
	n := s.fields
	value := slope * math.Pow(s.wave[0], float64(orders[0])) * math.Pow(s.wave[1], float64(orders[1]))
	if entry := formula%n*n + field; formula < n {
		s.source[orders.Total()][entry] += value
	} else {
		s.flux[orders.Total()][entry] += s.wave[formula/n-1] * value
	}
}

func (s symbol) entry(row, column int, k float64) (rate complex128) {
	for order := highestInSystem; order >= 0; order-- {
		i := row*s.fields + column
		rate = rate*complex(0, k) + complex(s.source[order][i], -k*s.flux[order][i])
	}
	return rate
}

// gain is how fast a wave in one field changes another.
func (s symbol) gain(field, from int, k float64) float64 { return cmplx.Abs(s.entry(field, from, k)) }

// rates returns the eigenvalues at a wavenumber, and their conjugates.
func (s symbol) rates(k float64) []complex128 {
	n := s.fields
	if n == 1 {
		return []complex128{s.entry(0, 0, k)}
	}
	asReal := make([]float64, 4*n*n)
	for i := range n * n {
		row, column := i/n, i%n
		z := s.entry(row, column, k)
		asReal[2*n*row+column], asReal[2*n*row+column+n] = real(z), -imag(z)
		asReal[2*n*(row+n)+column], asReal[2*n*(row+n)+column+n] = imag(z), real(z)
	}
	return eigenvalues(asReal, 2*n)
}

// eigenvalues nudges a matrix on which the QR iteration stalls, as it may where they come in equal pairs.
func eigenvalues(matrix []float64, n int) []complex128 {
	const tries = 20
	size, nudged, random := floats.Norm(matrix, 1), slices.Clone(matrix), rand.New(rand.NewPCG(0, 0))
	for try := 0; try < tries && size > 0 && numeric.Finite(size); try++ {
		if values := tryEigenvalues(nudged, n); values != nil {
			return values
		}
		for i := range nudged {
			nudged[i] *= 1 + 1e-12*random.NormFloat64()
		}
	}
	return make([]complex128, n)
}

func tryEigenvalues(matrix []float64, n int) (values []complex128) {
	defer func() { _ = recover() }() // gonum's second attempt at a small matrix panics
	var eigen mat.Eigen
	if eigen.Factorize(mat.NewDense(n, n, matrix), mat.EigenNone) {
		values = eigen.Values(nil)
	}
	return values
}

func radius(values []complex128) (r float64) {
	for _, z := range values {
		r = max(r, cmplx.Abs(z))
	}
	return r
}

// frequency is that of the fastest wave up to a wavenumber. At one alone, terms may cancel.
func (all symbols) frequency(k float64) (fastest float64) {
	for _, s := range all {
		fastest = max(fastest, radius(s.rates(k)), radius(s.rates(k/2)), radius(eigenvalues(s.source[0], s.fields)))
	}
	return fastest
}

// growth returns the range, over the states, of the fastest growth that derivatives give a wave.
func (all symbols) growth(k float64) (least, greatest float64) {
	for i, s := range all {
		s.source[0] = make([]float64, len(s.source[0]))
		rates, growth := s.rates(k), math.Inf(-1)
		for _, z := range rates {
			growth = max(growth, real(z))
		}
		if math.Abs(growth) < 1e-6*radius(rates) {
			growth = 0
		}
		if least, greatest = min(least, growth), max(greatest, growth); i == 0 {
			least, greatest = growth, growth
		}
	}
	return least, greatest
}

// learnedRate is the inverse of LearnedStep.
func (all symbols) learnedRate(dx float64) (fastest float64) {
	reaches := [...]float64{1.8, 0.5, 0.12, 0.25, 0.02} // of flux[j]·dt/Δx^(j+1)
	for _, s := range all {
		for order, reach := range reaches {
			fastest = max(fastest, radius(eigenvalues(s.flux[order], s.fields))/math.Pow(dx, float64(order+1))/reach)
			s.flux[order] = make([]float64, len(s.flux[order]))
		}
		// A learned step follows the source's values by substeps, but not its derivatives.
		fastest = max(fastest, radius(s.rates(0))/2)
		s.source[0] = make([]float64, len(s.source[0]))
		fastest = max(fastest, radius(s.rates(2/dx)))
	}
	return fastest
}

// waveSpeeds returns the eigenvalues of the convective flux's Jacobian at a state, rising, or nil
// if some are not real.
func (g *general) waveSpeeds(d *direction, state map[string]float64) (speeds []float64) {
	var jacobian []float64
	for _, f := range convective(d.flux) {
		for _, name := range g.fields {
			jacobian = append(jacobian, f.Derivative(name).Eval(state))
		}
	}
	values := eigenvalues(jacobian, len(g.fields))
	for _, z := range values {
		if math.Abs(imag(z)) > speedTolerance*radius(values) {
			return nil
		}
		speeds = append(speeds, real(z))
	}
	slices.Sort(speeds)
	return speeds
}

const speedTolerance = 1e-4

// checkSpeeds also finds whether the waves between the slowest and the fastest all have one speed.
func (g *general) checkSpeeds(axis int) error {
	d, key := g.along[axis], g.keyAlong("speeds", axis)
	d.oneContact = d.speeds != nil
	for _, state := range g.samples {
		if d.speeds == nil || !g.admits(state) {
			continue
		}
		waves := g.waveSpeeds(d, state)
		if waves == nil {
			return fault(key, "at %s the flux has waves whose speed is not real, so the system is not hyperbolic: check its signs", g.describe(state))
		}
		last := len(waves) - 1
		slack := speedTolerance * max(-waves[0], waves[last])
		for i, want := range []float64{waves[0], waves[last]} {
			if got := d.speeds[i].Eval(state); !(math.Abs(got-want) <= slack) {
				return fault(key+speedKeys[i], "at %s it is %.4g, but the flux's %s wave has the speed %.4g",
					g.describe(state), got, [...]string{"slowest", "fastest"}[i], want)
			}
		}
		d.oneContact = d.oneContact && last > 1 && waves[last-1]-waves[1] <= slack
	}
	return nil
}
