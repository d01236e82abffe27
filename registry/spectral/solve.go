package spectral

import (
	"context"
	"fmt"
	"math"
	"slices"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
)

// Tolerance is that of Solve. See SolveWithin.
const Tolerance = 1e-5

// Solve integrates each problem at a step that it shows to be converged. It has
// the meaning of integrator.Solve, and is fastest on 16 or more problems.
func Solve(ctx context.Context, e *equation.Equation, grid equation.Grid, problems []integrator.Problem,
	out integrator.Outputs, observe integrator.Observer,
) (divergedAfter []float64, err error) {
	return SolveWithin(ctx, Tolerance, e, grid, problems, out, observe)
}

// SolveWithin is Solve at another tolerance.
//
// A problem advances in legs of up to 64 steps. Each leg is taken twice, the second
// time at half the step, and counts only if the two agree to its share of the
// tolerance: over the whole run, the differences add up to about that fraction of
// the solution's root mean square. The finer result is kept, and is some 15 times
// closer still. Steps are the output interval over a power of two, so that problems
// which need the same one can share a batch; no problem's bits depend on another.
func SolveWithin(ctx context.Context, tolerance float64, e *equation.Equation, grid equation.Grid,
	problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer,
) (divergedAfter []float64, err error) {
	forced := slices.ContainsFunc(problems, func(p integrator.Problem) bool { return p.Forcing != nil })
	s := &solver{stepper: newStepper(e, grid, forced), tolerance: tolerance, out: out, observe: observe}
	s.coarse, s.v = s.Buffer(), make([]float64, grid.Cells)
	for index, p := range problems {
		if len(p.Initial) != grid.Cells {
			return nil, fmt.Errorf("problem %d has %d initial values for %d cells", index, len(p.Initial), grid.Cells)
		}
		s.divergedAfter = append(s.divergedAfter, math.NaN())
		s.begin(index, p)
	}
	for batch := s.nextBatch(); len(batch) > 0; batch = s.nextBatch() {
		if err := s.leg(ctx, batch); err != nil {
			return nil, err
		}
	}
	return s.divergedAfter, nil
}

// At level ℓ the longer of a leg's two steps is the output interval over 2^ℓ.
const (
	deepestLevel = 48
	legLevels    = 5 // a leg has at most 2^5 of those steps
	ticks        = 1 << deepestLevel

	// A problem has diverged when its steps exceed the first figure plus the
	// second, earned evenly over the run, plus the third for each output so far.
	spareSteps, runSteps, outputSteps = 1 << 18, 1 << 24, 1 << 10
)

func legTicks(level int) int64 { return ticks >> max(0, level-legLevels) }

// A run is a problem on its way.
type run struct {
	index    int
	start    float64
	field    equation.Field
	spectrum []float64 // one lane's

	output int   // the last one passed
	tick   int64 // the way from there to the next, in 1/ticks
	level  int
	peak   float64 // the largest norm so far

	steps          int
	easy, rejected int // legs: in a row far within the tolerance, and in all beyond it
}

// intervals is the time since the start, in output intervals.
func (r *run) intervals() float64 { return float64(r.output) + float64(r.tick)/ticks }

type solver struct {
	*stepper
	tolerance     float64
	out           integrator.Outputs
	observe       integrator.Observer
	waiting       [deepestLevel + 1][]*run // by level
	divergedAfter []float64

	batch     []*run
	coarse, v []float64
}

func (s *solver) begin(index int, p integrator.Problem) {
	if s.out.Count < 1 {
		return
	}
	copy(s.v, p.Initial)
	s.observe(index, 0, s.v)
	r := &run{index: index, start: p.Start, spectrum: make([]float64, len(s.state)/lanes)}
	if p.Forcing != nil {
		r.field = p.Forcing.On(s.grid)
	}
	s.put(0, p.Initial)
	s.analyse(s.state)
	s.save(r, 0)
	s.enqueue(r)
}

