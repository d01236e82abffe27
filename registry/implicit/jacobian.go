package implicit

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// reach is the furthest that the schemes look from a cell. If a rate looked further,
// Newton's method would be slower, but no less right.
const reach = 4

// A jacobian is that of a system's rate, found by differences. Cells that are too far
// apart to change the same rate have one colour, and are nudged together in one lane.
type jacobian struct {
	band
	*system
	// places holds the row of each value of a state. A cell's fields lie together, and a periodic
	// axis is folded in two, so that its ends are neighbours.
	places []int
	// conserved tells which fields' rates summed to zero.
	conserved []bool

	colours        []int // of each cell
	perField       int   // the number of colours
	nudges         []float64
	states, nudged []float64 // [row][cell][lane], with the state itself in the last lane
}

func newJacobian(s *system) *jacobian {
	j := &jacobian{system: s, conserved: make([]bool, s.fields), nudges: make([]float64, s.size), places: make([]int, s.size)}
	// Each run of cells takes the colours in order, and none is shorter than a stencil.
	runs := max(1, s.cells/(2*reach+1))
	for run := range runs {
		for colour := range (run+1)*s.cells/runs - run*s.cells/runs {
			j.colours = append(j.colours, colour)
		}
	}
	j.perField = slices.Max(j.colours) + 1
	for i := range j.places {
		field, place := i/s.cells, i%s.cells
		if s.periodic {
			place = min(2*place, 2*(s.cells-place)-1)
		}
		j.places[i] = place*s.fields + field
	}
	j.states, j.nudged = make([]float64, len(s.input)*j.lanes()), make([]float64, s.size*j.lanes())
	return j
}

func (j *jacobian) lanes() int { return j.fields*j.perField + 1 }

// find sets the band, no wider than it must be, to the Jacobian at v and the system's time.
func (j *jacobian) find(v []float64) error {
	lanes := j.lanes()
	for i, x := range j.withCoefficients(v) {
		row := j.states[i*lanes:][:lanes]
		for lane := range row {
			row[lane] = x
		}
	}
	for field := range j.fields {
		// The nudge is far above the root of the rounding, which a fourth derivative magnifies.
		row := j.row(v, field)
		low, high := floats.Min(row), floats.Max(row)
		nudge := 1e-6*max(high-low, 1e-3) + 1e-10*max(-low, high)
		for cell, x := range row {
			i := field*j.cells + cell
			j.states[i*lanes+field*j.perField+j.colours[cell]] = x + nudge
			j.nudges[i] = (x + nudge) - x
		}
	}
	if err := j.rate(j.nudged, j.states, lanes); err != nil {
		return err
	}

	width := 0
	j.eachEntry(func(row, column int, _ float64) { width = max(width, row-column, column-row) })
	j.reset(len(v), width)
	j.eachEntry(func(row, column int, entry float64) { *j.at(row, column) = entry })

	for field := range j.conserved {
		j.conserved[field] = j.sumsToZero(field, lanes-1)
		for nudged := range j.fields {
			j.conserved[field] = j.conserved[field] && j.sumsToZero(field, nudged*j.perField)
		}
	}
	return nil
}

// eachEntry visits those that are not zero. One that is not finite is left out, as a
// nudge may pass the edge of a formula's range where the solution does not.
func (j *jacobian) eachEntry(visit func(row, column int, entry float64)) {
	lanes := j.lanes()
	for cell := range j.cells {
		for other := cell - reach; other <= cell+reach; other++ {
			nudged := other
			if other < 0 || other >= j.cells {
				if !j.periodic {
					continue
				}
				nudged = (other + reach*j.cells) % j.cells
			}
			for i := cell; i < len(j.places); i += j.cells {
				rates := j.nudged[i*lanes:][:lanes]
				for k, lane := nudged, j.colours[nudged]; k < len(j.places); k, lane = k+j.cells, lane+j.perField {
					if change := rates[lane] - rates[lanes-1]; change != 0 && change-change == 0 {
						visit(j.places[i], j.places[k], change/j.nudges[k])
					}
				}
			}
		}
	}
}

// sumsToZero may be wrong about a very weak source, which only makes the Jacobian less exact.
func (j *jacobian) sumsToZero(field, lane int) bool {
	lanes, sum, size := j.lanes(), 0.0, 0.0
	for cell := range j.cells {
		x := j.nudged[(field*j.cells+cell)*lanes+lane]
		sum, size = sum+x, size+math.Abs(x)
	}
	return math.Abs(sum) <= 1e-14*size
}
