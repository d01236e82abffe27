package equation

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/numeric"
)

// A push holds the greatest size of a forcing, and of its integral in t, up to a time.
type push struct {
	time, force, impulse float64
	isFeature            bool // the forcing has a time scale of its own here
}

// pushes follows a written forcing through its first features, however early or late
// they come: the part that varies in x, and the mean.
func (e *Equation) pushes() (varying, uniform []push) {
	const first, last, mostPieces = 1e-30, 1e30, 1000
	forcing, grid := &Forcing{written: e.forcing, timeline: e.timeline}, e.fineGrid()
	field, force, impulse := forcing.On(grid), make([]float64, e.Points), make([]float64, e.Points)
	var v, u push
	for t := 0.0; t < last && len(varying) < min(mostPieces, 500+(1<<22)/e.Points); {
		length := max(t, first)
		end := forcing.PieceEnd(t, length, first)
		if field.At(force, (t+end)/2); !numeric.Finite(floats.Dot(force, force)) {
			break
		}
		floats.AddScaled(impulse, end-t, force)
		f, i, isFeature := SpreadOf(force), SpreadOf(impulse), end < t+length
		v = push{end, max(v.force, math.Sqrt2*f.Deviation), max(v.impulse, math.Sqrt2*i.Deviation), isFeature}
		u = push{end, max(u.force, math.Abs(f.Mean)), max(u.impulse, math.Abs(i.Mean)), isFeature}
		varying, uniform, t = append(varying, v), append(uniform, u), end
	}
	return varying, uniform
}

// driven estimates the size of the variation that the forcing drives, given the equation's
// frequency at each size. Too small a size costs little, so in doubt it is 0.
func (e *Equation) driven(frequency func(size float64) float64, startVaries bool) float64 {
	if random := e.Forcing.Random; random != nil {
		size := math.Sqrt2 * random.deviation()
		return push{force: size, impulse: 2 * size / random.Frequency}.response(frequency)
	}
	if e.forcing == nil {
		return 0
	}
	history, uniform := e.pushes()
	last := len(history) - 1
	if last < 0 {
		return 0
	}
	if history[last].force == 0 && !startVaries {
		history = uniform
	}
	if endless := history[last].force > 2*history[last*3/4].force; endless {
		last = slices.IndexFunc(history, func(p push) bool { return p.impulse > 0 && (p.isFeature || p.time*frequency(p.impulse) >= 1) })
		if last < 0 || startVaries {
			return 0
		}
	}
	return history[last].response(frequency)
}

// response is the size at which the equation carries the force away, or else the impulse.
func (p push) response(frequency func(size float64) float64) float64 {
	high := min(p.impulse, 1e100)
	low := high
	for low > 1e-100 && low*frequency(low) > p.force {
		high, low = low, low/16
	}
	for range 20 {
		if middle := math.Sqrt(low * high); middle*frequency(middle) > p.force {
			high = middle
		} else {
			low = middle
		}
	}
	return round(low, 3)
}
