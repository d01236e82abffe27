package spectral

import (
	"context"
	"fmt"
	"math"
	"slices"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
)

// Options are those of SolveWith.
type Options struct {
	Tolerance float64
	// Dealias evaluates a flux that is more than quadratic in v on twice the points.
	// Aliasing makes such a flux blow up as soon as the grid is at all coarse for it.
	Dealias bool
}

// Tolerance is that of Solve. Where short waves are not damped,
// most of a leg's error is a ripple that does not add up from leg to leg.
func Tolerance(e *equation.Equation) float64 {
	if e.Dissipative() {
		return 1e-5
	}
	return 1e-3
}

// Solve integrates each problem at a step that it shows to be converged, with no
// dealiasing. It has the meaning of integrator.Solve, and is fastest on 16 or more problems.
func Solve(ctx context.Context, e *equation.Equation, grid equation.Grid, problems []integrator.Problem,
	out integrator.Outputs, observe integrator.Observer,
) (divergedAfter []float64, err error) {
	return SolveWith(ctx, Options{Tolerance: Tolerance(e)}, e, grid, problems, out, observe)
}

// SolveWith is Solve with other options.
//
// A problem advances in legs of up to 256 steps. The last 64 of each are taken
// again at twice the step, and the leg counts only if the two agree to their share
// of the tolerance: over the whole run, such differences add up to at most that
// fraction of the solution's root mean square. The finer result is kept, and is some
// 15 times closer still. Steps are the output interval over a power of two,
// so that problems which need the same one can share a batch; no problem's bits
// depend on another.
func SolveWith(ctx context.Context, o Options, e *equation.Equation, grid equation.Grid,
	problems []integrator.Problem, out integrator.Outputs, observe integrator.Observer,
) (divergedAfter []float64, err error) {
	forced := slices.ContainsFunc(problems, func(p integrator.Problem) bool { return p.Forcing != nil })
	s := &solver{stepper: newStepper(newOperator(e, grid, o.Dealias), forced), tolerance: o.Tolerance, out: out, observe: observe}
	s.fork, s.coarse, s.v, s.legLevels = s.Buffer(), s.Buffer(), make([]float64, grid.Cells), unforcedLegLevels
	if forced {
		s.legLevels = comparedLevels
	}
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
	ticks        = 1 << deepestLevel
	// Of those steps, 2^5 at most are compared, in a leg of 2^7 at most. A forcing may
	// change at any time, so all the steps under one are compared.
	comparedLevels, unforcedLegLevels = 5, 7

	// A problem has diverged when its steps exceed the first figure plus the
	// second, earned evenly over the run, plus the third for each output so far.
	spareSteps, runSteps, outputSteps = 1 << 18, 1 << 24, 1 << 10
)

// span is the length in ticks of 2^doublings steps at a level, or else of an output interval.
func span(level, doublings int) int64 { return ticks >> max(0, level-doublings) }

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
	legLevels     int
	out           integrator.Outputs
	observe       integrator.Observer
	waiting       [deepestLevel + 1][]*run // by level
	divergedAfter []float64

	batch           []*run
	fork, coarse, v []float64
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

// squares returns each lane's sum of squares.
func squares(spectrum []float64) (sums [lanes]float64) {
	for i, x := range spectrum {
		sums[i%lanes] += x * x
	}
	return sums
}

func (s *solver) leg(ctx context.Context, batch []*run) error {
	level := batch[0].level
	h, compared, steps := math.Ldexp(s.out.Interval, -level), 1<<min(level, comparedLevels), 1<<min(level, s.legLevels)
	s.load(batch)
	// The comparison comes last, where it sees what a steepening wave has become.
	if steps > compared {
		if err := s.advance(ctx, h/2, 2*(steps-compared)); err != nil {
			return err
		}
	}
	copy(s.fork, s.state)
	if err := s.advance(ctx, h, compared); err != nil {
		return err
	}
	copy(s.coarse, s.state)
	copy(s.state, s.fork)
	if err := s.advance(ctx, h/2, 2*compared); err != nil {
		return err
	}
	simd.Sub(s.coarse, s.coarse, s.state)

	differences, norms, synthesized := squares(s.coarse), squares(s.state), false
	for lane, r := range batch {
		r.steps += 2 * steps
		if !s.judge(r, math.Sqrt(differences[lane]), math.Sqrt(norms[lane])) {
			s.enqueue(r)
			continue
		}
		s.save(r, lane)
		if r.tick == 0 {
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

// judge accepts or rejects a run's leg, and chooses the level of its next.
func (s *solver) judge(r *run, difference, norm float64) (accepted bool) {
	// The least share lets a run past a jump in the forcing. The greatest keeps a
	// run of few legs as accurate as one of many.
	const leastShare, greatestShare, rounding = 1e-6, 1e-3, 1e-14
	share := float64(span(r.level, comparedLevels)) / ticks / float64(s.out.Count-1)
	norm = max(norm, r.peak)
	allowed := norm * (s.tolerance*min(max(share, leastShare), greatestShare) + rounding)
	if within := difference <= allowed && !math.IsInf(norm, 0); !within {
		r.level, r.easy = r.level+1, 0
		if r.intervals() > 0 { // else it is still looking for its first step
			r.rejected++
		}
		return false
	}

	r.peak = norm
	if r.tick += span(r.level, s.legLevels); r.tick == ticks {
		r.output, r.tick = r.output+1, 0
	}
	// Twice the step has 16 to 32 times the error. A run that was wrong about
	// that before waits longer.
	const margin, mostPatience = 40, 64
	if r.easy++; margin*difference > allowed {
		r.easy = 0
	}
	if r.easy > min(r.rejected, mostPatience) && r.level > 0 && r.tick%span(r.level-1, s.legLevels) == 0 {
		r.level, r.easy = r.level-1, 0
	}
	return true
}
