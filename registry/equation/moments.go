package equation

import (
	"math"
	"math/rand/v2"

	expr "coarsegrain/registry/expression"
)

// momentOf returns the time at which a sample of a realization sees its coefficients. The first takes the
// start. Of the others, half take any time of the run, and half the peak of a coefficient, as of a short pulse.
func (g *general) momentOf(index int, f *Forcing, random *rand.Rand) float64 {
	from, until := g.e.Times[0], g.e.Times[1]
	var changing []*expr.Expr
	for row, c := range g.coefficients {
		if c.InTime {
			changing = append(changing, f.coefficients[row].Formula)
		}
	}
	switch {
	case index == 0 || changing == nil || !(until > from):
		return from
	case index%2 == 0:
		return from + (until-from)*random.Float64()
	}
	const fewestPieces, mostPieces, places = 32, 1000, 4
	formula, sign := changing[index/4%len(changing)], float64(1-index/2%2*2)
	peak, at, step := math.Inf(-1), from, (until-from)/fewestPieces
	for t, pieces := from, 0; t < until && pieces < mostPieces; pieces++ {
		end := f.PieceEnd(t, min(step, until-t), step)
		for i := range places {
			share := (float64(i) + 0.37) / places
			place := map[string]float64{"t": (t + end) / 2, "x": g.e.Origin + share*g.e.Length, "y": g.e.OriginY + math.Mod(3*share, 1)*g.e.LengthY}
			if value := sign * formula.Eval(place); value > peak {
				peak, at = value, place["t"]
			}
		}
		t = end
	}
	return at
}
