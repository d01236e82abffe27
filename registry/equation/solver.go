package equation

import (
	"math"
	"math/cmplx"
	"slices"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/slice"
	expr "coarsegrain/registry/expression"
)

// chooseSolver leaves it to package exact to check a name.
func (e *Equation) chooseSolver() error {
	switch {
	case e.Solver == Spectral && e.Bounded():
		return fault("solver", "spectral needs a periodic domain; choose %s or %s, or leave it out", WENO, Implicit)
	case e.Solver == Implicit && e.Dimensions() > 1:
		return fault("solver", "implicit takes one dimension; choose %s or %s, or leave it out", WENO, Spectral)
	case e.Solver != "":
	case e.general != nil:
		e.Solver = e.general.suitedSolver(e.scales().symbols)
	case e.highestDerivative() >= 2:
		e.Solver = Spectral
	default:
		e.Solver = WENO
	}
	return nil
}

// implicitCost is about how many explicit steps cost as much as an implicit one.
const implicitCost = 40

func (g *general) suitedSolver(all symbols) string {
	k := math.Pi / g.e.fineGrid().Dx
	// The pace is how fast the solution itself may change: as a front crosses cells, as its
	// own waves turn or decay, and as a source does anything but relax it.
	pace, smooth := 0.0, !g.e.Bounded()
	for _, s := range all {
		convection := k * radius(eigenvalues(s.flux[0], s.fields))
		for _, z := range eigenvalues(s.source[0], s.fields) {
			pace = max(pace, real(z), math.Abs(imag(z)))
		}
		s.source[0] = make([]float64, len(s.source[0]))
		pace = max(pace, convection, radius(s.rates(g.e.wavenumber())))
		// No front narrows to a cell if diffusion or dispersion outruns it there, in every wave.
		smooth = smooth && !slices.ContainsFunc(s.rates(k), func(z complex128) bool { return cmplx.Abs(z) < 2.5*convection })
	}
	switch {
	case smooth && all.beyondLinearPart(k, len(g.along)) <= implicitCost*pace && !g.hasJumps():
		return Spectral
	case len(g.along) > 1, g.e.Convects() && all.frequency(k) <= implicitCost*pace:
		return WENO
	}
	return Implicit
}

// Convects reports whether a flux has terms that carry the solution along, and so need upwinding.
func (e *Equation) Convects() bool {
	if e.system != nil {
		return slices.ContainsFunc(e.system.Directions(), func(s *System) bool { return s.Slowest != nil })
	}
	alone, _ := e.SplitFlux()
	return alone.Uses("v")
}

// hasJumps reports whether a start or a coefficient is too rough for a Fourier series.
func (g *general) hasJumps() bool {
	const realizations, mostShare = 4, 0.05
	for index := range realizations {
		// Of a file, only the range is known.
		for _, row := range g.starting(index)[len(g.e.Ranges):] {
			most := mostShare*(slices.Max(row)-slices.Min(row)) + 1e-12*math.Abs(row[0])
			for i := range row {
				for axis := range g.along {
					x, n := i%g.e.Points, g.e.Points
					at := func(j int) float64 { return row[[...]int{i - x + (x+j)%n, (i + j*n) % len(row)}[axis]] }
					if math.Abs(at(0)-4*at(1)+6*at(2)-4*at(3)+at(4)) > most {
						return true
					}
				}
			}
		}
	}
	return false
}

// LinearPart returns slopes in a field's own derivatives, in the order of Derivatives, that stand for those
// of its source and of its flux along each axis at all typical states. It is for a System.
func (e *Equation) LinearPart(field int) (source []float64, flux [][]float64) {
	slopes := e.scales().symbols.linearPart(field, len(e.system.Fields), e.Dimensions())
	return slopes[0], slopes[1:]
}

// Derivatives lists those that its formulas may hold, from the row itself on.
func (s *System) Derivatives() []expr.Orders {
	return expr.AllOrders(highestInSystem, len(s.Directions()))
}

// StandIn returns the one slope that stands for a range of them, in a term of a rate with these derivatives.
// It has a little more than the middle of a term that damps, since an exponential integrator is stable
// at any step if it has at least half of the damping.
func StandIn(low, high float64, orders expr.Orders) float64 {
	share := 0.5
	if orders[0]%2 == 0 && orders[1]%2 == 0 {
		share = [...]float64{0.4, 0.6}[orders.Total()/2%2]
	}
	return low + share*(high-low)
}

// linearPart returns the slopes of the source, and then of each flux.
func (all symbols) linearPart(field, fields, dimensions int) [][]float64 {
	derivatives, slopes := expr.AllOrders(highestInSystem, dimensions), make([][]float64, 1+dimensions)
	for part := range slopes {
		slopes[part] = make([]float64, len(derivatives))
		for d := 0; d < len(derivatives) && len(all) > 0; d++ {
			orders, sign := derivatives[d], 1.0
			if part > 0 {
				orders[part-1], sign = orders[part-1]+1, -1
			}
			inRate := slice.Map(all, func(s symbol) float64 { return sign * s.own[(part*fields+field)*len(derivatives)+d] })
			slopes[part][d] = sign * StandIn(slices.Min(inRate), slices.Max(inRate), orders)
		}
	}
	return slopes
}

// beyondLinearPart is the fastest rate, up to a wavenumber, of what the linear parts leave to
// explicit steps. It does not count where they damp a wave much faster.
func (all symbols) beyondLinearPart(highest float64, dimensions int) (fastest float64) {
	if len(all) == 0 {
		return 0
	}
	n, derivatives := all[0].fields, expr.AllOrders(highestInSystem, dimensions)
	var slopes [][][]float64
	for field := range n {
		slopes = append(slopes, all.linearPart(field, n, dimensions))
	}
	for _, s := range all {
		linear := symbol{fields: n, wave: s.wave}
		for order := range linear.flux {
			linear.flux[order], linear.source[order] = make([]float64, n*n), make([]float64, n*n)
		}
		for formula := range (1 + dimensions) * n {
			for d, slope := range slopes[formula%n][formula/n] {
				linear.add(formula, formula%n, derivatives[d], slope)
			}
		}
		for order := range s.flux {
			s.flux[order] = floats.SubTo(make([]float64, n*n), s.flux[order], linear.flux[order])
			s.source[order] = floats.SubTo(make([]float64, n*n), s.source[order], linear.source[order])
		}
		for _, k := range []float64{highest, highest / 4, highest / 16} {
			damping := math.Inf(1)
			for field := range n {
				damping = min(damping, -real(linear.entry(field, field, k)))
			}
			if rate := radius(s.rates(k)); rate > damping/2 {
				fastest = max(fastest, rate)
			}
		}
	}
	return fastest
}
