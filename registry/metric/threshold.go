package metric

import (
	"math"

	"gonum.org/v1/gonum/stat"
)

const (
	thresholdPercentile = 20
	// A bin is a float32 without its last bits, so it is at most 0.1% wide.
	droppedBits = 13
	bins        = 1 << (31 - droppedBits)
)

// Magnitudes counts the sizes of a set's exact values, to find its threshold without
// keeping them. The zero value is empty. It takes 2 MB and serves one goroutine at a
// time; the threshold does not depend on the order of Add and Merge.
type Magnitudes struct {
	// AboutMean measures each value from the mean of its state, and keeps the threshold
	// above a hundredth of the set's variation, which a field that is mostly flat needs.
	AboutMean bool

	counts []int
	total  int
	// These are sums over states.
	states, variances, means, squaredMeans float64
}

// Add counts values on the fine grid.
func (m *Magnitudes) Add(fine []float64) {
	if m.counts == nil {
		m.counts = make([]int, bins)
	}
	level := 0.0
	if m.AboutMean && len(fine) > 0 {
		var variance float64
		level, variance = stat.PopMeanVariance(fine, nil)
		m.states, m.variances, m.means, m.squaredMeans = m.states+1, m.variances+max(0, variance), m.means+level, m.squaredMeans+level*level
	}
	for _, x := range fine {
		m.counts[math.Float32bits(float32(x-level))>>droppedBits%bins]++
	}
	m.total += len(fine)
}

// Merge counts all that other has counted.
func (m *Magnitudes) Merge(other *Magnitudes) {
	m.Add(nil)
	for bin, count := range other.counts {
		m.counts[bin] += count
	}
	m.total, m.states, m.variances = m.total+other.total, m.states+other.states, m.variances+other.variances
	m.means, m.squaredMeans = m.means+other.means, m.squaredMeans+other.squaredMeans
}

// floor is a hundredth of the deviation in space, or in time if every state is flat.
func (m *Magnitudes) floor() float64 {
	if m.states == 0 {
		return 0
	}
	const rounding = 1e-24
	if inTime := m.squaredMeans - m.means*m.means/m.states; m.variances < rounding*inTime {
		return math.Sqrt(inTime/m.states) / 100
	}
	return math.Sqrt(m.variances/m.states) / 100
}

// Swamped reports whether float32 rounds the values by over a hundredth of their variation.
func (m *Magnitudes) Swamped() bool {
	return m.variances > 0 && 0x1p-24*math.Sqrt(m.squaredMeans/m.states) > m.floor()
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
	return max(m.floor(), edge(bin)+(edge(bin+1)-edge(bin))*float64(rank)/float64(m.counts[bin]))
}
