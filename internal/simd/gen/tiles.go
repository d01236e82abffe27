package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func init() {
	families["tiles"] = []kernel{{
		name: "mapTiles", precision: single, emit: mapTiles,
		parameters: "dst []float32, outputs int, dstStride int, dstStep int, x []float32, inputs int, xStride int, xStep int, " +
			"count int, n int, matrix []float32, bias float32, floor float32, gate []float32",
	}}
}

func mapTiles(t target) {
	four, done := newLabel("four"), newLabel("done")
	asm.CMPQ(integer("inputs"), operand.U8(4))
	asm.JEQ(four)
	t.mapTilesOf(8)
	asm.JMP(done)
	place(four)
	t.mapTilesOf(4)
	place(done)
}

// mapTilesOf holds a tile's rows in registers while it makes each output.
func (t target) mapTilesOf(inputs int) {
	x, tile := base("x"), asm.GP64() // the latter in bytes from the start of dst, and of gate
	asm.XORQ(tile, tile)
	repeat(integer("count"), func() {
		t.overRow(integer("n"), t.weighVectors()/2, func(s span) {
			rows, row, stride := make([][]vector, inputs), copyOf(x), inBytes("xStride")
			for j := range rows {
				for v := range s.vectors {
					rows[j] = append(rows[j], s.load(row, v))
				}
				asm.ADDQ(stride, row)
			}
			matrix, offset := base("matrix"), copyOf(tile)
			repeat(integer("outputs"), func() {
				storeFinished(s, weighRegisters(s, rows, matrix), offset)
				asm.ADDQ(operand.U8(4*inputs), matrix)
				asm.ADDQ(inBytes("dstStride"), offset)
			})
		})
		asm.ADDQ(inBytes("xStep"), x)
		asm.ADDQ(inBytes("dstStep"), tile)
	})
}

func weighRegisters(s span, rows [][]vector, weights reg.Register) (sums []vector) {
	for range s.vectors {
		sums = append(sums, s.broadcast(argument("bias")))
	}
	for j, row := range rows {
		w := s.broadcast(at(weights, 4*j))
		for v, sum := range sums {
			s.accumulate(sum, w, row[v])
		}
	}
	return sums
}

func storeFinished(s span, sums []vector, offset reg.Register) {
	dst, gate := base("dst"), base("gate")
	asm.ADDQ(offset, dst)
	gated, done := newLabel("gated"), newLabel("done")
	asm.TESTQ(gate, gate)
	asm.JNZ(gated)
	floor := s.broadcast(argument("floor"))
	for v, sum := range sums {
		s.store(s.max(floor, sum), dst, v)
	}
	asm.JMP(done)

	place(gated)
	asm.ADDQ(offset, gate)
	zero := s.zero()
	for v, sum := range sums {
		s.store(s.selectLessEqual(s.load(gate, v), zero, zero, sum), dst, v)
	}
	place(done)
}
