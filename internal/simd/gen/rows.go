package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func init() {
	const two = "dst []T, a []T, b []T"
	families["rows"] = []kernel{
		{name: "combine", parameters: "dst []T, coefficients []T, rows [][]T", emit: combine},
		{name: "add", parameters: two, emit: binary(target.add)},
		{name: "sub", parameters: two, emit: binary(target.sub)},
		{name: "mul", parameters: two, emit: binary(target.mul)},
		{name: "div", parameters: two, emit: binary(target.div)},
		{name: "lesser", parameters: two, emit: binary(target.min)},
		{name: "greater", parameters: two, emit: binary(target.max)},
		{name: "mulAdd", parameters: two + ", c []T", emit: elementwise(mulAdd, "a", "b", "c")},
		{name: "selectLessEqual", parameters: two + ", then []T, otherwise []T", emit: elementwise(selectLessEqual, "a", "b", "then", "otherwise")},
		{name: "dot", parameters: "sum *float32, a []float32, b []float32", precision: single, emit: dot},
	}
}

// elementwise writes dst[i] = formula(inputs[0][i], inputs[1][i], ...).
func elementwise(formula func(t target, x []vector) vector, inputs ...string) func(target) {
	return func(t target) {
		dst, rows := base("dst"), make([]reg.Register, len(inputs))
		for i, name := range inputs {
			rows[i] = base(name)
		}
		t.eachVector(length("dst"), func(s span, v int) {
			x := make([]vector, len(rows))
			for i, row := range rows {
				x[i] = s.load(row, v)
			}
			s.store(formula(t, x), dst, v)
		})
	}
}

func binary(operation func(target, vector, operand.Op) vector) func(target) {
	return elementwise(func(t target, x []vector) vector { return operation(t, x[0], x[1]) }, "a", "b")
}

func mulAdd(t target, x []vector) vector {
	t.accumulate(x[2], x[0], x[1])
	return x[2]
}

func selectLessEqual(t target, x []vector) vector { return t.selectLessEqual(x[0], x[1], x[2], x[3]) }

func (t target) zeros(n int) []vector {
	sums := make([]vector, n)
	for i := range sums {
		sums[i] = t.zero()
	}
	return sums
}

func combine(t target) {
	const sliceBytes = 24
	dst, coefficients, rows, count := base("dst"), base("coefficients"), base("rows"), length("rows")
	t.overRow(length("dst"), 4, func(s span) {
		sums, coefficient, header := t.zeros(s.vectors), copyOf(coefficients), copyOf(rows)
		repeat(count, func() {
			c, row := t.broadcast(at(coefficient, 0)), asm.GP64()
			asm.MOVQ(at(header, 0), row)
			for v, sum := range sums {
				t.accumulate(sum, c, s.load(row, v))
			}
			asm.ADDQ(operand.U8(t.precision), coefficient)
			asm.ADDQ(operand.U8(sliceBytes), header)
		})
		for v, sum := range sums {
			s.store(sum, dst, v)
		}
	})
}

func dot(t target) {
	a, b, sums := base("a"), base("b"), t.zeros(4)
	t.overRow(length("a"), len(sums), func(s span) {
		for v := range s.vectors {
			t.accumulate(sums[v], s.load(a, v), s.load(b, v))
		}
	})
	total, swapped := t.fold(t.add(t.add(sums[0], sums[1]), t.add(sums[2], sums[3]))), asm.XMM()
	for _, order := range []operand.U8{0b01_00_11_10, 0b10_11_00_01} {
		asm.VPERMILPS(order, total, swapped)
		asm.VADDPS(swapped, total, total)
	}
	asm.VMOVSS(total, at(integer("sum"), 0))
}
