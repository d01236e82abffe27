package optimizer

import "math"

// The paper's authors' constants; β₂ is not the usual 0.999.
const (
	Beta1   = 0.9
	Beta2   = 0.99
	Epsilon = 1e-8
)

// adam is the rule of Kingma and Ba (arXiv 1412.6980):
//
//	m ← β₁m + (1-β₁)g,   s ← β₂s + (1-β₂)g²,   direction = m̂/(√ŝ + ε)
//
// where a hat undoes the bias of starting from zero.
type adam struct{ mean, square []float32 }

func newAdam(size int) *adam { return &adam{make([]float32, size), make([]float32, size)} }

func (a *adam) direct(direction, gradient []float32, f Factors) {
	for i, g := range gradient {
		mean, square := flush(Beta1*a.mean[i]+(1-Beta1)*g), flush(Beta2*a.square[i]+(1-Beta2)*g*g)
		a.mean[i], a.square[i] = mean, square
		direction[i] = mean * f.UnbiasMean / (float32(math.Sqrt(float64(square*f.UnbiasSquare))) + Epsilon)
	}
}

func (a *adam) refresh(int) {}

func (a *adam) memory() Memory { return Memory{Mean: a.mean, Square: a.square} }

func (a *adam) state() [][]float32 { return [][]float32{a.mean, a.square} }
