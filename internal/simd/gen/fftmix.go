package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// untangle is the function of that name in package simd, with a turn or its conjugate.
func (t target) untangle(x [2]phasor, turn operand.Mem, conjugate bool) [2]phasor {
	sum := phasor{t.add(x[0].re, x[1].re), t.sub(x[0].im, x[1].im)}
	difference := phasor{t.sub(x[0].re, x[1].re), t.add(x[0].im, x[1].im)}
	turned := t.times(difference, t.broadcastPhasor(turn), conjugate)
	return [2]phasor{t.plus(sum, turned), {t.sub(sum.re, turned.re), t.sub(turned.im, sum.im)}}
}

func mix(t target) {
	const sliceBytes = 24
	turns, weights := base("turns"), base("weights")
	// The byte offsets of the modes k and n-k.
	modes := [2]reg.Register{asm.GP64(), scaled(length("src"), 8)}
	asm.XORQ(modes[0], modes[0])
	asm.SUBQ(operand.U32(elementBytes), modes[1])

	repeat(length("turns"), func() {
		var weight reg.Register
		t.eachPart(func(offset int) {
			address := func(row reg.Register, side int) operand.Mem {
				return operand.Mem{Base: row, Index: modes[side], Scale: 1, Disp: offset}
			}
			store := func(x [2]phasor, name string) {
				row, skip := base(name), newLabel("skip")
				asm.TESTQ(row, row)
				asm.JZ(skip)
				for side := range x {
					t.storePhasor(x[side], address(row, side))
				}
				place(skip)
			}
			// The fresh term comes last, as it has the longest chain to wait for.
			sum := [2]phasor{{t.zero(), t.zero()}, {t.zero(), t.zero()}}
			weight = asm.GP64()
			asm.LEAQ(at(weights, 2*scalarBytes), weight)
			rows := base("rows")
			repeat(length("rows"), func() {
				row := asm.GP64()
				asm.MOVQ(at(rows, 0), row)
				for side := range sum {
					t.accumulatePhasor(sum[side], t.loadPhasor(address(row, side)), t.broadcastPhasor(at(weight, side*scalarBytes)))
				}
				asm.ADDQ(operand.U8(sliceBytes), rows)
				asm.ADDQ(operand.U8(2*scalarBytes), weight)
			})
			src := base("src")
			fresh := t.untangle([2]phasor{t.loadPhasor(address(src, 0)), t.loadPhasor(address(src, 1))}, at(turns, 0), false)
			store(fresh, "keepFresh")
			for side := range sum {
				t.accumulatePhasor(sum[side], fresh[side], t.broadcastPhasor(at(weights, side*scalarBytes)))
			}
			store(sum, "keepSum")
			store(t.untangle(sum, at(turns, 0), true), "dst")
		})
		asm.MOVQ(weight, weights)
		asm.ADDQ(operand.U8(scalarBytes), turns)
		asm.ADDQ(operand.U32(elementBytes), modes[0])
		asm.SUBQ(operand.U32(elementBytes), modes[1])
	})
}
