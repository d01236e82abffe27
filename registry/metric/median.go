package metric

import (
	"math"
	"math/rand/v2"
	"slices"
)

const resamples = 2000

// medianInterval returns the median of values and its 95% interval by the
// percentile bootstrap. The resamples have a fixed seed, so the result depends only
// on the values, in whatever order.
func medianInterval(values []float64) (median, low, high float64) {
	n := len(values)
	if n == 0 || slices.ContainsFunc(values, math.IsNaN) {
		return math.NaN(), math.NaN(), math.NaN()
	}
	sorted := slices.Sorted(slices.Values(values))
	random := rand.New(rand.NewPCG(0, 0))
	medians, drawn := make([]float64, resamples), make([]int, n)
	for i := range medians {
		// Counting how often each is drawn finds the middle without a sort.
		clear(drawn)
		for range n {
			drawn[random.IntN(n)]++
		}
		medians[i] = (sorted[atRank(drawn, (n-1)/2)] + sorted[atRank(drawn, n/2)]) / 2
	}
	slices.Sort(medians)
	const tail = resamples * 25 / 1000
	return (sorted[(n-1)/2] + sorted[n/2]) / 2, medians[tail], medians[resamples-1-tail]
}

// atRank returns the bin that holds the item of that rank, counted from 0.
func atRank(counts []int, rank int) int {
	bin := 0
	for ; rank >= counts[bin]; bin++ {
		rank -= counts[bin]
	}
	return bin
}
