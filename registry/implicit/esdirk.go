package implicit

import (
	"math"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/integrator"
)

// The implicit half of ARK4(3)6L[2]SA (Kennedy and Carpenter, Appl. Numer. Math. 44:139, 2003):
//
//	k[i] = f(v + h·Σ_{j<i} tableau[i][j]·k[j] + h·diagonal·k[i], t + fractions[i]·h)
//
// It is of fourth order and L-stable, and its last stage is the new state. A Rosenbrock
// method would spare the iterations, but needs an exact Jacobian and new factors at each
// step. This one keeps its order with any Jacobian, so a rough and old one will do.
const (
	stages   = 6
	diagonal = 1.0 / 4
)

var (
	fractions = [stages]float64{0, 1.0 / 2, 83.0 / 250, 31.0 / 50, 17.0 / 20, 1}
	tableau   = [stages][]float64{
		{},
		{1.0 / 4},
		{8611.0 / 62500, -1743.0 / 31250},
		{5012029.0 / 34652500, -654441.0 / 2922500, 174375.0 / 388108},
		{15267082809.0 / 155376265600, -71443401.0 / 120774400, 730878875.0 / 902184768, 2285395.0 / 8070912},
		{82889.0 / 524892, 0, 15625.0 / 83664, 69875.0 / 102672, -2260.0 / 8211},
	}
	// errorWeights give the fourth-order result less a third-order one.
	errorWeights = []float64{
		82889.0/524892 - 4586570599.0/29645900160, 0, 15625.0/83664 - 178811875.0/945068544,
		69875.0/102672 - 814220225.0/1159782912, -2260.0/8211 + 3700637.0/11593932, 1.0/4 - 61727.0/225920,
	}
)

// A stepper holds one problem's state v, and the step being tried from it.
type stepper struct {
	*newton
	tolerance float64

	v, next, known, scratch []float64
	rates                   [stages][]float64
	step                    float64

	// The state and the rate one step before v, if lastStep is not 0.
	earlier, earlierRate []float64
	lastStep             float64
	bulge                []float64 // see interpolate
}

func newStepper(s *system, tolerance float64) *stepper {
	row := func() []float64 { return simd.Aligned[float64](s.size) }
	st := &stepper{
		newton: newNewton(s), tolerance: tolerance,
		v: row(), next: row(), known: row(), scratch: row(), earlier: row(), earlierRate: row(), bulge: row(),
	}
	for i := range st.rates {
		st.rates[i] = row()
	}
	return st
}

func (s *stepper) begin(p integrator.Problem) error {
	copy(s.v, p.Initial)
	s.lastStep = 0
	s.drive(p.Forcing)
	s.forget()
	s.setTime(p.Start)
	s.setUnits(s.v, s.tolerance)
	return s.evaluate(s.rates[0], s.v)
}

// firstStep is one in which the state moves by a few hundredths of its range, or else a short one.
func (s *stepper) firstStep(short float64) float64 {
	if step := 0.03 / s.tolerance / s.norm(s.rates[0]); step > short {
		return step
	}
	return short
}

// try takes a step from v to next, and returns its error over the tolerance, or NaN if it
// cannot be taken. If outputs lie within it, their error counts too.
func (s *stepper) try(from, to, step float64, outputsWithin bool) (estimate float64, err error) {
	s.step = step
	s.setUnits(s.v, s.tolerance)
	for solved := false; !solved; {
		if err := s.prepare(s.v, from, diagonal*step); err != nil {
			return 0, err
		}
		if solved, err = s.solveStages(from, to); err != nil || !solved && !s.canImprove() {
			return math.NaN(), err
		}
	}
	s.setUnits(s.next, s.tolerance)
	simd.Combine(s.scratch, errorWeights, s.rates[:])
	if estimate = step * s.norm(s.scratch); outputsWithin {
		s.setBulge()
		estimate = max(estimate, s.norm(s.bulge)/16)
	}
	return estimate, nil
}

func (s *stepper) solveStages(from, to float64) (solved bool, err error) {
	for i := 1; i < stages; i++ {
		simd.Combine(s.known, tableau[i], s.rates[:i])
		simd.Combine(s.known, []float64{s.step, 1}, [][]float64{s.known, s.v})
		s.predict(i)
		if i == stages-1 { // the end of a step must be the very time at which the next begins
			s.setTime(to)
		} else {
			s.setTime(from + fractions[i]*s.step)
		}
		if solved, err := s.solveStage(s.rates[i], s.next, s.known, diagonal*s.step); !solved {
			return false, err
		}
	}
	return true, nil
}

// predict guesses the rate of a stage from the line through two that are known.
func (s *stepper) predict(stage int) {
	other, ahead := s.rates[0], 0.0
	if stage > 1 {
		other, ahead = s.rates[stage-1], fractions[stage]/fractions[stage-1]
	} else if s.step <= s.longestInterpolated() {
		other, ahead = s.earlierRate, -fractions[stage]*s.step/s.lastStep
	}
	simd.Combine(s.rates[stage], []float64{1 - ahead, ahead}, [][]float64{s.rates[0], other})
}

// accept moves on to the end of the step.
func (s *stepper) accept() {
	s.earlier, s.v, s.next = s.v, s.next, s.earlier
	s.earlierRate, s.rates[0], s.rates[stages-1] = s.rates[0], s.rates[stages-1], s.earlierRate
	s.lastStep = s.step
	s.age++
}

// longestInterpolated is the longest step that the last one can help to interpolate.
func (s *stepper) longestInterpolated() float64 { return 10 * s.lastStep }

// hermite sets dst to the cubic through both ends of the step with their rates, less v,
// at the fraction theta of the step.
func (s *stepper) hermite(dst []float64, theta float64) {
	simd.Sub(dst, s.next, s.v)
	weights := []float64{theta * theta * (3 - 2*theta), s.step * theta * (1 - theta) * (1 - theta), s.step * theta * theta * (theta - 1)}
	simd.Combine(dst, weights, [][]float64{dst, s.rates[0], s.rates[stages-1]})
}

func bulgeShape(theta float64) float64 { return theta * theta * (1 - theta) * (1 - theta) }

// setBulge finds what takes the cubic through the state before v as well. That is also
// an estimate of the cubic's error.
func (s *stepper) setBulge() {
	theta := -s.lastStep / s.step
	s.hermite(s.bulge, theta)
	simd.Combine(s.bulge, []float64{1, -1, -1}, [][]float64{s.earlier, s.v, s.bulge})
	simd.Scale(s.bulge, 1/bulgeShape(theta), s.bulge)
}

// interpolate returns the state at the fraction theta of the step, by a quartic.
func (s *stepper) interpolate(theta float64) []float64 {
	if theta == 1 {
		copy(s.scratch, s.next)
		return s.scratch
	}
	s.hermite(s.scratch, theta)
	simd.Combine(s.scratch, []float64{1, bulgeShape(theta), 1}, [][]float64{s.scratch, s.bulge, s.v})
	return s.scratch
}
