package metric

import (
	"math"

	"gonum.org/v1/gonum/stat"
)

const (
	thresholdPercentile = 20
	leastThreshold      = 0.01 // of the deviation
	// A bin is a float32 without its last bits, so it is at most 0.1% wide.
	droppedBits = 13
	bins        = 1 << (31 - droppedBits)
)

// magnitudes counts the sizes of a set's exact values, to find its threshold without
// keeping them. The zero value is empty. It takes 2 MB and serves one goroutine at a
// time; the threshold does not depend on the order of add and merge.
type magnitudes struct {
	// aboutMean measures each value from the mean of its state, and keeps the threshold
	// above a hundredth of the set's variation, which a field that is mostly flat needs.
	aboutMean bool

	counts []int
	total  int
	// These are sums over states.
	states, variances, means, squaredMeans float64
}

// add counts values on the fine grid.
func (m *magnitudes) add(fine []float64) {
	if m.counts == nil {
		m.counts = make([]int, bins)
	}
	level := 0.0
	if m.aboutMean && len(fine) > 0 {
		var variance float64
		level, variance = stat.PopMeanVariance(fine, nil)
		m.states, m.variances, m.means, m.squaredMeans = m.states+1, m.variances+max(0, variance), m.means+level, m.squaredMeans+level*level
	}
	for _, x := range fine {
		m.counts[math.Float32bits(float32(x-level))>>droppedBits%bins]++
	}
	m.total += len(fine)
}

// merge counts all that other has counted.
func (m *magnitudes) merge(other *magnitudes) {
	m.add(nil)
	for bin, count := range other.counts {
		m.counts[bin] += count
	}
	m.total, m.states, m.variances = m.total+other.total, m.states+other.states, m.variances+other.variances
	m.means, m.squaredMeans = m.means+other.means, m.squaredMeans+other.squaredMeans
}

// floor is a hundredth of the deviation in space, or in time if every state is flat.
func (m *magnitudes) floor() float64 {
	if m.states == 0 {
		return 0
	}
	const rounding = 1e-24
	if inTime := m.squaredMeans - m.means*m.means/m.states; m.variances < rounding*inTime {
		return math.Sqrt(inTime/m.states) / 100
	}
	return math.Sqrt(m.variances/m.states) / 100
}

// swamped reports whether float32 rounds the values by over a hundredth of their variation.
func (m *magnitudes) swamped() bool {
	return m.variances > 0 && m.rounding() > m.floor()
}

func (m *magnitudes) rounding() float64 { return 0x1p-24 * math.Sqrt(m.squaredMeans/m.states) }

// moments returns the mean and the standard deviation of all values, if they were measured aboutMean.
func (m *magnitudes) moments() (mean, deviation float64) {
	if m.states == 0 {
		return 0, 0
	}
	mean = m.means / m.states
	return mean, math.Sqrt(m.variances/m.states + max(0, m.squaredMeans/m.states-mean*mean))
}

// threshold returns the 20th percentile of the magnitudes, to within 0.1%.
func (m *magnitudes) threshold() float64 {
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
