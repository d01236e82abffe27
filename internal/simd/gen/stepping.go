package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func init() {
	const increment = "step []float64, weights []float64, rates [][]float64"
	families["stepping"] = []kernel{
		{name: "advance", parameters: "dst []float64, v []float64, " + increment, precision: double, emit: advance},
		{name: "squaredError", parameters: "dst []float64, v []float64, next []float64, " + increment + ", atol float64, rtol float64", precision: double, emit: squaredError},
		{name: "addPolynomial", parameters: "dst []float64, x []float64, coefficients [][]float64", precision: double, emit: addPolynomial},
		{name: "scaledDifference", parameters: "dst []T, a []T, b []T, scale T", emit: scaledDifference},
	}
}

// cycle returns a function that loads the next vector of a row that repeats
// without end. The row holds whole vectors.
func (t target) cycle(name string) func() vector {
	start, end := base(name), length(name)
	asm.LEAQ(operand.Mem{Base: start, Index: end, Scale: uint8(t.precision)}, end)
	next := copyOf(start)
	return func() vector {
		v := t.copy(at(next, 0))
		asm.ADDQ(operand.U8(t.isa.bytes), next)
		asm.CMPQ(next, end)
		asm.CMOVQEQ(start, next)
		return v
	}
}

// eachRow emits body to run for each row of a [][]T parameter.
func eachRow(name string, body func(row reg.Register)) {
	const sliceBytes = 24
	header := base(name)
	repeat(length(name), func() {
		row := asm.GP64()
		asm.MOVQ(at(header, 0), row)
		body(row)
		asm.ADDQ(operand.U8(sliceBytes), header)
	})
}

// meanRate returns Σ_j weights[j]·rates[j] over the span.
func (s span) meanRate() []vector {
	sums, weight := s.zeros(s.vectors), base("weights")
	eachRow("rates", func(row reg.Register) {
		w := s.broadcast(at(weight, 0))
		for v, sum := range sums {
			s.accumulate(sum, w, s.load(row, v))
		}
		asm.ADDQ(operand.U8(s.precision), weight)
	})
	return sums
}

func advance(t target) {
	dst, state, step := base("dst"), base("v"), t.cycle("step")
	t.overRow(length("dst"), 4, func(s span) {
		for v, sum := range s.meanRate() {
			t.horner(sum, step(), s.load(state, v))
			s.store(sum, dst, v)
		}
	})
}

func squaredError(t target) {
	dst, state, next, step := base("dst"), base("v"), base("next"), t.cycle("step")
	atol, rtol, zero := t.broadcast(argument("atol")), t.broadcast(argument("rtol")), t.zero()
	minusZero := t.mul(zero, t.constant(-1))
	abs := func(x vector) vector { return t.result("VANDN", x, minusZero) }
	t.overRow(length("dst"), 4, func(s span) {
		for v, sum := range s.meanRate() {
			after := s.load(next, v)
			tolerance := t.max(abs(s.load(state, v)), abs(after))
			t.horner(tolerance, rtol, atol)
			ratio := t.div(t.mul(sum, step()), tolerance)
			t.horner(ratio, ratio, t.mul(after, zero))
			s.store(ratio, dst, v)
		}
	})
}

func addPolynomial(t target) {
	dst, nextX := base("dst"), t.cycle("x")
	t.overRow(length("dst"), 4, func(s span) {
		sums, x := t.zeros(s.vectors), make([]vector, s.vectors)
		for v := range x {
			x[v] = nextX()
		}
		eachRow("coefficients", func(row reg.Register) {
			for v, sum := range sums {
				t.horner(sum, x[v], s.load(row, v))
			}
		})
		for v, sum := range sums {
			s.store(t.add(sum, s.load(dst, v)), dst, v)
		}
	})
}

func scaledDifference(t target) {
	scale := t.broadcast(argument("scale"))
	binary(func(t target, a vector, b operand.Op) vector { return t.mul(t.sub(a, b), scale) })(t)
}
