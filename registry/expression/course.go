package expression

import "math"

// A Course says what samples at the ends and in the middle of a stretch show of a formula.
type Course int

// The courses, from the best to the worst.
const (
	// Smooth is a stretch that is short beside each of the formula's features.
	Smooth Course = iota
	// Switches is one with a single jump or a kink that its two ends lie on either side of.
	Switches
	// Hidden is one in which a pulse or a wave may pass between the samples.
	Hidden
)

// CourseOver tells the course of e as one variable goes over a stretch, and the others
// keep their values. It bounds each function's argument by interval arithmetic, so no
// feature is too narrow or too faint for it. A switch that depends on the other
// variables too comes at another time for each of their values. It counts as Smooth if
// the stretch is short beside the time to the next feature.
func (e *Expr) CourseOver(variable string, from, to float64, others map[string]float64) Course {
	s := sweep{variable: variable, from: from, to: to, others: others}
	if s.bound(e); s.course != Smooth || s.switchCount == 0 {
		return s.course
	}
	const margin = 16
	s.from, s.to, s.switchCount = max(from-margin*(to-from), min(from, 0)), to+margin*(to-from), 0
	if s.bound(e); s.course == Hidden {
		return Hidden
	}
	return Smooth
}

type sweep struct {
	variable    string
	from, to    float64
	others      map[string]float64
	course      Course
	switchCount int
}

// bounds are a node's values at the ends of the stretch, and limits on all between.
type bounds struct {
	first, last, low, high float64
	// bend limits the distance from the line through the ends. It keeps terms that nearly
	// cancel, as in t*t - 2*t + 1, from widening the limits.
	bend       float64
	usesOthers bool
}

func (s *sweep) require(short bool) {
	if !short {
		s.course = Hidden
	}
}

func (s *sweep) bound(e *Expr) bounds {
	switch {
	case e.Op == Constant:
		return bounds{e.Value, e.Value, e.Value, e.Value, 0, false}
	case e.Op == Variable && e.Name == s.variable:
		return bounds{s.from, s.to, s.from, s.to, 0, false}
	case e.Op == Variable:
		x := s.others[e.Name]
		return bounds{x, x, x, x, 0, true}
	case e.Op == SelectLessEqual:
		return s.choose(e)
	}
	a := s.bound(e.Args[0])
	b := a
	if len(e.Args) > 1 {
		b = s.bound(e.Args[1])
	}
	return s.combine(e.Op, a, b)
}

// combine bounds an operation; b is a again if it takes one argument.
func (s *sweep) combine(op Op, a, b bounds) bounds {
	apply := func(a, b float64) float64 { return op.apply([4]float64{a, b}) }
	r := bounds{first: apply(a.first, b.first), usesOthers: a.usesOthers || b.usesOthers}
	if a.low == a.high && b.low == b.high {
		r.last, r.low, r.high = r.first, r.first, r.first
		return r
	}
	r.last = apply(a.last, b.last)
	// Each function is monotone between the ends and the turning points added below.
	r.low, r.high = r.first, r.first
	r.include(apply(a.low, b.low), apply(a.high, b.high))
	r.include(apply(a.low, b.high), apply(a.high, b.low))
	s.check(op, a, b, &r)
	const rounding = 1.001
	if r.bend = min(r.high-r.low, rounding*bend(op, a, b)); r.bend < r.high-r.low {
		r.low, r.high = max(r.low, min(r.first, r.last)-r.bend), min(r.high, max(r.first, r.last)+r.bend)
	}
	return r
}

func bend(op Op, a, b bounds) float64 {
	_, sizeA := a.magnitudes()
	_, sizeB := b.magnitudes()
	rise := math.Abs(a.last - a.first)
	switch n := b.low; {
	case op == Neg:
		return a.bend
	case op == Add, op == Sub:
		return a.bend + b.bend
	case op == Mul:
		return sizeA*b.bend + sizeB*a.bend + rise*math.Abs(b.last-b.first)/4
	case op == Div && b.low == b.high:
		return a.bend / sizeB
	case op == Pow && b.low == b.high && n >= 2:
		return n * math.Pow(sizeA, n-2) * (sizeA*a.bend + (n-1)*rise*rise/8)
	case op == Sin, op == Cos:
		return a.bend + rise*rise/8
	}
	return math.Inf(1)
}

