package metric

import (
	"math"
	"slices"

	"coarsegrain/internal/numeric"
)

// A Field describes one field of a set's exact solutions, reduced.
type Field struct {
	Name            string
	Mean, Deviation float64
	// Threshold is the largest error that a cell may have and be right.
	Threshold float64
	// Unit multiplies Deviation, to give it in the field's own units. 0 stands for 1.
	Unit float64
}

// A Census gathers the Fields of states without keeping them. It serves one goroutine at a time.
type Census struct {
	names  []string
	fields []magnitudes
}

// NewCensus returns an empty Census. One field is measured from 0 unless aboutMean is
// set; several are always measured from their means.
func NewCensus(names []string, aboutMean bool) *Census {
	return &Census{names, slices.Repeat([]magnitudes{{aboutMean: aboutMean || len(names) > 1}}, len(names))}
}

// Add counts a state on the fine grid, as [field][cell].
func (c *Census) Add(fine []float64) {
	cells := len(fine) / len(c.fields)
	for f := range c.fields {
		c.fields[f].add(fine[f*cells:][:cells])
	}
}

// Merge counts all that other has counted.
func (c *Census) Merge(other *Census) {
	for f := range c.fields {
		c.fields[f].merge(&other.fields[f])
	}
}

// Fields sums up. A constant field has no deviation to be scored in, and what it has is
// the exact solver's error. So it takes the greatest of the others', or else 1.
func (c *Census) Fields() []Field {
	const (
		constant = 1e-4 // of the greatest deviation
		rounding = 1e-6 // of the mean
		digits   = 9    // the last bits depend on the order of the sums
	)
	fields, greatest := make([]Field, len(c.fields)), 0.0
	for f := range fields {
		mean, deviation := c.fields[f].moments()
		if deviation <= rounding*math.Abs(mean) {
			deviation = 0
		}
		fields[f] = Field{Name: c.names[f], Mean: mean, Deviation: numeric.Round(deviation, digits), Threshold: c.fields[f].threshold()}
		greatest = max(greatest, fields[f].Deviation)
	}
	for i := 0; len(fields) > 1 && i < len(fields); i++ {
		if f := &fields[i]; greatest == 0 {
			f.Deviation, f.Threshold = 1, leastThreshold
		} else if f.Deviation < constant*greatest {
			f.Deviation, f.Threshold = greatest, leastThreshold*greatest
		}
	}
	return fields
}

// Swamped reports whether float32 rounds a field by over a hundredth of the variation that it is scored in.
func (c *Census) Swamped() bool {
	for f, field := range c.Fields() {
		if m := &c.fields[f]; m.swamped() && (len(c.fields) == 1 || m.rounding() > field.Threshold) {
			return true
		}
	}
	return false
}
