package equation

import (
	"math"

	"coarsegrain/registry/expression"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/numeric"
)

// A push holds the greatest size of a forcing, and of its integral in t.
type push struct{ force, impulse float64 }

// pushes follows a written forcing through a run, or its first features: the part that
// varies in x, and the mean.
func (e *Equation) pushes(from, until float64) (varying, uniform push) {
	const fewestPieces, mostPieces = 64, 5000
	forcing, step := &Forcing{written: []*expression.Expr{e.forcing}, timeline: e.timeline}, (until-from)/fewestPieces
	onGrid, force, impulse := forcing.On(e.fineGrid()), make([]float64, e.PointCount()), make([]float64, e.PointCount())
	for t, pieces := from, 0; t < until && pieces < min(mostPieces, 500+(1<<22)/e.PointCount()); pieces++ {
		end := forcing.PieceEnd(t, min(step, until-t), step)
		if onGrid.At(force, (t+end)/2); !numeric.Finite(floats.Dot(force, force)) {
			break
		}
		floats.AddScaled(impulse, end-t, force)
		f, i := SpreadOf(force), SpreadOf(impulse)
		varying = push{max(varying.force, math.Sqrt2*f.Deviation), max(varying.impulse, math.Sqrt2*i.Deviation)}
		uniform, t = push{max(uniform.force, math.Abs(f.Mean)), max(uniform.impulse, math.Abs(i.Mean))}, end
	}
	return varying, uniform
}

// driven estimates the size of the variation that the forcing drives in a run, given the
// equation's frequency at each size. A uniform forcing counts only if nothing else varies.
func (e *Equation) driven(frequency func(size float64) float64, run Run, startVaries bool) float64 {
	var p push
	switch random := e.Forcing.Random; {
	case random != nil:
		p.force = math.Sqrt2 * random.deviation()
		p.impulse = 2 * p.force / random.Frequency
	case e.forcing != nil:
		var uniform push
		if p, uniform = e.pushes(run.From, run.Until); p.force == 0 && !startVaries {
			p = uniform
		}
	}
	return p.response(frequency)
}

// response is the size at which the equation carries the force away, or else the impulse.
func (p push) response(frequency func(size float64) float64) float64 {
	high := min(p.impulse, 1e100)
	low := high
	for low > 1e-100 && low*frequency(low) > p.force {
		high, low = low, low/16
	}
	for range 36 {
		if middle := math.Sqrt(low * high); middle*frequency(middle) > p.force {
			high = middle
		} else {
			low = middle
		}
	}
	return low
}
