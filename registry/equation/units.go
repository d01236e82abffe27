package equation

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"coarsegrain/internal/numeric"
	"coarsegrain/registry/expression"
)

// Units are an equation's own. Solvers, networks and scores work on the reduced field
// (v - Level)/Size, which is about 1 and has a mean of about 0. So their constants, and
// the precision of float32, suit every problem alike.
//
// The zero value leaves an equation as it is written, which suits the built-in ones.
type Units struct {
	Level float64 `json:"level"`
	Size  float64 `json:"size"`
	// Length and Time are those of the shortest wave that matters, over 2π.
	Length float64 `json:"length"`
	Time   float64 `json:"time"`
}

var asWritten = Units{Size: 1, Length: 1, Time: 1}

// OrOnes returns u, or for the zero value the units that change nothing.
func (u Units) OrOnes() Units { return cmp.Or(u, asWritten) }

func (u Units) check() error {
	if u = u.OrOnes(); !numeric.Finite(u.Level+u.Size+u.Length+u.Time) || min(u.Size, u.Length, u.Time) <= 0 {
		return fault("units", "%+v are not finite and positive", u)
	}
	return nil
}

// Reduce turns values of v into those of the reduced field.
func (u Units) Reduce(v []float64) {
	for i := 0; u != (Units{}) && i < len(v); i++ {
		v[i] = (v[i] - u.Level) / u.Size
	}
}

// Restore undoes Reduce.
func (u Units) Restore(v []float64) {
	for i := 0; u != (Units{}) && i < len(v); i++ {
		v[i] = u.Level + u.Size*v[i]
	}
}

func (u Units) shifts() map[string]expression.Shift {
	shifts := map[string]expression.Shift{}
	for _, name := range Derivatives {
		shifts[name] = expression.Shift{Scale: u.Size}
	}
	shifts["v"] = expression.Shift{At: u.Level, Scale: u.Size}
	return shifts
}

// Reduced returns the equation of the reduced field: its flux, initial values and
// forcings are all in e's Units.
func (e *Equation) Reduced() *Equation { return e.reduced }

// reduction leads from v as it is written to e's field.
func (e *Equation) reduction() Units {
	if e == e.written {
		return Units{}
	}
	return e.Units
}

// PerUnitLength returns e with a flux whose derivatives are taken along x/Units.Length.
func (e *Equation) PerUnitLength() *Equation {
	if e.Units == (Units{}) {
		return e
	}
	shifts := map[string]expression.Shift{}
	for order, name := range Derivatives {
		shifts[name] = expression.Shift{Scale: math.Pow(e.Units.Length, -float64(order))}
	}
	return e.withFlux(e.flux.Change(shifts, 1))
}

// A Spread describes some states.
type Spread struct {
	Mean      float64
	Deviation float64 // the root mean square about each state's own mean
	Range     [2]float64
}

// SpreadOf measures states of equal length.
func SpreadOf(states ...[]float64) (s Spread) {
	for i, v := range states {
		if i == 0 {
			s.Range = [2]float64{v[0], v[0]}
		}
		mean, variance := stat.PopMeanVariance(v, nil)
		s.Mean, s.Deviation = s.Mean+mean/float64(len(states)), s.Deviation+variance/float64(len(states))
		s.Range = [2]float64{min(s.Range[0], slices.Min(v)), max(s.Range[1], slices.Max(v))}
	}
	const rounding = 1e-14
	if s.Deviation = math.Sqrt(s.Deviation); !(s.Deviation > rounding*math.Abs(s.Mean)) {
		s.Deviation = 0
	}
	return s
}

// A Run says what solutions an equation is to give.
type Run struct {
	From, Until float64 // on the forcing's clock
	// Data are the states that they start from, unless that is zero.
	Data Spread
}

// InOwnUnits returns the definition in the units of a run. With isBuiltin, it stays as
// it is written if that is of much the same size as the built-in equations.
func (e *Equation) InOwnUnits(run Run, isBuiltin bool) Definition {
	d, start := e.Definition, Spread{}
	switch d.Range = [2]float64{}; {
	case run.Data != Spread{}:
		start, d.Range = run.Data, run.Data.Range
	case e.Initial.Random != nil:
		start.Deviation = e.Initial.Random.deviation()
	case e.initial != nil:
		start = SpreadOf(sample(e.initial, e.fineGrid(), 0))
	}
	u := e.unitsFor(start, run)
	within := func(x, factor float64) bool { return x <= factor && x >= 1/factor }
	// A written forcing may carry v anywhere.
	if d.Units = u; isBuiltin && e.forcing == nil && math.Abs(u.Level) <= u.Size/100 && within(u.Size, 20) && within(u.Length, 1e3) && within(u.Time, 1e4) {
		d.Units, d.Range = Units{}, [2]float64{}
	}
	return d
}

// unitsFor follows a change of units, or of the level, in the definition. Units are
// rounded, as they are part of an id, which must not depend on a machine's last bits.
func (e *Equation) unitsFor(start Spread, run Run) Units {
	flux, k := e.written.flux, e.smoothWavenumber()
	frequency := func(size float64) float64 {
		return scalesOver(flux, start.Mean-size, start.Mean+size, e.wavenumber()).frequency(k)
	}
	// A sine's size is its amplitude.
	size := max(math.Sqrt2*start.Deviation, e.driven(frequency, run, start.Deviation > 0))
	if !(size > 0) || !numeric.Finite(size) {
		size = cmp.Or(math.Abs(start.Mean), 1)
	}
	const digits = 9
	u := Units{Size: numeric.Round(size, digits), Length: numeric.Round(1/k, digits), Time: numeric.Round(1/frequency(size), digits-3)}
	if above := int(math.Floor(math.Log10(math.Abs(start.Mean)/size*1.5))) + digits - 3; start.Mean != 0 && above > 0 {
		u.Level = numeric.Round(start.Mean, min(above, 17))
	}
	return u
}
