package integrator

import "math"

// The rule for the next step is the elementary one of Hairer, Nørsett and Wanner,
// with the constants of SciPy's RK23, which the paper's figures rest on.
const (
	Safety       = 0.9
	MostShrink   = 0.2
	MostGrowth   = 10
	safetyToSix  = Safety * Safety * Safety * Safety * Safety * Safety
	ShortestStep = 1e-14 // of the time elapsed, or of the usual step if that is more
	Sliver       = 1e-6  // of a step is too little to be one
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

// A Controller judges steps. A device that steps by itself reads it, and the constants above.
type Controller struct {
	MaxStep, End float64
	UsualStep    float64
	Spare        float64
	CreditRate   float64 // steps for each unit of time
	PieceCredit  float64 // and for each piece of a forcing
}

// NewController returns that of one run.
func NewController(out Outputs, o Options) Controller {
	c := Controller{MaxStep: out.end(), End: out.end()}
	if o.MaxStep > 0 {
		c.MaxStep = min(c.MaxStep, o.MaxStep)
	}
	c.UsualStep = min(c.MaxStep, out.Interval)
	if o.StableStep > 0 {
		c.UsualStep = min(c.UsualStep, o.StableStep)
	}
	// The steps that a tolerance needs grow as its inverse cube root.
	strictness := max(1, math.Cbrt(usualRTol/max(o.RTol, o.ATol)))
	if o.Bounded {
		strictness *= boundedPatience
	}
	c.Spare, c.CreditRate = strictness*spareSteps, strictness*stepsPerUsual/c.UsualStep
	// A piece may take as many steps as several usual ones: a pulse from rest is followed closely.
	c.PieceCredit = 4 * c.CreditRate * c.UsualStep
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

func (c *Controller) start() clock {
	k := clock{credit: c.Spare}
	c.propose(&k, c.MaxStep)
	return k
}

func (c *Controller) propose(k *clock, step float64) {
	k.step, k.next, k.wanted = step, k.now+step, 0
	// The slack keeps rounding from leaving a sliver of a last step.
	if k.next >= c.End-Sliver*step {
		k.step, k.next = c.End-k.now, c.End
	}
}

// accepts reports whether a step with this mean squared error stands. NaN does not.
func accepts(squaredError float64) bool { return squaredError <= 1 }

// judge moves the clock on or shortens its step, and reports whether the problem
// may go on.
func (c *Controller) judge(k *clock, squaredError float64) (healthy bool) {
	k.credit--
	factor := MostShrink
	switch {
	case k.step == c.MaxStep && squaredError < safetyToSix:
		factor = 1 // the usual case, which needs no root
	case !math.IsNaN(squaredError):
		factor = min(max(Safety/math.Cbrt(math.Sqrt(squaredError)), MostShrink), MostGrowth)
	}
	if k.rejected {
		factor = min(factor, 1)
	}
	if k.rejected = !accepts(squaredError); !k.rejected {
		k.now, k.credit = k.next, min(k.credit+c.CreditRate*k.step, c.Spare)
	}
	step := min(factor*k.step, c.MaxStep)
	if !k.rejected {
		step = max(step, k.wanted)
	}
	c.propose(k, step)
	return k.credit >= 0 && step > ShortestStep*max(k.now, c.UsualStep)
}
