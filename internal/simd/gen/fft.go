package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func init() {
	families["fft"] = []kernel{
		{name: "spread4", parameters: "z []float64, span int, twiddles []complex128", precision: double, emit: radix4(true)},
		{name: "gather4", parameters: "z []float64, span int, twiddles []complex128", precision: double, emit: radix4(false)},
		{name: "radix2", parameters: "z []float64, span int", precision: double, emit: radix2},
		{name: "radixOdd", parameters: "z []float64, span int, roots []complex128, scratch []float64", precision: double, emit: radixOdd},
		{name: "rotate", parameters: "z []float64, twiddles []complex128", precision: double, emit: rotate},
		{name: "squareInEights", parameters: "z []float64", precision: double, emit: squareInEights},
		{
			name:       "mix",
			parameters: "dst []float64, src []float64, turns []complex128, weights []complex128, rows [][]float64, keepFresh []float64, keepSum []float64",
			precision:  double, emit: mix,
		},
	}
}

// An element of a transform is eight real parts and then eight imaginary ones.
const (
	partBytes    = 64
	elementBytes = 2 * partBytes
	scalarBytes  = 16 // a complex128
)

// A phasor is a complex number on each lane.
type phasor struct{ re, im vector }

// eachPart emits body once for each vector that an element's lanes fill, and
// gives it that vector's offset.
func (t target) eachPart(body func(offset int)) {
	for offset := 0; offset < partBytes; offset += t.isa.bytes {
		body(offset)
	}
}

func (t target) loadPhasor(m operand.Mem) phasor {
	return phasor{t.copy(m), t.copy(m.Offset(partBytes))}
}

func (t target) storePhasor(x phasor, m operand.Mem) {
	t.packed("VMOVU", x.re, m)
	t.packed("VMOVU", x.im, m.Offset(partBytes))
}

func (t target) broadcastPhasor(m operand.Mem) phasor {
	return phasor{t.broadcast(m), t.broadcast(m.Offset(scalarBytes / 2))}
}

func (t target) plus(a, b phasor) phasor   { return phasor{t.add(a.re, b.re), t.add(a.im, b.im)} }
func (t target) minus(a, b phasor) phasor  { return phasor{t.sub(a.re, b.re), t.sub(a.im, b.im)} }
func (t target) plusI(a, b phasor) phasor  { return phasor{t.sub(a.re, b.im), t.add(a.im, b.re)} }
func (t target) minusI(a, b phasor) phasor { return phasor{t.add(a.re, b.im), t.sub(a.im, b.re)} }

// times returns a·w, or a·conj(w).
func (t target) times(a, w phasor, conjugate bool) phasor {
	forReal, forImaginary := "VFNMADD231", "VFMADD231"
	if conjugate {
		forReal, forImaginary = forImaginary, forReal
	}
	product := phasor{t.mul(a.re, w.re), t.mul(a.im, w.re)}
	t.packed(forReal, w.im, a.im, product.re)
	t.packed(forImaginary, w.im, a.re, product.im)
	return product
}

// accumulatePhasor does sum += a·w.
func (t target) accumulatePhasor(sum, a, w phasor) {
	t.accumulate(sum.re, a.re, w.re)
	t.accumulate(sum.im, a.im, w.re)
	t.packed("VFNMADD231", w.im, a.im, sum.re)
	t.accumulate(sum.im, a.re, w.im)
}

func scaled(r reg.Register, factor int) reg.Register {
	product := asm.GP64()
	asm.IMUL3Q(operand.U32(factor), r, product)
	return product
}

// eachBlock emits body until it has moved z to the end of the parameter z.
func eachBlock(body func(z reg.Register)) {
	z, end, again := base("z"), asm.GP64(), newLabel("block")
	asm.LEAQ(operand.Mem{Base: z, Index: length("z"), Scale: 8}, end)
	place(again)
	body(z)
	asm.CMPQ(z, end)
	asm.JB(again)
}

func (t target) butterfly4(x [4]phasor, inverse bool) [4]phasor {
	a, b := t.plus(x[0], x[2]), t.minus(x[0], x[2])
	c, d := t.plus(x[1], x[3]), t.minus(x[1], x[3])
	y := [4]phasor{t.plus(a, c), t.minusI(b, d), t.minus(a, c), t.plusI(b, d)}
	if inverse {
		y[1], y[3] = y[3], y[1]
	}
	return y
}

