package equation

import (
	"coarsegrain/registry/axis"
	"coarsegrain/registry/stencil"
)

// A Grid is the fine grid coarsened by Factor. Fine value j sits at
// Origin + j·Length/(Cells·Factor).
type Grid struct {
	Discretization stencil.Discretization
	Factor         int
	axis.Axis
	Origin, Length float64
	// A state is [field][cell], and no Fields stand for one. A rate reads so many rows
	// of Coefficients after them.
	Fields, Coefficients int
}

// Size is the number of values in a state.
func (g Grid) Size() int { return max(1, g.Fields) * g.Cells }

// Rows counts the fields and the coefficients.
func (g Grid) Rows() int { return max(1, g.Fields) + g.Coefficients }

// Grid returns the grid at a resample factor, which divides the equation's points.
func (e *Equation) Grid(d stencil.Discretization, factor int) Grid {
	cells := e.Points / factor
	g := Grid{Discretization: d, Factor: factor, Axis: axis.Periodic(cells, e.Length/float64(cells)), Origin: e.Origin, Length: e.Length, Fields: max(1, len(e.Fields))}
	if e.Bounded() {
		g.Origin += e.Length / float64(2*e.Points)
	}
	if e.system != nil {
		g.Ends, g.Coefficients = e.system.Ends, len(e.system.Coefficients)
	}
	return g
}

func (e *Equation) fineGrid() Grid { return e.Grid(stencil.FiniteDifference, 1) }

// averaged is the number of fine values in a coarse one.
func (g Grid) averaged() int {
	if g.Discretization == stencil.FiniteDifference {
		return 1
	}
	return g.Factor
}

// Coarsen sets dst[i] to the mean of fine[i·Factor .. i·Factor+Factor-1], or for
// finite differences to the first of them. It takes any number of rows.
func (g Grid) Coarsen(dst, fine []float64) {
	n := g.averaged()
	for i := range len(fine) / g.Factor {
		sum := 0.0
		for _, x := range fine[i*g.Factor:][:n] {
			sum += x
		}
		dst[i] = sum / float64(n)
	}
}

// Positions returns the mean position of the fine values in each coarse one.
func (g Grid) Positions() []float64 {
	x := make([]float64, g.Cells)
	for i := range x {
		x[i] = g.Origin + (float64(i)+g.centre())*g.Dx
	}
	return x
}

// centre is the mean position in cell 0, in cells from the origin.
func (g Grid) centre() float64 { return float64(g.averaged()-1) / float64(2*g.Factor) }

// fine returns the grid of just the fine points that g is made from, and the one
// that coarsens values on it to g.
func (g Grid) fine() (points, coarsening Grid) {
	points, coarsening = g, g
	coarsening.Factor = g.averaged()
	points.Factor, points.Cells, points.Dx = 1, g.Cells*g.averaged(), g.Dx/float64(g.averaged())
	return points, coarsening
}
