package solving

import (
	"cmp"
	"math/rand/v2"

	"coarsegrain/registry/integrator"
)

// Spread makes the set keep so many snapshots of each realization, over a duration.
func (s *Set) Spread(duration float64, snapshots int) {
	// With fewer outputs, more than the first fifth of the snapshots would crowd each other.
	const fewest, perSnapshot = 1000, 25
	intervals := max(fewest, perSnapshot*snapshots)
	if s.Base.Dimensions() > 1 { // whose solver takes fewer steps than that
		intervals /= 5
	}
	s.Outputs, s.Kept = integrator.Outputs{Interval: duration / float64(intervals), Count: intervals + 1}, snapshots
}

// Times is the number of states that each realization keeps.
func (s *Set) Times() int { return cmp.Or(s.Kept, s.Outputs.Count) }

// KeptOutputs lists the outputs that a realization keeps, in rising order. Spread ones
// lie closest at the start, where a solution that decays or coarsens changes fastest.
func (s *Set) KeptOutputs(realization int) []int {
	outputs := make([]int, s.Times())
	if s.Kept == 0 {
		for n := range outputs {
			outputs[n] = n
		}
		return outputs
	}
	random, next := rand.New(rand.NewPCG(s.Seed, uint64(realization))), 0
	for n := range outputs {
		u := (float64(n) + random.Float64()) / float64(s.Kept)
		if n == 0 && realization%4 == 0 { // rollouts start there, so even few snapshots must show it
			u = 0
		}
		outputs[n] = max(next, int(float64(s.Outputs.Count-1)*u*u*u))
		next = outputs[n] + 1
	}
	return outputs
}