func radix4(inverse bool) func(t target) {
	return func(t target) {
		span := integer("span")
		stride, triple := scaled(span, elementBytes), scaled(span, 3*elementBytes)
		eachBlock(func(z reg.Register) {
			twiddles := base("twiddles")
			legs := [4]operand.Mem{{Base: z}, {Base: z, Index: stride, Scale: 1}, {Base: z, Index: stride, Scale: 2}, {Base: z, Index: triple, Scale: 1}}
			turn := func(x phasor, leg int, due bool) phasor {
				if !due || leg == 0 {
					return x
				}
				return t.times(x, t.broadcastPhasor(at(twiddles, (leg-1)*scalarBytes)), !inverse)
			}
			repeat(span, func() {
				t.eachPart(func(offset int) {
					var x [4]phasor
					for leg := range x {
						x[leg] = turn(t.loadPhasor(legs[leg].Offset(offset)), leg, !inverse)
					}
					for leg, y := range t.butterfly4(x, inverse) {
						t.storePhasor(turn(y, leg, inverse), legs[leg].Offset(offset))
					}
				})
				asm.ADDQ(operand.U32(elementBytes), z)
				asm.ADDQ(operand.U32(3*scalarBytes), twiddles)
			})
			asm.ADDQ(triple, z)
		})
	}
}

func radix2(t target) {
	span := integer("span")
	stride := scaled(span, elementBytes)
	eachBlock(func(z reg.Register) {
		repeat(span, func() {
			t.eachPart(func(offset int) {
				first, second := at(z, offset), operand.Mem{Base: z, Index: stride, Scale: 1, Disp: offset}
				a, b := t.loadPhasor(first), t.loadPhasor(second)
				t.storePhasor(t.plus(a, b), first)
				t.storePhasor(t.minus(a, b), second)
			})
			asm.ADDQ(operand.U32(elementBytes), z)
		})
		asm.ADDQ(stride, z)
	})
}

func radixOdd(t target) {
	stride, rootBytes := scaled(integer("span"), elementBytes), scaled(length("roots"), scalarBytes)
	toLast := length("roots")
	asm.DECQ(toLast)
	pairs := copyOf(toLast)
	asm.SHRQ(operand.U8(1), pairs)
	asm.IMULQ(stride, toLast)
	// Registers are short, so these three are read from memory when needed.
	spill := func(r reg.Register) operand.Mem {
		slot := asm.AllocLocal(8)
		asm.MOVQ(r, slot)
		return slot
	}
	spanSlot, pairsSlot, toLastSlot := spill(integer("span")), spill(pairs), spill(toLast)

	// eachPair visits the legs q and radix-q, for q = 1, 2, ...
	eachPair := func(z reg.Register, body func(low, high reg.Register)) {
		low, high := copyOf(z), copyOf(z)
		asm.ADDQ(toLastSlot, high)
		repeat(pairsSlot, func() {
			asm.ADDQ(stride, low)
			body(low, high)
			asm.SUBQ(stride, high)
		})
	}
	butterfly := func(z reg.Register, offset int) {
		first, total := t.loadPhasor(at(z, offset)), t.loadPhasor(at(z, offset))
		scratch := base("scratch")
		eachPair(z, func(low, high reg.Register) {
			a, b := t.loadPhasor(at(low, offset)), t.loadPhasor(at(high, offset))
			sum := t.plus(a, b)
			t.storePhasor(sum, at(scratch, 0))
			t.storePhasor(t.minus(a, b), at(scratch, elementBytes))
			t.packed("VADD", sum.re, total.re, total.re)
			t.packed("VADD", sum.im, total.im, total.im)
			asm.ADDQ(operand.U32(2*elementBytes), scratch)
		})
		t.storePhasor(total, at(z, offset))
		q := asm.GP64()
		asm.XORQ(q, q)
		eachPair(z, func(low, high reg.Register) {
			asm.ADDQ(operand.U8(scalarBytes), q)
			even, odd := phasor{t.copy(first.re), t.copy(first.im)}, phasor{t.zero(), t.zero()}
			scratch, root := base("scratch"), copyOf(q)
			repeat(pairsSlot, func() {
				w := t.broadcastPhasor(operand.Mem{Base: base("roots"), Index: root, Scale: 1})
				t.accumulate(even.re, w.re, at(scratch, 0))
				t.accumulate(even.im, w.re, at(scratch, partBytes))
				t.accumulate(odd.re, w.im, at(scratch, elementBytes))
				t.accumulate(odd.im, w.im, at(scratch, elementBytes+partBytes))
				asm.ADDQ(operand.U32(2*elementBytes), scratch)
				asm.ADDQ(q, root)
				wrapped := copyOf(root)
				asm.SUBQ(rootBytes, wrapped)
				asm.CMOVQGE(wrapped, root)
			})
			t.storePhasor(t.plusI(even, odd), at(low, offset))
			t.storePhasor(t.minusI(even, odd), at(high, offset))
		})
	}
	eachBlock(func(z reg.Register) {
		repeat(spanSlot, func() {
			t.eachPart(func(offset int) { butterfly(z, offset) })
			asm.ADDQ(operand.U32(elementBytes), z)
		})
		asm.ADDQ(toLastSlot, z)
	})
}

