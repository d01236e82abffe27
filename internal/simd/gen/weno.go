package main

import (
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

func init() {
	families["weno"] = []kernel{
		{name: "weno", parameters: "west []float64, east []float64, v []float64, stride int", precision: double, emit: weno},
	}
}

// weno follows wenoPlain, name for name.
func weno(t target) {
	west, east, stride := base("west"), base("east"), integer("stride")
	rows := []reg.Register{base("v")}
	for range 4 {
		row := asm.GP64()
		asm.LEAQ(operand.Mem{Base: rows[len(rows)-1], Index: stride, Scale: uint8(t.precision)}, row)
		rows = append(rows, row)
	}
	two, three, six, sixth := t.sparing(2), t.sparing(3), t.sparing(6), t.sparing(1.0/6)
	epsilon, bendWeight := t.sparing(4e-6), t.sparing(13.0/3)

	// plus returns a + factor·b.
	plus := func(a, factor, b vector) vector {
		sum := t.copy(a)
		t.accumulate(sum, factor, b)
		return sum
	}
	roughness := func(bend, slope vector) vector {
		t.horner(slope, slope, epsilon())
		t.accumulate(slope, t.mul(bend, bendWeight()), bend)
		return t.mul(slope, slope)
	}
	t.overRow(length("west"), 1, func(s span) {
		before, centre, after := s.load(rows[1], 0), s.load(rows[2], 0), s.load(rows[3], 0)
		d1, d2 := t.sub(centre, before), t.sub(after, centre)
		bend0 := t.sub(d1, t.sub(before, s.load(rows[0], 0)))
		bend1 := t.sub(d2, d1)
		bend2 := t.sub(t.sub(s.load(rows[4], 0), after), d2)
		across := t.add(d1, d2)
		q0, q1, q2 := roughness(bend0, plus(bend0, two(), d1)), roughness(bend1, t.copy(across)), roughness(bend2, t.sub(bend2, t.add(d2, d2)))
		a, b := t.sub(bend0, bend1), t.sub(bend1, bend2)
		w0, w1, w2 := t.mul(q1, q2), t.mul(q0, q2), t.mul(q0, q1)
		a, b = t.mul(w0, a), t.mul(w2, b)

		// Both faces' numerators hold 2a + 2b, and both denominators 6·w1.
		shared, middle := t.add(a, b), t.mul(w1, six())
		correction := func(d, departure, far, near vector) vector {
			ratio := t.div(plus(departure, two(), shared), plus(t.add(far, middle), three(), near))
			return t.add(t.add(across, d), ratio)
		}
		s.store(plus(centre, sixth(), correction(d2, b, w0, w2)), east, 0)
		t.packed("VFNMADD231", correction(d1, a, w2, w0), sixth(), centre)
		s.store(centre, west, 0)
	})
}

// sparing returns a source of the constant x: a register where there are enough
// of them, and else a fresh load each time.
func (t target) sparing(x float64) func() vector {
	element := t.constantElement(x)
	if t.isa == avx2 {
		return func() vector { return t.broadcast(element) }
	}
	kept := t.broadcast(element)
	return func() vector { return kept }
}