func (s *solver) enqueue(r *run) {
	elapsed := r.intervals() / float64(s.out.Count-1)
	switch {
	case r.output == s.out.Count-1:
	case r.level > deepestLevel, float64(r.steps) > spareSteps+runSteps*elapsed+outputSteps*float64(r.output):
		s.divergedAfter[r.index] = r.intervals() * s.out.Interval
	default:
		s.waiting[r.level] = append(s.waiting[r.level], r)
	}
}

// nextBatch takes runs of one level: a full batch if there is one, or else those
// furthest behind, which the others may then meet.
func (s *solver) nextBatch() []*run {
	var chosen *[]*run
	for level, queue := range s.waiting {
		if len(queue) >= lanes {
			chosen = &s.waiting[level]
			break
		}
		if len(queue) > 0 && (chosen == nil || queue[0].intervals() < (*chosen)[0].intervals()) {
			chosen = &s.waiting[level]
		}
	}
	if chosen == nil {
		return nil
	}
	s.batch = append(s.batch[:0], (*chosen)[:min(lanes, len(*chosen))]...)
	*chosen = slices.Delete(*chosen, 0, len(s.batch))
	return s.batch
}

func (s *solver) save(r *run, lane int) {
	for i := range r.spectrum {
		r.spectrum[i] = s.state[i*lanes+lane]
	}
}

func (s *solver) load(batch []*run) {
	clear(s.state)
	clear(s.fields[:])
	for lane, r := range batch {
		for i, x := range r.spectrum {
			s.state[i*lanes+lane] = x
		}
		s.fields[lane], s.times[lane] = r.field, r.start+r.intervals()*s.out.Interval
	}
}

func (s *solver) leg(ctx context.Context, batch []*run) error {
	level := batch[0].level
	h, steps := math.Ldexp(s.out.Interval, -level), 1<<min(level, legLevels)
	s.load(batch)
	copy(s.coarse, s.state)
	if err := s.advance(ctx, h, steps); err != nil {
		return err
	}
	for i := range s.state {
		s.state[i], s.coarse[i] = s.coarse[i], s.state[i]
	}
	if err := s.advance(ctx, h/2, 2*steps); err != nil {
		return err
	}

	synthesized := false
	for lane, r := range batch {
		r.steps += 2 * steps
		if s.judge(r, lane) && r.tick == 0 {
			if !synthesized {
				s.synthesize(s.state)
				synthesized = true
			}
			s.get(s.v, lane)
			s.observe(r.index, r.output, s.v)
		}
		s.enqueue(r)
	}
	return nil
}

// judge accepts or rejects a lane's leg, and chooses the level of its next.
func (s *solver) judge(r *run, lane int) (accepted bool) {
	var norm, difference float64
	for i := lane; i < len(s.state); i += lanes {
		norm += s.state[i] * s.state[i]
		difference += (s.state[i] - s.coarse[i]) * (s.state[i] - s.coarse[i])
	}
	norm, difference = max(r.peak, math.Sqrt(norm)), math.Sqrt(difference)
	// The least share lets a run past a jump in the forcing, and past rounding.
	const leastShare, rounding = 1e-6, 1e-14
	share := float64(legTicks(r.level)) / ticks / float64(s.out.Count-1)
	allowed := norm * (s.tolerance*max(share, leastShare) + rounding)
	if within := difference <= allowed && !math.IsInf(norm, 0); !within {
		r.level, r.easy = r.level+1, 0
		if r.intervals() > 0 { // else it is still looking for its first step
			r.rejected++
		}
		return false
	}

	s.save(r, lane)
	r.peak = norm
	if r.tick += legTicks(r.level); r.tick == ticks {
		r.output, r.tick = r.output+1, 0
	}
	// Twice the step has 16 to 32 times the error. A run that was wrong about
	// that before waits longer.
	const margin, mostPatience = 40, 64
	if r.easy++; margin*difference > allowed {
		r.easy = 0
	}
	if r.easy > min(r.rejected, mostPatience) && r.level > 0 && r.tick%legTicks(r.level-1) == 0 {
		r.level, r.easy = r.level-1, 0
	}
	return true
}
