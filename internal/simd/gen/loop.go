package main

import (
	"fmt"
	"log"

	"github.com/mmcloughlin/avo/attr"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// integer loads an int or pointer parameter.
func integer(name string) reg.Register { return asm.Load(asm.Param(name), asm.GP64()) }

// base and length load the parts of a slice parameter.
func base(name string) reg.Register   { return asm.Load(asm.Param(name).Base(), asm.GP64()) }
func length(name string) reg.Register { return asm.Load(asm.Param(name).Len(), asm.GP64()) }

// argument is where a floating-point parameter lies, for broadcast.
func argument(name string) operand.Mem {
	location, err := asm.Param(name).Resolve()
	if err != nil {
		log.Fatal(err)
	}
	return location.Addr
}

func at(pointer reg.Register, offset int) operand.Mem {
	return operand.Mem{Base: pointer, Disp: offset}
}

func copyOf(r reg.Register) reg.Register {
	c := asm.GP64()
	asm.MOVQ(r, c)
	return c
}

var labels int

func newLabel(name string) operand.LabelRef {
	labels++
	return operand.LabelRef(fmt.Sprintf("%s%d", name, labels))
}

func place(label operand.LabelRef) { asm.Label(string(label)) }

// repeat emits body to run count times, which may be none.
func repeat(count operand.Op, body func()) {
	left, again, done := asm.GP64(), newLabel("again"), newLabel("done")
	asm.MOVQ(count, left)
	asm.TESTQ(left, left)
	asm.JLE(done)
	place(again)
	body()
	asm.DECQ(left)
	asm.JNZ(again)
	place(done)
}

// A span is the part of a row that one turn of a loop covers: some whole
// vectors, or the last few elements under a mask.
type span struct {
	target
	first   reg.Register // index of the first element
	vectors int
	mask    reg.Register // nil for whole vectors
}

// address is that of the span's vector number v in row.
func (s span) address(row reg.Register, v int) operand.Mem {
	return operand.Mem{Base: row, Index: s.first, Scale: uint8(s.precision), Disp: v * s.isa.bytes}
}

// load reads vector number v of the span in row; masked lanes read as zero.
func (s span) load(row reg.Register, v int) vector { return s.loadAt(s.address(row, v)) }

func (s span) loadAt(address operand.Mem) vector {
	switch {
	case s.mask == nil:
		return s.copy(address)
	case s.isa == avx2:
		return s.result("VMASKMOV", address, s.mask)
	}
	// avo takes a zeroing load to read its destination, so give it a value.
	v := s.zero()
	instruction("VMOVUP"+s.letter()+"_Z", address, s.mask, v)
	return v
}

func (s span) store(value vector, row reg.Register, v int) {
	address := s.address(row, v)
	switch {
	case s.mask == nil:
		s.packed("VMOVU", value, address)
	case s.isa == avx2:
		s.packed("VMASKMOV", value, s.mask, address)
	default:
		s.packed("VMOVU", value, s.mask, address)
	}
}

// overRow emits body for all n elements of a row: unroll vectors at a time, then
// single vectors, then what is left under a mask.
func (t target) overRow(n reg.Register, unroll int, body func(s span)) {
	first := asm.GP64()
	asm.XORQ(first, first)
	t.overVectors(first, n, unroll, body)
	if unroll > 1 {
		t.overVectors(first, n, 1, body)
	}
	left, done := copyOf(n), newLabel("done")
	asm.SUBQ(first, left)
	asm.JLE(done)
	body(span{t, first, 1, t.firstLanes(left)})
	place(done)
}

func (t target) overVectors(first, n reg.Register, vectors int, body func(s span)) {
	step, end := vectors*t.lanes(), asm.GP64()
	again, done := newLabel("again"), newLabel("done")
	place(again)
	asm.LEAQ(at(first, step), end)
	asm.CMPQ(end, n)
	asm.JG(done)
	body(span{t, first, vectors, nil})
	asm.ADDQ(operand.U32(step), first)
	asm.JMP(again)
	place(done)
}

// eachVector is overRow for kernels whose vectors have nothing in common.
func (t target) eachVector(n reg.Register, body func(s span, v int)) {
	t.overRow(n, 2, func(s span) {
		for v := range s.vectors {
			body(s, v)
		}
	})
}

// firstLanes returns a mask of the first count lanes, and spends count.
func (t target) firstLanes(count reg.Register) reg.Register {
	if t.isa == avx512 {
		bits, mask := asm.GP64(), asm.K()
		asm.XORQ(bits, bits)
		asm.BTSQ(count, bits)
		asm.DECQ(bits)
		asm.KMOVW(bits.As32(), mask)
		return mask
	}
	// A window that slides over 32 bytes of ones and then 32 of zeros.
	constants++
	window, table := asm.StaticGlobal(fmt.Sprintf("window%d", constants)), asm.GP64()
	asm.DataAttributes(attr.RODATA | attr.NOPTR)
	for _, word := range []int64{-1, -1, -1, -1, 0, 0, 0, 0} {
		asm.AppendDatum(operand.U64(word))
	}
	asm.LEAQ(window, table)
	asm.NEGQ(count)
	return t.copy(operand.Mem{Base: table, Index: count, Scale: uint8(t.precision), Disp: t.isa.bytes})
}
