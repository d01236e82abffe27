package optimizer

import (
	"math"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/simd"
)

const (
	// LeastLength of a gradient keeps the scale that normalizes it within float32.
	LeastLength = 1e-30
	// DroppedLoss stands for that of a batch that blew up: as if it had predicted no change.
	DroppedLoss = 1
)

// Normalize scales a gradient to length 1, so that one rollout that nearly blows up cannot
// drown the optimizer's memory. If one did blow up, it clears the gradient. It returns the loss to log.
func Normalize(loss float64, gradient []float32) float64 {
	squares := 0.0
	for _, g := range gradient {
		squares += float64(g) * float64(g)
	}
	if !numeric.Finite(loss + squares) {
		clear(gradient)
		return DroppedLoss
	}
	simd.Scale(gradient, float32(1/max(LeastLength, math.Sqrt(squares))), gradient)
	return loss
}
