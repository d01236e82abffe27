package implicit

import "math"

// A controller chooses the steps. It changes them seldom, as each change costs a factorization.
type controller struct {
	step     float64
	rejected bool // the last try was
}

// reach returns where the next step ends, which is not past limit. It leaves no sliver before that.
func (c *controller) reach(now, limit float64) float64 {
	switch left := limit - now; {
	case left <= 1.1*c.step:
		return limit
	case left < 2*c.step:
		return now + left/2
	}
	return now + c.step
}

// judge reports whether a step stands, given its error over the tolerance, which is NaN
// if Newton's method failed. That error grows as the step's fourth power.
func (c *controller) judge(taken, estimate float64) (accepted bool) {
	const safety, mostShrink, leastGrowth, mostGrowth, afterFailure = 0.85, 0.1, 1.3, 8, 0.25
	factor := safety / math.Sqrt(math.Sqrt(estimate))
	accepted = estimate <= 1
	switch {
	case math.IsNaN(estimate):
		c.step = afterFailure * taken
	case factor < 0.9:
		c.step = max(factor, mostShrink) * taken
	case factor > leastGrowth && !c.rejected:
		c.step = max(c.step, min(factor, mostGrowth)*taken)
	}
	c.rejected = !accepted
	return accepted
}
