package equation

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/registry/expression"
)

// A Forcing is F(x, t) in one realization. It is immutable, and safe to share.
type Forcing struct {
	waves   []wave
	written *expression.Expr
	given   OnGrid

	timeline  *timeline
	frequency float64 // that no wave passes
}

// LongestStep is the time in which a random forcing turns by a quarter of a radian, and else infinite.
func (f *Forcing) LongestStep() float64 { return 0.25 / f.frequency }

// IsSteady reports whether the forcing is written, and does not change.
func (f *Forcing) IsSteady() bool { return f.written != nil && f.timeline == nil }

// Reduced returns the forcing in units of u.Size. It is nil if f is.
func (f *Forcing) Reduced(u Units) *Forcing {
	if f == nil || u == (Units{}) {
		return f
	}
	reduced := &Forcing{waves: slices.Clone(f.waves), timeline: f.timeline, frequency: f.frequency}
	for i := range reduced.waves {
		reduced.waves[i].amplitude /= u.Size
	}
	if f.written != nil {
		reduced.written = expression.Apply(expression.Mul, expression.Const(1/u.Size), f.written)
	}
	if f.given != nil {
		reduced.given = forcingFunc(func(dst []float64, t float64) {
			f.given.At(dst, t)
			floats.Scale(1/u.Size, dst)
		})
	}
	return reduced
}

// ForcingFunc returns the forcing that at computes, for the one grid that it knows.
func ForcingFunc(at func(dst []float64, t float64)) *Forcing { return &Forcing{given: forcingFunc(at)} }

type forcingFunc func(dst []float64, t float64)

func (f forcingFunc) At(dst []float64, t float64) { f(dst, t) }

// SteadyForcing returns the forcing that keeps these values, on their grid.
func SteadyForcing(values []float64) *Forcing { return &Forcing{given: steadyForcing(values)} }

// A OnGrid is a forcing on one grid, coarsened like the state. It serves one
// goroutine at a time.
type OnGrid interface {
	// At sets dst[cell] to the forcing at time t.
	At(dst []float64, t float64)
}

// A SmoothOnGrid is as good as a polynomial in t over a short time, which spares a
// time stepper all its sines. Random and steady forcings are smooth.
type SmoothOnGrid interface {
	OnGrid
	// Window is the length of that time, which may be infinite. Within it the
	// polynomial errs by less than 3e-9 of the sum of the waves' amplitudes.
	Window() float64
	// Taylor sets dst[cell] to the coefficient of (t - centre)^power, for a power
	// below TaylorTerms.
	Taylor(dst []float64, centre float64, power int)
}

// TaylorTerms is the number of terms in the polynomial of a SmoothOnGrid.
const TaylorTerms = 5

// On returns the forcing on a grid of the equation.
func (f *Forcing) On(g Grid) OnGrid {
	switch {
	case f.given != nil:
		return f.given
	case f.written != nil:
		return newWrittenForcing(f.written, g)
	}
	return newWaveForcing(f.waves, g)
}
