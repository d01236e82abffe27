package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The shapes of the register tiles. Package simd repeats them in its tile limits.
const (
	weighOutputs = 6
	dotsInputs   = 5
)

func (t target) weighVectors() int { return map[isa]int{avx512: 4, avx2: 2}[t.isa] }
func (t target) dotsOutputs() int  { return map[isa]int{avx512: 4, avx2: 2}[t.isa] }

func init() {
	families["matrix"] = []kernel{
		{
			name: "weighTile", precision: single, emit: weighTile,
			parameters: "dst []float32, stride int, outputs int, n int, x []float32, offsets []int32, " +
				"weights []float32, columns int, bias []float32, floor float32, gate []float32",
		},
		{
			name: "dotsTile", precision: single, emit: dotsTile,
			parameters: "sums *[5][4]float32, x []float32, offsets *[5]int32, y []float32, stride int, outputs int, n int",
		},
	}
}

// forEachCount emits body once for each value in 1..most that a parameter may
// have, since the size of a register tile must be known when it is written.
func forEachCount(parameter string, most int, body func(count int)) {
	value, done := integer(parameter), newLabel("done")
	for count := most; count >= 1; count-- {
		next := newLabel("smaller")
		asm.CMPQ(value, operand.U8(count))
		asm.JNE(next)
		body(count)
		asm.JMP(done)
		place(next)
	}
	place(done)
}

// inBytes loads a parameter that counts float32 elements.
func inBytes(parameter string) reg.Register {
	r := integer(parameter)
	asm.SHLQ(operand.U8(2), r)
	return r
}

// offsetRow returns the address of x[*offset].
func offsetRow(x reg.Register, offset operand.Mem) reg.Register {
	row := asm.GP64()
	asm.MOVLQSX(offset, row)
	asm.LEAQ(operand.Mem{Base: x, Index: row, Scale: 4}, row)
	return row
}

func weighTile(t target) {
	forEachCount("outputs", weighOutputs, func(outputs int) {
		t.overRow(integer("n"), t.weighVectors(), func(s span) {
			sums := startAtBias(s, outputs)
			addWeighedRows(s, sums)
			storeActivated(s, sums)
		})
	})
}

func startAtBias(s span, outputs int) [][]vector {
	bias, sums := base("bias"), make([][]vector, outputs)
	for o := range sums {
		for range s.vectors {
			sums[o] = append(sums[o], s.broadcast(at(bias, 4*o)))
		}
	}
	return sums
}

func addWeighedRows(s span, sums [][]vector) {
	x, offset, weight, columns := base("x"), base("offsets"), base("weights"), inBytes("columns")
	asm.LEAQ(s.address(x, 0), x)
	repeat(length("offsets"), func() {
		row, inputs := offsetRow(x, at(offset, 0)), make([]vector, s.vectors)
		for v := range inputs {
			inputs[v] = s.loadAt(at(row, v*s.isa.bytes))
		}
		for o := range sums {
			w := s.broadcast(at(weight, 4*o))
			for v, input := range inputs {
				s.accumulate(sums[o][v], w, input)
			}
		}
		asm.ADDQ(operand.U8(4), offset)
		asm.ADDQ(columns, weight)
	})
}

func storeActivated(s span, sums [][]vector) {
	dst, gate, stride := base("dst"), base("gate"), inBytes("stride")
	gated, done := newLabel("gated"), newLabel("done")
	asm.TESTQ(gate, gate)
	asm.JNZ(gated)
	floor := s.broadcast(argument("floor"))
	for _, row := range sums {
		for v, sum := range row {
			s.store(s.max(floor, sum), dst, v)
		}
		asm.ADDQ(stride, dst)
	}
	asm.JMP(done)

	place(gated)
	zero := s.zero()
	for _, row := range sums {
		for v, sum := range row {
			s.store(s.selectLessEqual(s.load(gate, v), zero, zero, sum), dst, v)
		}
		asm.ADDQ(stride, dst)
		asm.ADDQ(stride, gate)
	}
	place(done)
}

func dotsTile(t target) {
	forEachCount("outputs", t.dotsOutputs(), func(outputs int) {
		x, offsets := base("x"), integer("offsets")
		left, sums := make([]reg.Register, dotsInputs), make([][]vector, dotsInputs)
		for j := range left {
			left[j], sums[j] = offsetRow(x, at(offsets, 4*j)), t.zeros(outputs)
		}
		right, stride := []reg.Register{base("y")}, inBytes("stride")
		for o := 1; o < outputs; o++ {
			right = append(right, copyOf(right[o-1]))
			asm.ADDQ(stride, right[o])
		}
		t.overRow(integer("n"), 1, func(s span) {
			y := make([]vector, outputs)
			for o := range y {
				y[o] = s.load(right[o], 0)
			}
			for j, row := range left {
				input := s.load(row, 0)
				for o := range y {
					t.accumulate(sums[j][o], input, y[o])
				}
			}
		})
		dst := integer("sums")
		for j := range sums {
			asm.VMOVUPS(t.totals(sums[j]), at(dst, 16*j))
		}
	})
}

// totals sums the lanes of up to four vectors into the four elements of one. It
// transposes as it adds, which takes a third of the work of four separate sums.
func (t target) totals(v []vector) reg.Register {
	interleaved := func(i int) vector {
		a, b := v[i], v[min(i+1, len(v)-1)]
		return t.add(t.result("VUNPCKL", b, a), t.result("VUNPCKH", b, a))
	}
	low := interleaved(0)
	high := low
	if len(v) > 2 {
		high = interleaved(2)
	}
	return t.fold(t.add(t.result("VSHUF", operand.U8(0b01_00_01_00), high, low), t.result("VSHUF", operand.U8(0b11_10_11_10), high, low)))
}
