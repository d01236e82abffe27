package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func init() {
	families["march"] = []kernel{
		{name: "halfSlopes", parameters: "dst []float32, before []float32, v []float32, after []float32", precision: single, emit: halfSlopes},
		{
			name: "hancock", precision: single, emit: hancock,
			parameters: "ahead []float32, slopes []float32, before []float32, v []float32, after []float32, half []float32, a float32, b float32, diffusion float32",
		},
		{
			name: "quadraticFlux", precision: single, emit: quadraticFlux,
			parameters: "dst []float32, before []float32, v []float32, slopesBefore []float32, slopes []float32, " +
				"a float32, b float32, turn float32, sign float32, diffusion float32",
		},
		{
			name: "update", precision: double, emit: update,
			parameters: "next []float64, rounded []float32, v []float64, left []float32, right []float32, source []float32, step []float64, scale float64",
		},
	}
}

func (t target) halfSlope(zero, quarter, before, v, after vector) vector {
	a, b, central := t.sub(v, before), t.sub(after, v), t.mul(t.sub(after, before), quarter)
	return t.add(t.max(t.min(t.min(a, b), central), zero), t.min(t.max(t.max(a, b), central), zero))
}

func halfSlopes(t target) {
	zero, quarter := t.zero(), t.constant(0.25)
	elementwise(func(t target, x []vector) vector { return t.halfSlope(zero, quarter, x[0], x[1], x[2]) }, "before", "v", "after")(t)
}

// hancock and quadraticFlux follow their plain versions, name for name.
func hancock(t target) {
	ahead, slopes, rows := base("ahead"), base("slopes"), []reg.Register{base("before"), base("v"), base("after"), base("half")}
	zero, quarter := t.zero(), t.constant(0.25)
	a, b, diffusion := t.broadcast(argument("a")), t.broadcast(argument("b")), t.broadcast(argument("diffusion"))
	t.overRow(length("ahead"), 1, func(s span) {
		before, v, after := s.load(rows[0], 0), s.load(rows[1], 0), s.load(rows[2], 0)
		slope, speed := t.halfSlope(zero, quarter, before, v, after), t.copy(v)
		s.store(slope, slopes, 0)
		t.horner(speed, a, b)
		rate := t.mul(t.sub(t.sub(after, v), t.sub(v, before)), diffusion)
		t.packed("VFNMADD231", speed, slope, rate)
		t.accumulate(v, rate, s.load(rows[3], 0))
		s.store(v, ahead, 0)
	})
}

func quadraticFlux(t target) {
	a, b, turn := t.broadcast(argument("a")), t.broadcast(argument("b")), t.broadcast(argument("turn"))
	sign, diffusion := t.broadcast(argument("sign")), t.broadcast(argument("diffusion"))
	flux := func(v vector) vector {
		factor := t.copy(v)
		t.horner(factor, a, b)
		return t.mul(factor, v)
	}
	elementwise(func(t target, x []vector) vector {
		left, right := t.mul(t.add(x[0], x[2]), sign), t.mul(t.sub(x[1], x[3]), sign)
		total := t.mul(t.sub(x[0], x[1]), diffusion)
		t.accumulate(total, sign, t.max(flux(t.max(turn, left)), flux(t.min(turn, right))))
		return total
	}, "before", "v", "slopesBefore", "slopes")(t)
}

// update takes whole vectors only, since its rows would need different masks.
func update(t target) {
	next, rounded, v, left, right, source := base("next"), base("rounded"), base("v"), base("left"), base("right"), base("source")
	step, scale, i := t.cycle("step"), t.broadcast(argument("scale")), asm.GP64()
	asm.XORQ(i, i)
	single := func(row reg.Register) operand.Mem { return operand.Mem{Base: row, Index: i, Scale: uint8(single)} }
	wide := func(row reg.Register) vector {
		x := t.vector()
		asm.VCVTPS2PD(single(row), x)
		return x
	}
	t.overVectors(i, length("next"), 1, func(s span) {
		x := t.sub(wide(left), wide(right))
		t.horner(x, scale, wide(source))
		t.horner(x, step(), s.address(v, 0))
		s.store(x, next, 0)
		if t.isa == avx512 {
			half := asm.YMM()
			asm.VCVTPD2PS(x, half)
			asm.VMOVUPS(half, single(rounded))
		} else {
			half := asm.XMM()
			asm.VCVTPD2PSY(x, half)
			asm.VMOVUPS(half, single(rounded))
		}
	})
}
