package main

import "github.com/mmcloughlin/avo/operand"

func init() {
	families["plane"] = []kernel{
		{
			name: "transposeFours", parameters: "dst []float64, dstStride int, src []float64, srcStride int, rows int, columns int",
			precision: double, emit: transposeFours,
		},
		{name: "sumProducts", parameters: "dst []float64, elements int, factors [][]float64, products int", precision: double, emit: sumProducts},
	}
}

// transposeFours has the loads exchange the halves of rows, which leaves one shuffle for each store.
func transposeFours(target) {
	const bytes = 8
	dstStride, srcStride := scaled(integer("dstStride"), bytes), scaled(integer("srcStride"), bytes)
	dstTriple, srcTriple := scaled(dstStride, 3), scaled(srcStride, 3)
	dstRow, srcRow := base("dst"), base("src")
	repeat(integer("rows"), func() {
		dst, src := copyOf(dstRow), copyOf(srcRow)
		to := [4]operand.Mem{{Base: dst}, {Base: dst, Index: dstStride, Scale: 1}, {Base: dst, Index: dstStride, Scale: 2}, {Base: dst, Index: dstTriple, Scale: 1}}
		from := [4]operand.Mem{{Base: src}, {Base: src, Index: srcStride, Scale: 1}, {Base: src, Index: srcStride, Scale: 2}, {Base: src, Index: srcTriple, Scale: 1}}
		repeat(integer("columns"), func() {
			for column := 0; column < 4; column += 2 {
				pairs, low, high := [2]vector{asm.YMM(), asm.YMM()}, asm.YMM(), asm.YMM()
				for row, pair := range pairs {
					asm.VBROADCASTF128(from[row].Offset(column*bytes), pair)
					asm.VINSERTF128(operand.U8(1), from[row+2].Offset(column*bytes), pair, pair)
				}
				asm.VUNPCKLPD(pairs[1], pairs[0], low)
				asm.VUNPCKHPD(pairs[1], pairs[0], high)
				asm.VMOVUPD(low, to[column])
				asm.VMOVUPD(high, to[column+1])
			}
			asm.ADDQ(operand.U8(4*bytes), src)
			asm.LEAQ(operand.Mem{Base: dst, Index: dstStride, Scale: 4}, dst)
		})
		asm.ADDQ(operand.U8(4*bytes), dstRow)
		asm.LEAQ(operand.Mem{Base: srcRow, Index: srcStride, Scale: 4}, srcRow)
	})
}

func sumProducts(t target) {
	const sliceBytes = 24
	dst, place := base("dst"), asm.GP64()
	asm.XORQ(place, place)
	repeat(integer("elements"), func() {
		t.eachPart(func(offset int) {
			sum, factors := phasor{t.zero(), t.zero()}, base("factors")
			factor := func(i int) phasor {
				row := asm.GP64()
				asm.MOVQ(at(factors, i*sliceBytes), row)
				return t.loadPhasor(operand.Mem{Base: row, Index: place, Scale: 1, Disp: offset})
			}
			repeat(integer("products"), func() {
				t.accumulatePhasor(sum, factor(0), factor(1))
				asm.ADDQ(operand.U8(2*sliceBytes), factors)
			})
			t.storePhasor(sum, operand.Mem{Base: dst, Index: place, Scale: 1, Disp: offset})
		})
		asm.ADDQ(operand.U32(elementBytes), place)
	})
}
