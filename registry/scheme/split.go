package scheme

import (
	"math"
	"slices"
	"sync"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
)

// A Split takes a Hancock step along each axis of a plane in turn, so that each has its full Courant
// number. The order alternates, which makes that of second order (Strang, SIAM J. Numer. Anal. 5:506, 1968).
type Split struct {
	grid      equation.Grid
	sweeps    [2]*sweep[*splitLine]
	crossings [2]*crossing
	first     int // the axis
	speeds    []float64
	mutex     sync.Mutex
	steps     simd.PerLane
}

type splitLine struct {
	*Hancock
	lengths []float64
}

// NewSplit takes an equation in two dimensions.
func NewSplit(e *equation.Equation, grid equation.Grid) *Split {
	s := &Split{grid: grid}
	for d := range s.sweeps {
		s.sweeps[d] = newSweep(grid, d, func() *splitLine { return &splitLine{Hancock: NewHancock(e.Along(d), grid.Along(d))} })
		s.crossings[d] = newCrossing(e, grid, d, 1)
	}
	return s
}

// Restart has the next step begin along x, as the first does.
func (s *Split) Restart() { s.first = 0 }

// Speeds is Hancock.Speeds, in which a speed along y counts by the cells that it crosses.
func (s *Split) Speeds(v []float64, lanes int) []float64 {
	s.speeds = slices.Grow(s.speeds[:0], lanes)[:lanes]
	clear(s.speeds)
	for d, sweep := range s.sweeps {
		sweep.run(nil, 0, false, s.crossings[d].of(v, v[s.grid.Size()*lanes:], lanes), lanes, func(t *strip[*splitLine]) {
			speeds := t.scheme.Speeds(t.in, t.lanes)
			s.mutex.Lock()
			defer s.mutex.Unlock()
			for i, speed := range speeds {
				s.speeds[i%lanes] = math.Max(s.speeds[i%lanes], speed*s.grid.Dx/s.grid.Mesh()[d].Dx)
			}
		})
	}
	return s.speeds
}

// Step is Hancock.Step.
func (s *Split) Step(next, _, ahead, force, steps []float64) {
	lanes, from := len(steps), ahead
	for _, d := range [...]int{s.first, 1 - s.first} {
		s.sweeps[d].run(next, s.grid.Fields, false, s.crossings[d].of(from, ahead[len(next):], lanes), lanes, func(t *strip[*splitLine]) {
			line, n := t.scheme, s.grid.Fields*s.grid.Mesh()[d].Cells*t.lanes
			for line.lengths = line.lengths[:0]; len(line.lengths) < t.lanes; {
				line.lengths = append(line.lengths, steps...)
			}
			line.Step(t.out[:n], t.in[:n], t.in, nil, line.lengths)
		})
		from = next
	}
	if s.first = 1 - s.first; force != nil {
		s.steps.Set(steps)
		simd.Advance(next, next, simd.Increment{Step: s.steps, Weights: []float64{0.5}, Rates: [][]float64{force}})
	}
}