func (r *bounds) include(values ...float64) {
	for _, x := range values {
		r.low, r.high = min(r.low, x), max(r.high, x)
	}
}

func (r bounds) spansZero() bool { return r.low < 0 && r.high > 0 }

// magnitudes are the least and the greatest absolute value.
func (r bounds) magnitudes() (least, greatest float64) {
	return max(r.low, -r.high, 0), max(-r.low, r.high)
}

// check holds an operation to its rule, and widens r by its turning points.
func (s *sweep) check(op Op, a, b bounds, r *bounds) {
	const mostTurn, mostRatio = 0.5, 1.5
	switch op {
	case Sin, Cos, Tan:
		s.require(a.high-a.low <= mostTurn)
		if quarter := math.Floor(a.high/(math.Pi/2)) * math.Pi / 2; quarter > a.low {
			r.include(functions[op](quarter))
			s.require(op != Tan || math.Abs(math.Sin(quarter)) < 0.5) // no pole
		}
	case Exp, Sinh, Cosh, Tanh, Sech, Atan, Erf:
		s.require(isShort(a.low, a.high))
		if a.spansZero() {
			r.include(functions[op](0))
		}
	case Div, Log:
		least, greatest := b.magnitudes()
		s.require(greatest <= mostRatio*least || least > 1e60) // beyond that it has nothing to show
	case Sqrt:
		s.require(a.high <= 4*a.low || a.usesOthers) // its slope has no limit at 0
	case Pow:
		s.require(b.low <= 0 || b.low >= 2 || a.high <= 4*a.low || a.usesOthers || b.low != b.high)
		if a.spansZero() {
			r.include(math.Pow(0, b.low))
		}
		// A low power is as plain as a product. Any other is exp(b·log a).
		const highestPlain, negligible = 4, -40
		if least, greatest := a.magnitudes(); b.low < 0 && b.low == b.high {
			s.require(math.Pow(greatest/least, max(1, -b.low/2)) <= mostRatio)
		} else if b.low != b.high || b.low > highestPlain {
			exponent := bounds{low: math.Inf(1), high: math.Inf(-1)}
			for _, log := range [...]float64{math.Log(least), math.Log(greatest)} {
				exponent.include(max(b.low*log, negligible), max(b.high*log, negligible))
			}
			s.require(isShort(exponent.low, exponent.high))
		}
	case Abs, Sign:
		if a.spansZero() || op == Sign && a.low*a.high == 0 {
			r.include(0)
			s.switches(sign(a.first) != sign(a.last), a.usesOthers)
		}
	case Min, Max:
		if s.combine(Sub, a, b).spansZero() {
			s.switches(a.first <= b.first != (a.last <= b.last), r.usesOthers)
		}
	}
}

// isShort measures a stretch of the argument of a function that turns near 0. Far from
// there a stretch may be long, in proportion to its distance.
func isShort(low, high float64) bool {
	const longest = 0.25
	return math.Asinh(high)-math.Asinh(low) <= longest || low == high
}

func (s *sweep) switches(endsDiffer, usesOthers bool) {
	s.switchCount++ // a second may undo the first
	if s.require(endsDiffer && s.switchCount == 1); !usesOthers {
		s.course = max(s.course, Switches)
	}
}

// choose looks only into the cases of an if that may apply.
func (s *sweep) choose(e *Expr) bounds {
	a, b := s.bound(e.Args[0]), s.bound(e.Args[1])
	var r bounds
	switch gap := s.combine(Sub, a, b); {
	case gap.high <= 0:
		r = s.bound(e.Args[2])
	case gap.low > 0:
		r = s.bound(e.Args[3])
	default:
		s.switches(a.first <= b.first != (a.last <= b.last), a.usesOthers || b.usesOthers)
		r = s.bound(e.Args[2])
		otherwise := s.bound(e.Args[3])
		if a.first > b.first {
			r.first = otherwise.first
		}
		if a.last > b.last {
			r.last = otherwise.last
		}
		r.include(otherwise.low, otherwise.high)
		r.bend = r.high - r.low
		r.usesOthers = r.usesOthers || otherwise.usesOthers
	}
	r.usesOthers = r.usesOthers || a.usesOthers || b.usesOthers
	return r
}
