package main

import (
	"fmt"
	"log"
	"reflect"

	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// A precision is the size of an element in bytes.
type precision int

const (
	single precision = 4
	double precision = 8
)

func (p precision) goType() string { return fmt.Sprintf("float%d", 8*p) }

// An isa is an x86 instruction set; its name is that of the simd.Level.
type isa struct {
	name  string
	bytes int // in a vector
}

var (
	avx512 = isa{"AVX512", 64}
	avx2   = isa{"AVX2", 32}
)

// A target is what one version of a kernel is written for. Its methods emit
// arithmetic on whole vectors and return the result in a new register, so that a
// kernel reads like its formula. A last operand may be in memory.
type target struct {
	isa       isa
	precision precision
}

type vector = reg.VecVirtual

func (t target) lanes() int { return t.isa.bytes / int(t.precision) }

func (t target) vector() vector {
	if t.isa == avx512 {
		return asm.ZMM()
	}
	return asm.YMM()
}

// packed emits the instruction stem+"PS" or stem+"PD", with operands in Go's order.
func (t target) packed(stem string, operands ...operand.Op) {
	instruction(stem+"P"+t.letter(), operands...)
}

func (t target) letter() string {
	if t.precision == single {
		return "S"
	}
	return "D"
}

func instruction(name string, operands ...operand.Op) {
	method := reflect.ValueOf(asm).MethodByName(name)
	if !method.IsValid() {
		log.Fatalf("avo has no instruction %s", name)
	}
	arguments := make([]reflect.Value, len(operands))
	for i, o := range operands {
		arguments[i] = reflect.ValueOf(o)
	}
	method.Call(arguments)
}

func (t target) result(stem string, operands ...operand.Op) vector {
	v := t.vector()
	t.packed(stem, append(operands, v)...)
	return v
}

func (t target) copy(a operand.Op) vector          { return t.result("VMOVU", a) }
func (t target) add(a vector, b operand.Op) vector { return t.result("VADD", b, a) }
func (t target) sub(a vector, b operand.Op) vector { return t.result("VSUB", b, a) }
func (t target) mul(a vector, b operand.Op) vector { return t.result("VMUL", b, a) }
func (t target) div(a vector, b operand.Op) vector { return t.result("VDIV", b, a) }

// min and max give b if either operand is NaN.
func (t target) min(a vector, b operand.Op) vector { return t.result("VMIN", b, a) }
func (t target) max(a vector, b operand.Op) vector { return t.result("VMAX", b, a) }

// accumulate does sum += a·b.
func (t target) accumulate(sum, a vector, b operand.Op) { t.packed("VFMADD231", b, a, sum) }

// horner does a = a·x + c.
func (t target) horner(a, x vector, c operand.Op) { t.packed("VFMADD213", c, x, a) }

func (t target) zero() vector {
	v := t.vector()
	asm.VXORPS(v, v, v)
	return v
}

func (t target) broadcast(element operand.Mem) vector {
	v := t.vector()
	instruction("VBROADCASTS"+t.letter(), element, v)
	return v
}

var constants int

// constant returns x on every lane.
func (t target) constant(x float64) vector { return t.broadcast(t.constantElement(x)) }

func (t target) constantElement(x float64) operand.Mem {
	constants++
	name := fmt.Sprintf("constant%d", constants)
	if t.precision == single {
		return asm.ConstData(name, operand.F32(x))
	}
	return asm.ConstData(name, operand.F64(x))
}

// selectLessEqual gives then on the lanes where a ≤ b, and otherwise elsewhere.
func (t target) selectLessEqual(a, b, then, otherwise vector) vector {
	const lessEqual = operand.U8(0x12)
	if t.isa == avx2 {
		return t.result("VBLENDV", t.result("VCMP", lessEqual, b, a), then, otherwise)
	}
	holds := asm.K()
	t.packed("VCMP", lessEqual, b, a, holds)
	// Not VBLENDM: avo takes it to read its destination, which then lives for ever.
	chosen := t.copy(otherwise)
	t.packed("VMOVA", then, holds, chosen)
	return chosen
}

// fold adds the 128-bit parts of v.
func (t target) fold(v vector) reg.Register {
	if t.isa == avx512 {
		upper := asm.YMM()
		asm.VEXTRACTF64X4(operand.U8(1), v, upper)
		t.packed("VADD", v.AsY(), upper, upper)
		v = upper
	}
	sum := asm.XMM()
	if t.isa == avx512 {
		asm.VEXTRACTF32X4(operand.U8(1), v, sum)
	} else {
		asm.VEXTRACTF128(operand.U8(1), v, sum)
	}
	t.packed("VADD", v.AsX(), sum, sum)
	return sum
}
