package main

import (
	"fmt"
	"math"

	"github.com/mmcloughlin/avo/operand"
)

func init() {
	const either, onlySingle = "dst []T, x []T", "dst []float32, x []float32"
	families["functions"] = []kernel{
		{name: "abs", parameters: either, emit: unary(abs)},
		{name: "sign", parameters: either, emit: unary(sign)},
		{name: "sqrt", parameters: either, emit: unary(sqrt)},
		{name: "exp", parameters: onlySingle, precision: single, emit: unary(exp)},
		{name: "log", parameters: onlySingle, precision: single, emit: unary(logarithm)},
	}
}

// unary writes dst[i] = f(x[i]). prepare loads what f keeps in registers.
func unary(prepare func(t target) (f func(x vector) vector)) func(target) {
	return func(t target) {
		f := prepare(t)
		elementwise(func(_ target, x []vector) vector { return f(x[0]) }, "x")(t)
	}
}

func abs(t target) func(vector) vector {
	negativeZero := t.mul(t.constant(-1), t.zero())
	return func(x vector) vector { return t.result("VANDN", x, negativeZero) }
}

func sign(t target) func(vector) vector {
	zero, one, minusOne := t.zero(), t.constant(1), t.constant(-1)
	return func(x vector) vector {
		return t.selectLessEqual(x, zero, t.selectLessEqual(zero, x, x, minusOne), t.selectLessEqual(zero, x, one, x))
	}
}

func sqrt(t target) func(vector) vector {
	return func(x vector) vector { return t.result("VSQRT", x) }
}

const (
	mantissaBits = 23
	// ln 2 in two parts. The first is short, so its product with an exponent is exact.
	ln2High = 355.0 / 512
	ln2Low  = math.Ln2 - ln2High
)

// exp is 2^n·e^r, where x = n·ln 2 + r and e^r is its Taylor series.
func exp(t target) func(vector) vector {
	low, high := t.constant(-104), t.constant(89) // beyond these, 0 and +Inf
	// Adding this rounds to a whole number, and leaves it in the last bits with an
	// exponent's bias.
	rounder := t.constant(3<<(mantissaBits-1) + 127)
	return func(x vector) vector {
		r := t.min(high, t.max(low, x))
		n := t.copy(rounder)
		t.accumulate(n, r, t.constant(math.Log2E))
		n = t.sub(n, rounder)
		t.accumulate(r, n, t.constant(-ln2High))
		t.accumulate(r, n, t.constant(-ln2Low))
		y := t.polynomial(r, 1, 1, 1.0/2, 1.0/6, 1.0/24, 1.0/120, 1.0/720, 1.0/5040)

		// 2^n comes in two factors, since it may itself be out of range.
		half := t.copy(rounder)
		t.accumulate(half, n, t.constant(0.5))
		rest := t.add(t.sub(n, t.sub(half, rounder)), rounder)
		for _, exponent := range []vector{half, rest} {
			y = t.mul(y, t.whole("VPSLLD", operand.U8(mantissaBits), exponent))
		}
		return y
	}
}

// logarithm is n·ln 2 + ln(1 + f), where x = 2^n·(1 + f) with 1 + f between √½ and
// √2. With s = f/(2 + f), ln(1 + f) = 2·atanh s = f - s·(f - 2s²/3 - 2s⁴/5 - ...).
func logarithm(t target) func(vector) vector {
	zero, one, tiny := t.zero(), t.constant(1), t.pattern(0x1p-126)
	return func(x vector) vector {
		const lift = 24 // binary digits, which make a subnormal number normal
		normal := t.selectLessEqual(x, tiny, t.mul(x, t.constant(1<<lift)), x)
		exponent := t.whole("VPSRAD", operand.U8(mantissaBits), t.whole("VPSUBD", t.pattern(math.Sqrt2/2), normal))
		f := t.sub(t.whole("VPSUBD", t.whole("VPSLLD", operand.U8(mantissaBits), exponent), normal), one)
		n := t.sub(t.whole("VCVTDQ2PS", exponent), t.selectLessEqual(x, tiny, t.constant(lift), zero))

		s := t.div(f, t.add(f, t.constant(2)))
		square := t.mul(s, s)
		y := t.polynomial(square, 2.0/3, 2.0/5, 2.0/7, 2.0/9)
		t.packed("VFMSUB213", f, square, y)
		t.horner(y, s, f)
		t.accumulate(y, n, t.constant(ln2Low))
		t.accumulate(y, n, t.constant(ln2High))

		y = t.selectLessEqual(x, t.pattern(math.MaxFloat32), y, x) // +Inf and NaN stay
		return t.selectLessEqual(x, zero, t.selectLessEqual(zero, x, t.pattern(math.Inf(-1)), t.pattern(math.NaN())), y)
	}
}

// polynomial is Σ coefficients[k]·x^k.
func (t target) polynomial(x vector, coefficients ...float64) vector {
	sum := t.constant(coefficients[len(coefficients)-1])
	for k := len(coefficients) - 2; k >= 0; k-- {
		t.horner(sum, x, t.constant(coefficients[k]))
	}
	return sum
}

// whole emits an instruction that reads its lanes as 32-bit integers.
func (t target) whole(name string, operands ...operand.Op) vector {
	v := t.vector()
	instruction(name, append(operands, v)...)
	return v
}

// pattern is constant for a float32 that is given to the assembler as bits.
func (t target) pattern(x float64) vector {
	constants++
	return t.broadcast(asm.ConstData(fmt.Sprintf("constant%d", constants), operand.U32(math.Float32bits(float32(x)))))
}
