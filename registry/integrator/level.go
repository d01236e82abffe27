package integrator

import (
	"slices"

	"coarsegrain/internal/simd"
)

// aboutLevel returns a row of states, each less the point of its range that is nearest
// to 0. A relative tolerance would else grow with a drifting mean. It may use scratch.
func (b *batch) aboutLevel(v []float64, scratch *[]float64) []float64 {
	if !b.options.FollowLevel {
		return v
	}
	levels := b.perLane[:len(b.lanes)]
	for i := range levels {
		// What is left of the level keeps the tolerance of a flat state within reach.
		levels[i] = (1 - 1e-5) * nearestToZero(v[i:], len(levels))
	}
	if slices.Min(levels) == 0 && slices.Max(levels) == 0 {
		return v
	}
	if len(*scratch) < len(v) {
		*scratch, b.ones = make([]float64, len(v)), slices.Repeat([]float64{1}, max(len(v), len(b.ones)))
	}
	b.levels.Set(levels)
	simd.Advance((*scratch)[:len(v)], v, simd.Increment{Step: b.levels, Weights: []float64{-1}, Rates: [][]float64{b.ones}})
	return *scratch
}

func nearestToZero(v []float64, stride int) float64 {
	low, high := v[0], v[0]
	for i := 0; i < len(v) && (low > 0 || high < 0); i += stride {
		low, high = min(low, v[i]), max(high, v[i])
	}
	return min(max(0, low), high)
}
