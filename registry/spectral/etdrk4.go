package spectral

import "math/cmplx"

// ETDRK4 (Cox and Matthews, J. Comput. Phys. 176:430, 2002) for v_t = Lv + N(v, t).
// With z = hL, E = exp(z/2) and Q = h/2·φ₁(z/2):
//
//	a  = E·v  + Q·N(v)
//	b  = E·v  + Q·N(a)
//	c  = E²·v + (E-1)Q·N(v) + 2Q·N(b)
//	v' = E²·v + h(φ₁-3φ₂+4φ₃)·N(v) + 2h(φ₂-2φ₃)·(N(a)+N(b)) + h(4φ₃-φ₂)·N(c)
const stages = 4

// earlier lists the stages whose N enters each line, besides the line's own.
var earlier = [stages][]int{2: {0}, 3: {0, 1, 2}}

// halfSteps is how far into the step each stage takes its N.
var halfSteps = [stages]int{0, 1, 1, 2}

// A linearStep is the φ functions of a mode over a step and over half of it.
type linearStep struct {
	step, rate  complex128
	whole, half [4]complex128
}

func newLinearStep(h float64, rate complex128) linearStep {
	step := complex(h, 0)
	return linearStep{step, rate, phi(step * rate), phi(step * rate / 2)}
}

// tableau returns the factors of v and of each stage's N in one line.
func (s linearStep) tableau(line int) (ofState complex128, ofStage [stages]complex128) {
	step, rate, whole, half := s.step, s.rate, s.whole, s.half
	q := step / 2 * half[1]
	switch line {
	case 0, 1:
		ofStage[line] = q
		return half[0], ofStage
	case 2:
		return whole[0], [stages]complex128{0: step * rate * q / 2 * half[1], 2: 2 * q}
	}
	middle := 2 * step * (whole[2] - 2*whole[3])
	return whole[0], [stages]complex128{step * (whole[1] - 3*whole[2] + 4*whole[3]), middle, middle, step * (4*whole[3] - whole[2])}
}

// phi returns φ_k(z) = Σ_j z^j/(j+k)! for k = 0..3. They obey φ_k = 1/k! + z·φ_{k+1},
// which is run downward near 0, where running it upward would cancel.
func phi(z complex128) (p [4]complex128) {
	if cmplx.Abs(z) < 1 {
		const terms = 20
		series := complex(1, 0) // k!·φ_k
		for k := terms; k > 3; k-- {
			series = 1 + z*series/complex(float64(k), 0)
		}
		p[3] = series / 6
		p[2] = 0.5 + z*p[3]
		p[1] = 1 + z*p[2]
		p[0] = 1 + z*p[1]
		return p
	}
	if real(z) > -200 { // else a product would be subnormal, and slow
		p[0] = cmplx.Exp(z)
	}
	p[1] = (p[0] - 1) / z
	p[2] = (p[1] - 1) / z
	p[3] = (p[2] - 0.5) / z
	return p
}
