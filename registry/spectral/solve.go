package spectral

import (
	"cmp"
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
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
// most of a leg's error is a small wave that does not add up from leg to leg.
func Tolerance(e *equation.Equation) float64 {
	if e.Dissipative() {
		return 1e-5
	}
	return 1e-3
}

// Solve integrates each problem at a step that it shows to be converged, with no
// dealiasing. It has the meaning of integrator.Solve, and on a line is fastest on 16 or more problems.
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
	s := &solver{observe: observe}
	if s.stepper, err = newStepper(e, grid, o.Dealias, problems); err != nil {
		return nil, err
	}
	s.controller = controller{o.Tolerance, out, unforcedLegLevels, e.StableStep(grid)}
	s.shared, s.gauge, s.results = s.stepper, newGauge(s.law, grid), newStates(grid.Size(), s.width())
	s.fork, s.coarse, s.v = s.spectra(), s.spectra(), make([]float64, grid.Size())
	if s.forcing != nil || slices.ContainsFunc(problems, func(p integrator.Problem) bool { return p.Forcing.CoefficientsChange() }) {
		s.legLevels = comparedLevels
	}
	if e.System() != nil { // a source may raise a solution from rest
		s.leastPeak = faint
	}
	for index, p := range problems {
		s.divergedAfter = append(s.divergedAfter, math.NaN())
		s.begin(index, p)
	}
	for batch := s.nextBatch(); len(batch) > 0 && s.unresolved == nil; batch = s.nextBatch() {
		if err := s.leg(ctx, batch); err != nil {
			return nil, err
		}
	}
	s.reportFailures()
	return s.divergedAfter, s.unresolved
}

type solver struct {
	*stepper // of the batch in hand
	shared   *stepper
	gauge    *gauge
	controller
	observe       integrator.Observer
	waiting       [deepestLevel + 1][]*run // by level
	divergedAfter []float64
	dead          []*run
	unresolved    error
	leastPeak     float64

	batch           []*run
	fork, coarse, v []float64
	results         states
}

func (s *solver) begin(index int, p integrator.Problem) {
	if s.out.Count < 1 {
		return
	}
	copy(s.v, p.Initial)
	s.observe(index, 0, s.v)
	r := &run{index: index, start: p.Start, forcing: p.Forcing, failed: p.Failed, spectrum: make([]float64, len(s.state)/s.width())}
	if r.drive = s.driveOf(p.Forcing); r.drive.force != nil {
		r.peak = s.push(r)
	}
	r.peak = max(r.peak, s.leastPeak)
	s.analyseFields(s.state, &states{p.Initial})
	s.save(r, 0)
	s.enqueue(r)
}

// faint is a size to measure errors against if nothing else gives one. A reduced field is about 1.
const faint = 1e-3

// push is about what the forcing adds to a run in a step. It gives one that starts
// from rest a size to measure errors against.
func (s *solver) push(r *run) (size float64) {
	const samples = 16
	if r.forcing.HasFeatures() { // which samples may miss
		return faint
	}
	for i := range samples {
		r.drive.force.At(s.v, r.start+s.out.Interval*float64(s.out.Count-1)*(float64(i)+0.5)/samples)
		if rms := floats.Norm(s.v, 2) / math.Sqrt(float64(len(s.v))); rms > size && !math.IsInf(rms, 0) {
			size = rms
		}
	}
	return size * min(s.stableStep, s.out.Interval)
}

func (s *solver) enqueue(r *run) {
	if r.output == s.out.Count-1 {
		return
	}
	now := r.start + r.intervals()*s.out.Interval
	hidden := func(level int) bool {
		return s.hides(r.forcing, now, math.Ldexp(s.out.Interval, -level), 1<<min(max(level, 0), s.legLevels))
	}
	for r.level <= deepestLevel && hidden(r.level) {
		r.halveStep()
	}
	switch {
	case !s.diverged(r):
		s.waiting[r.level] = append(s.waiting[r.level], r)
	case hidden(r.level - 3):
		s.unresolved = equation.Unresolved(now)
	default:
		s.divergedAfter[r.index] = r.intervals() * s.out.Interval
		s.dead = append(s.dead, r)
	}
}

// hides reports whether one of some steps holds a switch of the forcing, or may pass over a pulse.
func (s *solver) hides(f *equation.Forcing, from, h float64, steps int) bool {
	if f.Course(from, from+h*float64(steps), s.out.Interval) == expression.Smooth {
		return false
	}
	return steps == 1 || s.hides(f, from, h, steps/2) || s.hides(f, from+h*float64(steps/2), h, steps/2)
}

// reportFailures gives each run that diverged the last state that it reached.
func (s *solver) reportFailures() {
	for _, r := range s.dead {
		if r.failed != nil {
			s.load([]*run{r})
			s.synthesizeFields(&states{s.v}, s.state)
			r.failed(s.v, s.times[0])
		}
	}
}

// nextBatch takes runs of one level: a full batch if there is one, or else those
// furthest behind, which the others may then meet.
func (s *solver) nextBatch() []*run {
	var chosen *[]*run
	for level, queue := range s.waiting {
		if len(queue) >= s.width() {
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
	s.batch = append(s.batch[:0], (*chosen)[:min(s.width(), len(*chosen))]...)
	if other := slices.IndexFunc(s.batch, func(r *run) bool { return r.own != s.batch[0].own }); other > 0 {
		s.batch = s.batch[:other]
	}
	*chosen = slices.Delete(*chosen, 0, len(s.batch))
	return s.batch
}

func (s *solver) save(r *run, lane int) {
	width := s.width()
	for i := range r.spectrum {
		r.spectrum[i] = s.state[i*width+lane]
	}
}

func (s *solver) load(batch []*run) {
	s.stepper = cmp.Or(batch[0].own, s.shared)
	width := s.width()
	clear(s.state)
	clear(s.drives[:])
	for lane, r := range batch {
		for i, x := range r.spectrum {
			s.state[i*width+lane] = x
		}
		s.drives[lane], s.times[lane] = r.drive, r.start+r.intervals()*s.out.Interval
	}
}

// squares returns each problem's sum of squares.
func (s *solver) squares(spectrum []float64) (sums [lanes]float64) {
	for i, x := range spectrum {
		sums[i%lanes] += x * x
	}
	for lane := s.width(); lane < lanes; lane++ {
		sums[lane%s.width()] += sums[lane]
	}
	return sums
}

// synthesizeBatch sets so many results from the state.
func (s *solver) synthesizeBatch(count int) {
	var results states
	copy(results[:], s.results[:count])
	s.synthesizeFields(&results, s.state)
}

func (s *solver) leg(ctx context.Context, batch []*run) error {
	level := batch[0].level
	h, compared, steps := math.Ldexp(s.out.Interval, -level), 1<<min(level, comparedLevels), 1<<min(level, s.legLevels)
	if s.load(batch); !s.suits(batch, h, steps) {
		for _, r := range batch {
			s.enqueue(r)
		}
		return nil
	}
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

	differences, norms, synthesized := s.squares(s.coarse), s.squares(s.state), false
	for lane, r := range batch {
		if !s.judge(r, math.Sqrt(differences[lane]), math.Sqrt(norms[lane])) {
			s.enqueue(r)
			continue
		}
		s.save(r, lane)
		if r.tick == 0 {
			if !synthesized {
				s.synthesizeBatch(len(batch))
				synthesized = true
			}
			s.observe(r.index, r.output, s.results[lane])
		}
		s.enqueue(r)
	}
	return nil
}
