package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func init() {
	families["routine"] = []kernel{
		{name: "interpret", parameters: "code []int, factors []T, rows [][]T, first int, stretches int", emit: interpret},
	}
}

// A machine is the registers of interpret.
type machine struct {
	target
	accumulator                      []vector
	code, factor, rows, place, x, op reg.Register
}

const instructionBytes = 24

// row sets dst to where the stretch starts in the row of an instruction, counted from the present one.
func (m machine) row(instruction int, dst reg.Register) reg.Register {
	moved := copyOf(m.place)
	asm.ANDQ(at(m.code, instruction*instructionBytes+16), moved)
	asm.MOVQ(at(m.code, instruction*instructionBytes+8), dst)
	asm.LEAQ(operand.Mem{Base: dst, Index: dst, Scale: 2}, dst)
	asm.MOVQ(operand.Mem{Base: m.rows, Index: dst, Scale: 8}, dst)
	asm.ADDQ(moved, dst)
	return dst
}

func (m machine) skip(instructions int) {
	asm.ADDQ(operand.U8(instructions*instructionBytes), m.code)
	asm.ADDQ(operand.U8(instructions*int(m.precision)), m.factor)
}

func (m machine) each(do func(a vector, x operand.Mem)) {
	for v, a := range m.accumulator {
		do(a, at(m.x, v*m.isa.bytes))
	}
}

// operations are in the order of simd.Op.
func (m machine) operations() []func() {
	factor := func(instruction int) vector { return m.broadcast(at(m.factor, instruction*int(m.precision))) }
	by := func(stem string) func() {
		return func() { m.each(func(a vector, x operand.Mem) { m.packed(stem, x, a, a) }) }
	}
	from := func(stem string) func() {
		return func() { m.each(func(a vector, x operand.Mem) { m.packed(stem, a, m.copy(x), a) }) }
	}
	return []func(){
		func() { m.each(func(a vector, x operand.Mem) { m.packed("VMOVU", x, a) }) },
		func() { m.each(func(a vector, x operand.Mem) { m.packed("VMOVU", a, x) }) },
		func() {
			c, zero := factor(0), m.zero()
			m.each(func(a vector, x operand.Mem) { m.packed("VMOVU", x, a); m.horner(a, c, zero) })
		},
		func() {
			c := factor(0)
			m.each(func(a vector, x operand.Mem) { m.accumulate(a, c, x) })
		},
		func() {
			c, zero := factor(0), m.zero()
			m.each(func(a vector, _ operand.Mem) { m.horner(a, c, zero) })
		},
		func() {
			c, own, zero := factor(0), factor(1), m.zero()
			m.each(func(a vector, x operand.Mem) {
				first := m.copy(x)
				m.horner(first, c, zero)
				m.horner(a, own, first)
			})
			m.skip(1)
		},
		by("VMUL"),
		func() {
			bound, then := m.row(1, asm.GP64()), m.row(2, asm.GP64())
			m.each(func(a vector, x operand.Mem) {
				m.packed("VMOVA", m.selectLessEqual(m.copy(x), m.copy(at(bound, x.Disp)), m.copy(at(then, x.Disp)), a), a)
			})
			m.skip(2)
		},
		by("VDIV"), from("VDIV"), by("VMIN"), from("VMIN"), by("VMAX"), from("VMAX"),
		func() { m.each(func(a vector, _ operand.Mem) { m.packed("VSQRT", a, a) }) },
		func() {
			sign := m.mul(m.constant(-1), m.zero())
			m.each(func(a vector, _ operand.Mem) { m.packed("VANDN", a, sign, a) })
		},
	}
}

// choose emits a search for the operation among some, of which the first has a number.
func (m machine) choose(first int, operations []func(), finish func()) {
	if len(operations) == 1 {
		operations[0]()
		finish()
		return
	}
	half, upper := len(operations)/2, newLabel("upper")
	asm.CMPQ(m.op, operand.U8(first+half))
	asm.JAE(upper)
	m.choose(first, operations[:half], finish)
	place(upper)
	m.choose(first+half, operations[half:], finish)
}

func interpret(t target) {
	m := machine{t, t.zeros(map[isa]int{avx512: 16, avx2: 8}[t.isa]), asm.GP64(), asm.GP64(), base("rows"), scaled(integer("first"), int(t.precision)), asm.GP64(), asm.GP64()}
	end := asm.GP64()
	asm.LEAQ(operand.Mem{Base: base("code"), Index: length("code"), Scale: 8}, end)
	repeat(integer("stretches"), func() {
		next, done := newLabel("next"), newLabel("done")
		asm.MOVQ(base("code"), m.code)
		asm.MOVQ(base("factors"), m.factor)
		asm.CMPQ(m.code, end)
		asm.JAE(done)
		place(next)
		asm.MOVQ(at(m.code, 0), m.op)
		m.row(0, m.x)
		m.choose(0, m.operations(), func() {
			m.skip(1)
			asm.CMPQ(m.code, end)
			asm.JB(next)
			asm.JMP(done)
		})
		place(done)
		asm.ADDQ(operand.U32(len(m.accumulator)*t.isa.bytes), m.place)
	})
}
