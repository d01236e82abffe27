package equation

import (
	"cmp"
	"maps"
	"slices"

	"coarsegrain/internal/slice"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/registry/expression"
)

// A Forcing is what acts on one realization from outside: F(x, t), and the coefficients of a
// System. It is immutable, and safe to share.
type Forcing struct {
	waves   []wave
	written []*expression.Expr // for each field
	given   OnGrid

	// coefficients are formulas in x and t, unless givenCoefficients has their values.
	coefficients      []Coefficient
	givenCoefficients []float64
	// computed holds, by row, what takes the place of a formula on the one grid that it knows.
	computed map[int]OnGrid

	timeline  *timeline
	frequency float64 // that no wave passes
}

// Pushes reports whether there is an F. The forcing may be nil.
func (f *Forcing) Pushes() bool {
	return f != nil && (f.waves != nil || f.written != nil || f.given != nil)
}

// LongestStep is the time in which a random forcing turns by a quarter of a radian, and else infinite.
func (f *Forcing) LongestStep() float64 { return 0.25 / f.frequency }

// IsSteady reports whether the forcing is written, and does not change.
func (f *Forcing) IsSteady() bool { return f.written != nil && f.timeline == nil && f.frequency == 0 }

// Reduced returns the forcing in units of u.Size. It is nil if f is.
func (f *Forcing) Reduced(u Units) *Forcing {
	if f == nil || u.IsZero() {
		return f
	}
	reduced := &Forcing{waves: slices.Clone(f.waves), timeline: f.timeline, frequency: f.frequency, computed: maps.Clone(f.computed)}
	for i := range reduced.waves {
		reduced.waves[i].amplitude /= u.Size
	}
	for field, formula := range f.written {
		reduced.written = append(reduced.written, formula.Scaled(1/u.Field(field).Size))
	}
	if f.given != nil {
		reduced.given = forcingFunc(func(dst []float64, t float64) {
			f.given.At(dst, t)
			u.EachField(dst, func(part []float64, s Scale) { floats.Scale(1/s.Size, part) })
		})
	}
	reduced.givenCoefficients = slices.Clone(f.givenCoefficients)
	for row, c := range f.coefficients {
		s := u.Coefficient(c.Name)
		if cells := len(f.givenCoefficients) / len(f.coefficients); cells > 0 {
			reduce(reduced.givenCoefficients[row*cells:][:cells], s)
		}
		if source := f.computed[row]; source != nil {
			reduced.computed[row] = forcingFunc(func(dst []float64, t float64) { source.At(dst, t); reduce(dst, s) })
		}
		c.Formula = c.Formula.Shifted(-s.Level).Scaled(1 / s.Size)
		reduced.coefficients = append(reduced.coefficients, c)
	}
	return reduced
}

// WithCoefficients returns f, which may be nil, with coefficients that keep these values.
// They are [coefficient][cell], on the one grid that it then serves.
func (f *Forcing) WithCoefficients(s *System, values []float64) *Forcing {
	if len(values) == 0 {
		return f
	}
	with := *cmp.Or(f, &Forcing{})
	with.coefficients, with.givenCoefficients = s.Coefficients, values
	return &with
}

// Coefficients returns them on a grid, as [coefficient][cell].
func (f *Forcing) Coefficients(g Grid) OnGrid {
	if f.givenCoefficients != nil {
		return steadyForcing(f.givenCoefficients)
	}
	if len(f.computed) > 0 {
		rows := make(stacked, len(f.coefficients))
		for row, c := range f.coefficients {
			if rows[row] = f.computed[row]; rows[row] == nil {
				rows[row] = newWrittenForcing(c.Formula, g)
			}
		}
		return rows
	}
	return newWrittenRows(slice.Map(f.coefficients, func(c Coefficient) *expression.Expr { return c.Formula }), g)
}

// CoefficientsChange reports whether they do so in time. The forcing may be nil.
func (f *Forcing) CoefficientsChange() bool {
	return f != nil && f.givenCoefficients == nil && slices.ContainsFunc(f.coefficients, func(c Coefficient) bool { return c.InTime })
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
	// At sets dst[row][cell] to the forcing at time t.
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
		return newWrittenRows(f.written, g)
	case f.waves == nil:
		return steadyForcing(make([]float64, g.Size()))
	}
	return newWaveForcing(f.waves, g)
}
