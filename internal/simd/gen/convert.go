package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func init() {
	families["convert"] = []kernel{
		{name: "narrow", parameters: "dst []float32, x []float64", precision: double, emit: narrow},
		{name: "widen", parameters: "dst []float64, x []float32", precision: double, emit: widen},
	}
}

func narrow(t target) {
	t.convert(single, double, func(dst, x operand.Mem) {
		if t.isa == avx512 {
			half := asm.YMM()
			asm.VCVTPD2PS(x, half)
			asm.VMOVUPS(half, dst)
		} else {
			half := asm.XMM()
			asm.VCVTPD2PSY(x, half)
			asm.VMOVUPS(half, dst)
		}
	}, func(dst, x operand.Mem, zero, element reg.Register) {
		asm.VCVTSD2SS(x, zero, element)
		asm.VMOVSS(element, dst)
	})
}

func widen(t target) {
	t.convert(double, single, func(dst, x operand.Mem) {
		whole := t.vector()
		asm.VCVTPS2PD(x, whole)
		asm.VMOVUPD(whole, dst)
	}, func(dst, x operand.Mem, zero, element reg.Register) {
		asm.VCVTSS2SD(x, zero, element)
		asm.VMOVSD(element, dst)
	})
}

// convert takes the tail one element at a time, since the two rows would need
// different masks.
func (t target) convert(to, from precision, whole func(dst, x operand.Mem), one func(dst, x operand.Mem, zero, element reg.Register)) {
	dst, x, n, i := base("dst"), base("x"), length("dst"), asm.GP64()
	dstAt, xAt := operand.Mem{Base: dst, Index: i, Scale: uint8(to)}, operand.Mem{Base: x, Index: i, Scale: uint8(from)}
	asm.XORQ(i, i)
	t.overVectors(i, n, 1, func(span) { whole(dstAt, xAt) })
	asm.SUBQ(i, n)
	zero := t.zero()
	repeat(n, func() {
		one(dstAt, xAt, zero.AsX(), asm.XMM())
		asm.INCQ(i)
	})
}
