package main

import "github.com/mmcloughlin/avo/reg"

func init() {
	families["tanh"] = []kernel{
		{name: "oddRational", parameters: "x []float32, limit float32, p *[8]float32, q *[8]float32", precision: single, emit: oddRational},
		{name: "tanhBackward", parameters: "dst []float32, y []float32", precision: single, emit: elementwise(tanhBackward, "dst", "y")},
	}
}

func oddRational(t target) {
	row, p, q := base("x"), integer("p"), integer("q")
	high := t.broadcast(argument("limit"))
	low := t.sub(t.zero(), high)
	t.eachVector(length("x"), func(s span, v int) {
		x := t.min(high, t.max(low, s.load(row, v)))
		square := t.mul(x, x)
		polynomial := func(coefficients reg.Register) vector {
			sum := t.broadcast(at(coefficients, 4*7))
			for i := 6; i >= 0; i-- {
				t.horner(sum, square, t.broadcast(at(coefficients, 4*i)))
			}
			return sum
		}
		s.store(t.div(t.mul(x, polynomial(p)), polynomial(q)), row, v)
	})
}

func tanhBackward(t target, x []vector) vector { return t.sub(x[0], t.mul(t.mul(x[1], x[1]), x[0])) }
