package metric

import "math"

const (
	thresholdPercentile = 20
	// A bin is a float32 without its last bits, so it is at most 0.1% wide.
	droppedBits = 13
	bins        = 1 << (31 - droppedBits)
)

// Magnitudes counts the sizes of a set's exact values, to find its threshold without
// keeping them. The zero value is empty. It takes 2 MB and serves one goroutine at a
// time; the result does not depend on the order of Add and Merge.
type Magnitudes struct {
	counts []int
	total  int
}

// Add counts values on the fine grid.
func (m *Magnitudes) Add(fine []float64) {
	if m.counts == nil {
		m.counts = make([]int, bins)
	}
	for _, x := range fine {
		m.counts[math.Float32bits(float32(x))>>droppedBits%bins]++
	}
	m.total += len(fine)
}

// Merge counts all that other has counted.
func (m *Magnitudes) Merge(other *Magnitudes) {
	m.Add(nil)
	for bin, count := range other.counts {
		m.counts[bin] += count
	}
	m.total += other.total
}

// Threshold returns the 20th percentile of the magnitudes, to within 0.1%.
func (m *Magnitudes) Threshold() float64 {
	if m.total == 0 {
		return math.NaN()
	}
	rank := (m.total - 1) * thresholdPercentile / 100
	bin := atRank(m.counts, rank)
	for _, count := range m.counts[:bin] {
		rank -= count
	}
	edge := func(bin int) float64 { return float64(math.Float32frombits(uint32(bin) << droppedBits)) }
	return edge(bin) + (edge(bin+1)-edge(bin))*float64(rank)/float64(m.counts[bin])
}
