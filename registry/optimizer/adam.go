package optimizer

import "math"

// The paper's authors' constants; β₂ is not the usual 0.999.
const (
	beta1   = 0.9
	beta2   = 0.99
	epsilon = 1e-8
)

// adam is the rule of Kingma and Ba (arXiv 1412.6980):
//
//	m ← β₁m + (1-β₁)g,   s ← β₂s + (1-β₂)g²,   direction = m̂/(√ŝ + ε)
//
// where a hat undoes the bias of starting from zero.
type adam struct{ mean, square []float32 }

func newAdam(size int) *adam { return &adam{make([]float32, size), make([]float32, size)} }

func (a *adam) direct(direction, gradient []float32, step int) {
	unbiasMean := float32(1 / (1 - math.Pow(beta1, float64(step))))
	unbiasSquare := float32(1 / (1 - math.Pow(beta2, float64(step))))
	for i, g := range gradient {
		mean, square := flush(beta1*a.mean[i]+(1-beta1)*g), flush(beta2*a.square[i]+(1-beta2)*g*g)
		a.mean[i], a.square[i] = mean, square
		direction[i] = mean * unbiasMean / (float32(math.Sqrt(float64(square*unbiasSquare))) + epsilon)
	}
}

func (a *adam) state() [][]float32 { return [][]float32{a.mean, a.square} }
