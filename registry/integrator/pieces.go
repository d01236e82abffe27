package integrator

import "coarsegrain/registry/equation"

// The budget of pieces is the first figure, and the second earned evenly over the run.
const sparePieces, runPieces = 1 << 18, 1 << 23

// pieces cut a problem's time into stretches in which its forcing is smooth. No step
// crosses from one into the next.
type pieces struct {
	forcing     *equation.Forcing // nil if it has no features
	end, length float64           // of the present piece; the end is counted from the problem's Start
	count       int
}

func newPieces(f *equation.Forcing) (p pieces) {
	if f.HasFeatures() {
		p.forcing = f
	}
	return p
}

// limit keeps the step that a clock is about to try within its piece.
func (p *pieces) limit(k *clock, start float64, c *controller) error {
	for k.now >= p.end {
		if p.count++; float64(p.count) > sparePieces+runPieces*k.now/c.end {
			return equation.Unresolved(start + k.now)
		}
		// Pieces follow from each other and not from the steps, so that problems share them.
		from := start + p.end
		p.length = p.forcing.PieceEnd(from, min(max(2*p.length, c.usualStep), c.end), max(c.usualStep, p.end)) - from
		p.end += p.length
		// A piece may take as many steps as several usual ones: a pulse from rest is followed closely.
		k.credit = min(k.credit+4*c.creditRate*c.usualStep, c.spare)
	}
	if k.next > p.end {
		k.wanted, k.step, k.next = k.step, p.end-k.now, p.end
	}
	return nil
}
