package integrator

import (
	"math"
	"slices"

	"coarsegrain/internal/simd"
)

// squaredErrors sets errors to those of the step just tried, over their tolerances.
func (b *batch) squaredErrors() {
	estimate := simd.Increment{Step: b.steps, Weights: ErrorWeights, Rates: b.rates[:]}
	if !b.options.FollowVariation {
		simd.SquaredError(b.errors, b.v, b.next, estimate, b.options.ATol, b.options.RTol)
		return
	}
	n, lanes := len(b.next), len(b.lanes)
	if len(b.ones) < n {
		b.ones, b.scratch = slices.Repeat([]float64{1}, n), [2][]float64{make([]float64, n), make([]float64, n)}
	}
	least, about := b.scratch[0][:n], b.scratch[1][:n]
	copy(least, b.next)
	copy(about, b.next)
	levels, floors := simd.OverCells(simd.Min, least, lanes), simd.OverCells(simd.Max, about, lanes)
	for i := range lanes {
		low, high := levels[i], floors[i]
		levels[i] = min(max(0, low), high)
		floors[i] = b.leastSize(&b.lanes[i], high-low, math.Abs(levels[i]))
	}
	b.levels.Set(levels)
	b.floors.Set(floors)
	clear(least)
	simd.Advance(least, least, simd.Increment{Step: b.floors, Weights: []float64{1}, Rates: [][]float64{b.ones}})
	simd.Advance(about, b.next, simd.Increment{Step: b.levels, Weights: []float64{-1}, Rates: [][]float64{b.ones}})
	simd.SquaredError(b.errors, least, about, estimate, 1e-300, b.options.RTol)
}

// What FollowVariation takes as the least size of a value: one of so many parts of the state's variation, or of its
// level if it has none. A short step, which is a share of the usual one, has ATol as well.
const (
	VariationParts = 100
	LevelParts     = 1000
	LevelRounding  = 1e-13
	ShortStep      = 1.0 / 8
)

// leastSize is the size below which no value of a lane has its error measured.
func (b *batch) leastSize(l *lane, variation, level float64) float64 {
	size := variation/VariationParts + LevelRounding*level/b.options.RTol
	if variation == 0 {
		size = level / LevelParts
	}
	// A solution that starts from rest has the same relative error however short its step.
	switch share := l.step / b.controller.UsualStep; {
	case share <= Sliver && l.pieces.forcing != nil:
		return 1e300
	case share <= ShortStep:
		return max(size, b.options.ATol/b.options.RTol)
	}
	return size
}