func rotate(t target) {
	eachBlock(func(z reg.Register) {
		twiddles := base("twiddles")
		repeat(length("twiddles"), func() {
			w := t.broadcastPhasor(at(twiddles, 0))
			t.eachPart(func(offset int) {
				t.storePhasor(t.times(t.loadPhasor(at(z, offset)), w, false), at(z, offset))
			})
			asm.ADDQ(operand.U32(elementBytes), z)
			asm.ADDQ(operand.U32(scalarBytes), twiddles)
		})
	})
}

// squareInEights keeps a block in registers. Between its butterflies of radix 4 it
// works on the pairs of elements 2q and 2q+1, whose twiddle is q eighths of a turn.
func squareInEights(t target) {
	// With w the twiddle, a pair a, b becomes 2(a² + (wb)²) and 4a·(wb)/w, where a
	// square or product is that of the real parts and of the imaginary ones apart.
	two := t.constant(2)
	twice := func(x vector) vector { return t.mul(x, two) }
	squarePair := func(a, b phasor, q int) (phasor, phasor) {
		if q%2 == 1 { // √2 times an eighth of a turn
			b = t.plusI(b, b)
		}
		if q >= 2 { // a quarter turn, but for a sign that the way back undoes
			b.re, b.im = b.im, b.re
		}
		part := func(a, b vector) (squares, product vector) {
			doubled := twice(a)
			squares = t.mul(doubled, a)
			if q%2 == 1 {
				t.accumulate(squares, b, b)
				return squares, t.mul(doubled, b)
			}
			b2 := twice(b)
			t.accumulate(squares, b2, b)
			return squares, t.mul(doubled, b2)
		}
		a.re, b.re = part(a.re, b.re)
		a.im, b.im = part(a.im, b.im)
		if q >= 2 {
			b.re, b.im = b.im, b.re
		}
		if q%2 == 1 {
			b = t.minusI(b, b)
		}
		return a, b
	}
	eachBlock(func(z reg.Register) {
		t.eachPart(func(offset int) {
			// The even elements wait in memory on AVX2, which has too few registers.
			var held [8]*phasor
			get := func(i int) phasor {
				if held[i] != nil {
					return *held[i]
				}
				return t.loadPhasor(at(z, offset+i*elementBytes))
			}
			put := func(i int, x phasor, final bool) {
				if final || t.isa == avx2 && i%2 == 0 {
					t.storePhasor(x, at(z, offset+i*elementBytes))
				} else {
					held[i] = &x
				}
			}
			butterflies := func(k int, inverse bool) {
				for leg, y := range t.butterfly4([4]phasor{get(k), get(k + 2), get(k + 4), get(k + 6)}, inverse) {
					put(k+2*leg, y, !inverse)
				}
			}
			butterflies(0, true)
			butterflies(1, true)
			for q := range 4 {
				a, b := squarePair(get(2*q), get(2*q+1), q)
				put(2*q, a, false)
				put(2*q+1, b, false)
			}
			butterflies(1, false)
			butterflies(0, false)
		})
		asm.ADDQ(operand.U32(8*elementBytes), z)
	})
}
