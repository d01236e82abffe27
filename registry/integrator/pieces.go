package integrator

import "coarsegrain/registry/equation"

// The budget of pieces is the first figure, and the second earned evenly over the run.
const sparePieces, runPieces = 1 << 18, 1 << 23

// Pieces cut a problem's time into stretches in which its forcing is smooth. No step
// crosses from one into the next.
type Pieces struct {
	forcing     *equation.Forcing // nil if it has no features
	end, length float64           // of the present piece
	count       int
}

// NewPieces takes any forcing, or nil.
func NewPieces(f *equation.Forcing) (p Pieces) {
	if f.HasFeatures() {
		p.forcing = f
	}
	return p
}

// End returns the end of the piece that holds a time, and how many pieces have ended since
// the last call. Times are counted from start.
func (p *Pieces) End(start, now, usualStep, runEnd float64) (end float64, passed int, err error) {
	for ; now >= p.end; passed++ {
		if p.count++; float64(p.count) > sparePieces+runPieces*now/runEnd {
			return 0, 0, equation.Unresolved(start + now)
		}
		// Pieces follow from each other and not from the steps, so that problems share them.
		from := start + p.end
		p.length = p.forcing.PieceEnd(from, min(max(2*p.length, usualStep), runEnd), max(usualStep, p.end)) - from
		p.end += p.length
	}
	return p.end, passed, nil
}

// limit keeps the step that a clock is about to try within its piece.
func (p *Pieces) limit(k *clock, start float64, c *Controller) error {
	end, passed, err := p.End(start, k.now, c.UsualStep, c.End)
	k.credit = min(k.credit+float64(passed)*c.PieceCredit, c.Spare)
	if k.next > end {
		k.wanted, k.step, k.next = k.step, end-k.now, end
	}
	return err
}
