package integrator

import "math"

// The rule for the next step is the elementary one of Hairer, Nørsett and Wanner,
// with the constants of SciPy's RK23, which the paper's figures rest on.
const (
	safety       = 0.9
	mostShrink   = 0.2
	mostGrowth   = 10
	safetyToSix  = safety * safety * safety * safety * safety * safety
	shortestStep = 1e-14 // of the time elapsed, or of the usual step if that is more
)

// The budget: over any stretch of time, a problem may try spareSteps steps, and
// stepsPerUsual more for each usual step that would fit in the stretch. Credit is
// not saved up, so a late blow-up is found as cheaply as an early one.
const (
	spareSteps    = 1000
	stepsPerUsual = 50
	usualRTol     = 1e-3
	// A bounded solution cannot blow up, but a network can make it stiff.
	boundedPatience = 20
)

// A controller judges steps.
type controller struct {
	maxStep, end float64
	usualStep    float64
	spare        float64
	creditRate   float64 // steps for each unit of time
}

func newController(out Outputs, o Options) controller {
	c := controller{maxStep: out.end(), end: out.end()}
	if o.MaxStep > 0 {
		c.maxStep = min(c.maxStep, o.MaxStep)
	}
	c.usualStep = min(c.maxStep, out.Interval)
	if o.StableStep > 0 {
		c.usualStep = min(c.usualStep, o.StableStep)
	}
	// The steps that a tolerance needs grow as its inverse cube root.
	strictness := max(1, math.Cbrt(usualRTol/max(o.RTol, o.ATol)))
	if o.Bounded {
		strictness *= boundedPatience
	}
	c.spare, c.creditRate = strictness*spareSteps, strictness*stepsPerUsual/c.usualStep
	return c
}

// A clock is where one problem stands in time, counted from its Start.
type clock struct {
	now, next float64 // the step being tried runs between them
	step      float64
	wanted    float64 // the step before a forcing cut it short, or 0
	rejected  bool    // the last try was
	credit    float64
}

func (c *controller) start() clock {
	k := clock{credit: c.spare}
	c.propose(&k, c.maxStep)
	return k
}

func (c *controller) propose(k *clock, step float64) {
	k.step, k.next, k.wanted = step, k.now+step, 0
	// The slack keeps rounding from leaving a sliver of a last step.
	if k.next >= c.end-1e-6*step {
		k.step, k.next = c.end-k.now, c.end
	}
}

// accepts reports whether a step with this mean squared error stands. NaN does not.
func accepts(squaredError float64) bool { return squaredError <= 1 }

// judge moves the clock on or shortens its step, and reports whether the problem
// may go on.
func (c *controller) judge(k *clock, squaredError float64) (healthy bool) {
	k.credit--
	factor := mostShrink
	switch {
	case k.step == c.maxStep && squaredError < safetyToSix:
		factor = 1 // the usual case, which needs no root
	case !math.IsNaN(squaredError):
		factor = min(max(safety/math.Cbrt(math.Sqrt(squaredError)), mostShrink), mostGrowth)
	}
	if k.rejected {
		factor = min(factor, 1)
	}
	if k.rejected = !accepts(squaredError); !k.rejected {
		k.now, k.credit = k.next, min(k.credit+c.creditRate*k.step, c.spare)
	}
	step := min(factor*k.step, c.maxStep)
	if !k.rejected {
		step = max(step, k.wanted)
	}
	c.propose(k, step)
	return k.credit >= 0 && step > shortestStep*max(k.now, c.usualStep)
}
