package equation

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sync"

	"coarsegrain/internal/numeric"
	expr "coarsegrain/registry/expression"
)

// A GodunovRule says how the flux at a face follows from the values on its two sides.
type GodunovRule string

const (
	// Exact takes the least flux between the two values, or the greatest if the left
	// one is the larger: that of the Riemann problem's solution.
	Exact GodunovRule = "exact"
	// Paper looks at the two values alone, and so misses an extremum between them.
	Paper GodunovRule = "paper"
)

// Left and Right name the two values in a Godunov flux.
const (
	Left  = "v_left"
	Right = "v_right"
)

// GodunovFlux returns the flux in Left, Right and the derivatives from v_x on. The
// rule applies to the terms in v alone; the others take the mean of the two values.
func (e *Equation) GodunovFlux(rule GodunovRule) (*expr.Expr, error) {
	alone, others := splitFlux(e.flux)
	left, right := expr.Var(Left), expr.Var(Right)
	var riemann *expr.Expr
	switch rule {
	case Exact:
		riemann = exactRiemann(alone, e.extrema(), left, right)
	case Paper:
		riemann = extremeFlux(alone, nil, left, right)
	default:
		return nil, fmt.Errorf("the Godunov rule is %s or %s, not %q", Exact, Paper, rule)
	}
	mean := expr.Apply(expr.Mul, expr.Const(0.5), expr.Apply(expr.Add, left, right))
	return expr.Apply(expr.Add, riemann, at(others, mean)), nil
}

func at(f, v *expr.Expr) *expr.Expr { return f.Substitute(map[string]*expr.Expr{"v": v}) }

func inVAlone(f *expr.Expr) bool {
	return !slices.ContainsFunc(f.Variables(), func(name string) bool { return name != "v" })
}

// splitFlux writes f as the sum of its terms in v alone and its other terms. A
// factor in v alone is multiplied out.
func splitFlux(f *expr.Expr) (alone, others *expr.Expr) { return split(f, inVAlone) }

func split(f *expr.Expr, inVAlone func(*expr.Expr) bool) (alone, others *expr.Expr) {
	splitFlux := func(f *expr.Expr) (alone, others *expr.Expr) { return split(f, inVAlone) }
	switch {
	case inVAlone(f):
		return f, expr.Const(0)
	case f.Op == expr.Neg:
		alone, others = splitFlux(f.Args[0])
		return expr.Apply(f.Op, alone), expr.Apply(f.Op, others)
	case f.Op == expr.Add, f.Op == expr.Sub:
		alone, others = splitFlux(f.Args[0])
		moreAlone, moreOthers := splitFlux(f.Args[1])
		return expr.Apply(f.Op, alone, moreAlone), expr.Apply(f.Op, others, moreOthers)
	case (f.Op == expr.Mul || f.Op == expr.Div) && inVAlone(f.Args[1]):
		alone, others = splitFlux(f.Args[0])
		return expr.Apply(f.Op, alone, f.Args[1]), expr.Apply(f.Op, others, f.Args[1])
	case f.Op == expr.Mul && inVAlone(f.Args[0]):
		alone, others = splitFlux(f.Args[1])
		return expr.Apply(f.Op, f.Args[0], alone), expr.Apply(f.Op, f.Args[0], others)
	}
	return expr.Const(0), f
}

// An extremum is a turning point of the terms in v alone.
type extremum struct {
	v, flux float64
	minimum bool
	// global says that the flux goes no further anywhere, as it may beyond a pole.
	global bool
}

// exactRiemann has cheaper forms for the usual flux, which turns once.
func exactRiemann(f *expr.Expr, extrema []extremum, left, right *expr.Expr) *expr.Expr {
	if len(extrema) != 1 || !extrema[0].global {
		return extremeFlux(f, extrema, left, right)
	}
	// A positive factor need be applied only once.
	if f.Op == expr.Mul && f.Args[0].Value > 0 {
		return expr.Apply(expr.Mul, f.Args[0], exactRiemann(f.Args[1], extrema, left, right))
	}
	outer, inner, turn := expr.Max, expr.Min, expr.Const(extrema[0].v)
	if !extrema[0].minimum {
		outer, inner = inner, outer
	}
	return expr.Apply(outer, at(f, expr.Apply(outer, turn, left)), at(f, expr.Apply(inner, turn, right)))
}

