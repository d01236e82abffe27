package equation

import (
	"cmp"
	"fmt"
	"maps"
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
	// Others are those of the fields after the first.
	Others []Scale `json:"others,omitempty"`
	// Coefficients are by name. One that is missing stays as it is written.
	Coefficients map[string]Scale `json:"coefficients,omitempty"`
}

// A Scale reduces a value v to (v - Level)/Size.
type Scale struct {
	Level float64 `json:"level"`
	Size  float64 `json:"size"`
}

// IsZero reports whether u leaves an equation as it is written.
func (u Units) IsZero() bool {
	return u.Level == 0 && u.Size == 0 && u.Length == 0 && u.Time == 0 && u.Others == nil && u.Coefficients == nil
}

// String is part of an id.
func (u Units) String() string {
	text := fmt.Sprintf("{%v %v %v %v}", u.Level, u.Size, u.Length, u.Time)
	if len(u.Others)+len(u.Coefficients) > 0 {
		text += fmt.Sprint(u.Others, u.Coefficients)
	}
	return text
}

// OrOnes returns u, or for the zero value the units that change nothing.
func (u Units) OrOnes() Units {
	if u.IsZero() {
		return Units{Size: 1, Length: 1, Time: 1}
	}
	return u
}

// Field returns the scale of one field.
func (u Units) Field(field int) Scale {
	if field == 0 || u.IsZero() {
		return Scale{u.Level, u.OrOnes().Size}
	}
	return u.Others[field-1]
}

// Coefficient returns the scale of one, by its name.
func (u Units) Coefficient(name string) Scale { return cmp.Or(u.Coefficients[name], Scale{Size: 1}) }

func (u Units) check(fields int) error {
	if !u.IsZero() && len(u.Others) != fields-1 {
		return fault("units", "are those of %d fields, and the equation has %d", 1+len(u.Others), fields)
	}
	u = u.OrOnes()
	for _, s := range slices.Concat([]Scale{u.Field(0), {Size: u.Length}, {Size: u.Time}}, u.Others, slices.Collect(maps.Values(u.Coefficients))) {
		if !numeric.Finite(s.Level+s.Size) || s.Size <= 0 {
			return fault("units", "%v are not finite and positive", u)
		}
	}
	return nil
}

// EachField calls visit with each field's part of a state, and its scale.
func (u Units) EachField(state []float64, visit func(part []float64, s Scale)) {
	cells := len(state) / (1 + len(u.Others))
	for field := 0; !u.IsZero() && field <= len(u.Others); field++ {
		visit(state[field*cells:][:cells], u.Field(field))
	}
}

// Reduce turns a state into the reduced one.
func (u Units) Reduce(state []float64) { u.EachField(state, reduce) }

func reduce(v []float64, s Scale) {
	for i := range v {
		v[i] = (v[i] - s.Level) / s.Size
	}
}

// Restore undoes Reduce.
func (u Units) Restore(state []float64) {
	u.EachField(state, func(v []float64, s Scale) {
		for i := range v {
			v[i] = s.Level + s.Size*v[i]
		}
	})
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
	if e.Units.IsZero() || e.system != nil { // a system's always are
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
	// Fields hold the same for each field of a System, which without them takes Data for its one.
	Fields []Spread
}

// InOwnUnits returns the definition in the units of a run. With isBuiltin, it stays as
// it is written if that is of much the same size as the built-in equations.
func (e *Equation) InOwnUnits(run Run, isBuiltin bool) Definition {
	if e.general != nil {
		return e.inSystemUnits(run)
	}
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
