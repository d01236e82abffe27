package spectral

import (
	"math"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
)

// At level ℓ the longer of a leg's two steps is the output interval over 2^ℓ.
const (
	deepestLevel = 48
	ticks        = 1 << deepestLevel
	// Of those steps, 2^5 at most are compared, in a leg of 2^7 at most. A forcing may
	// change at any time, so all the steps under one are compared.
	comparedLevels, unforcedLegLevels = 5, 7
)

// span is the length in ticks of 2^doublings steps at a level, or else of an output interval.
func span(level, doublings int) int64 { return ticks >> max(0, level-doublings) }

// A run is a problem on its way.
type run struct {
	index    int
	start    float64
	forcing  *equation.Forcing
	drive    drive
	failed   func(v []float64, t float64)
	spectrum []float64 // one lane's
	own      *stepper  // nil while the equation's linear part suits it

	output int   // the last one passed
	tick   int64 // the way from there to the next, in 1/ticks
	level  int
	steps  int

	peak      float64 // the largest norm so far, which errors are measured against
	calmPeak  float64 // the same, when the step was last of an ordinary length
	easy      int     // legs in a row that were far within the tolerance
	patience  int     // how many of those to see before trying a longer step
	justTried bool
}

// intervals is the time since the start, in output intervals.
func (r *run) intervals() float64 { return float64(r.output) + float64(r.tick)/ticks }

// A controller chooses each run's step.
type controller struct {
	tolerance  float64
	out        integrator.Outputs
	legLevels  int
	stableStep float64 // the equation's, for an explicit method
}

// judge accepts or rejects a run's leg by the norms of the difference between its
// two steps and of its result, and chooses the level of the next.
func (c *controller) judge(r *run, difference, norm float64) (accepted bool) {
	// The least share lets a run past a jump in the forcing, and spares it from
	// following the phases of short waves that are too faint to matter. The greatest
	// keeps a run of few legs as accurate as one of many.
	const leastShare, greatestShare, rounding = 2e-4, 1e-3, 1e-14
	share := float64(span(r.level, comparedLevels)) / ticks / float64(c.out.Count-1)
	norm = max(norm, r.peak)
	allowed := norm * (c.tolerance*min(max(share, leastShare), greatestShare) + rounding)
	r.steps += 2 << min(r.level, c.legLevels)
	if r.level >= deepestLevel-4 && r.forcing.HasFeatures() {
		allowed = max(allowed, c.tolerance*norm) // no shorter step would get past a jump any better
	}
	if within := difference <= allowed && !math.IsInf(norm, 0); !within {
		r.halveStep()
		return false
	}

	const ordinaryFraction = 1e-3
	if r.peak = norm; math.Ldexp(c.out.Interval, -r.level) >= ordinaryFraction*c.stableStep || r.calmPeak == 0 {
		r.calmPeak = norm
	}
	if r.tick += span(r.level, c.legLevels); r.tick == ticks {
		r.output, r.tick = r.output+1, 0
	}
	const margin = 40 // twice the step has 16 to 32 times the error
	if r.easy++; margin*difference > allowed {
		r.easy = 0
	}
	if r.justTried = r.easy > r.patience && r.level > 0 && r.tick%span(r.level-1, c.legLevels) == 0; r.justTried {
		r.level, r.easy = r.level-1, 0
	}
	return true
}

func (r *run) halveStep() {
	if r.justTried && !r.forcing.HasFeatures() { // which come and go
		r.patience++
	}
	r.level, r.easy, r.justTried = r.level+1, 0, false
}

// diverged reports whether a run's step has underflowed, its solution has run away
// at tiny steps, or its budget of steps is spent.
func (c *controller) diverged(r *run) bool {
	// The budget is the first figure, the second earned evenly over the run, and
	// the third for each output so far.
	const spareSteps, runSteps, outputSteps = 1 << 18, 1 << 24, 1 << 10
	const runaway = 3
	budget := spareSteps + runSteps*r.intervals()/float64(c.out.Count-1) + outputSteps*float64(r.output)
	// A pulse of forcing also raises a solution at tiny steps.
	ranAway := r.calmPeak > 0 && r.peak > runaway*r.calmPeak && !r.forcing.HasFeatures()
	return r.level > deepestLevel || ranAway || float64(r.steps) > budget
}