// extremeFlux is the least of f at the two values and at the extrema between them,
// or the greatest if left > right.
func extremeFlux(f *expr.Expr, extrema []extremum, left, right *expr.Expr) *expr.Expr {
	const huge = 1e38 // finite in float32
	onLeft, onRight := at(f, left), at(f, right)
	least, greatest := expr.Apply(expr.Min, onLeft, onRight), expr.Apply(expr.Max, onLeft, onRight)
	for _, turn := range extrema {
		if !numeric.Finite(turn.flux) {
			continue
		}
		// between is the extremum's flux if it lies in [low, high], and else one that loses.
		between := func(low, high *expr.Expr, losing float64) *expr.Expr {
			v, otherwise := expr.Const(turn.v), expr.Const(losing)
			return expr.Apply(expr.SelectLessEqual, low, v, expr.Apply(expr.SelectLessEqual, v, high, expr.Const(turn.flux), otherwise), otherwise)
		}
		if turn.minimum {
			least = expr.Apply(expr.Min, between(left, right, huge), least)
		} else {
			greatest = expr.Apply(expr.Max, between(right, left, -huge), greatest)
		}
	}
	return expr.Apply(expr.SelectLessEqual, left, right, least, greatest)
}

// mostExtrema bounds the cost of a periodic flux; those nearest to 0 are kept.
const mostExtrema = 32

// probes are the values of v between which the flux's slope may change sign: 0,
// and ±1e-9 to ±1e9 in steps of half a percent. A pair of extrema closer than that
// is missed, and changes the flux only at third order in their distance.
var probes = sync.OnceValue(func() []float64 {
	v := []float64{0}
	for size := 1e-9; size < 1e9; size *= 1.005 {
		v = append(v, size, -size)
	}
	slices.Sort(v)
	return v
})

func (e *Equation) findExtrema() []extremum {
	f, _ := splitFlux(e.flux)
	slope, v := f.Derivative("v"), probes()
	fluxes, slopes := make([]float64, len(v)), make([]float64, len(v))
	expr.Compile[float64]([]*expr.Expr{f, slope}, []string{"v"}).Run([][]float64{fluxes, slopes}, [][]float64{v})

	var brackets [][2]int
	last := -1 // the latest probe whose slope has a sign
	for i, s := range slopes {
		if s == 0 || math.IsNaN(s) {
			continue
		}
		if last >= 0 && (s > 0) != (slopes[last] > 0) {
			brackets = append(brackets, [2]int{last, i})
		}
		last = i
	}
	distance := func(b [2]int) float64 { return math.Abs(v[b[0]] + v[b[1]]) }
	slices.SortStableFunc(brackets, func(a, b [2]int) int { return cmp.Compare(distance(a), distance(b)) })

	var extrema []extremum
	for _, b := range brackets[:min(len(brackets), mostExtrema)] {
		turn := extremum{minimum: slopes[b[0]] < 0}
		turn.v = bisect(slope, v[b[0]], v[b[1]], turn.minimum)
		turn.flux = f.Eval(map[string]float64{"v": turn.v})
		turn.global = numeric.Finite(turn.flux) && !slices.ContainsFunc(fluxes, func(flux float64) bool {
			return turn.minimum && flux < turn.flux || !turn.minimum && flux > turn.flux
		})
		extrema = append(extrema, turn)
	}
	return extrema
}

// Inflections yields each v at which the speed of the terms in v alone turns, and that speed.
func (e *Equation) Inflections(yield func(v, speed float64) bool) {
	alone, _ := splitFlux(e.flux)
	for _, turn := range e.withFlux(alone.Derivative("v")).extrema() {
		if numeric.Finite(turn.flux) && !yield(turn.v, turn.flux) {
			return
		}
	}
}

// bisect returns where slope changes sign between low and high.
func bisect(slope *expr.Expr, low, high float64, rising bool) float64 {
	state := map[string]float64{}
	for {
		middle := (low + high) / 2
		if low < 0 && high > 0 {
			middle = 0
		}
		state["v"] = middle
		switch s := slope.Eval(state); {
		case s == 0 || math.IsNaN(s) || middle == low || middle == high:
			return middle
		case (s < 0) == rising:
			low = middle
		default:
			high = middle
		}
	}
}
