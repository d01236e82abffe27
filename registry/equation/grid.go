package equation

import (
	"fmt"
	"slices"

	"coarsegrain/registry/axis"
	"coarsegrain/registry/stencil"
)

// AxisNames are those that formulas use.
var AxisNames = []string{"x", "y"}

func isAxis(name string) bool { return name == "x" || name == "y" }

// A Grid is the fine grid coarsened by Factor. Fine value j sits at
// Origin + j·Length/(Cells·Factor).
type Grid struct {
	Discretization stencil.Discretization
	Factor         int
	axis.Axis      // along x
	Origin, Length float64
	// Y has no cells in one dimension.
	Y                axis.Axis
	OriginY, LengthY float64
	// A state is [field][y][x], and no Fields stand for one. A rate reads so many rows
	// of Coefficients after them.
	Fields, Coefficients int
}

// Mesh returns the axes.
func (g Grid) Mesh() axis.Mesh { return axis.Mesh{g.Axis, g.Y} }

// Dimensions counts them.
func (g Grid) Dimensions() int { return g.Mesh().Dimensions() }

// Count is the number of cells.
func (g Grid) Count() int { return g.Mesh().Count() }

// Size is the number of values in a state.
func (g Grid) Size() int { return max(1, g.Fields) * g.Count() }

// Rows counts the fields and the coefficients.
func (g Grid) Rows() int { return max(1, g.Fields) + g.Coefficients }

// Along returns the grid of one line along an axis.
func (g Grid) Along(d int) Grid {
	if d == 1 {
		g.Axis, g.Origin, g.Length = g.Y, g.OriginY, g.LengthY
	}
	g.Y, g.OriginY, g.LengthY = axis.Axis{}, 0, 0
	return g
}

// Grid returns the grid at a resample factor, which divides the equation's points.
func (e *Equation) Grid(d stencil.Discretization, factor int) Grid {
	g := Grid{Discretization: d, Factor: factor, Length: e.Length, LengthY: e.LengthY, Fields: max(1, len(e.Fields))}
	along := func(d, points int, origin, length float64) (axis.Axis, float64) {
		a := axis.Periodic(points/factor, length/float64(points/factor))
		if e.BoundedAlong(d) {
			origin += length / float64(2*points)
		}
		if e.system != nil {
			a.Ends, g.Coefficients = e.system.Directions()[d].Ends, len(e.system.Coefficients)
		}
		return a, origin
	}
	if g.Axis, g.Origin = along(0, e.Points, e.Origin, e.Length); e.Dimensions() > 1 {
		g.Y, g.OriginY = along(1, e.PointsY, e.OriginY, e.LengthY)
	}
	return g
}

func (e *Equation) fineGrid() Grid { return e.Grid(stencil.FiniteDifference, 1) }

// thinned takes some of a plane's points, and all of a line's.
func (g Grid) thinned() Grid {
	const most = 48
	for _, a := range []*axis.Axis{&g.Axis, &g.Y} {
		if g.Y.Cells > 0 && a.Cells > most {
			a.Cells, a.Dx = most, a.Dx*float64(a.Cells-1)/(most-1)
		}
	}
	return g
}

// averaged is the number of fine values in a coarse one, along each axis.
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
	if g.Dimensions() > 1 {
		g.coarsenPlane(dst, fine, n)
		return
	}
	for i := range len(fine) / g.Factor {
		sum := 0.0
		for _, x := range fine[i*g.Factor:][:n] {
			sum += x
		}
		dst[i] = sum / float64(n)
	}
}

// coarsenPlane may write over what it has read.
func (g Grid) coarsenPlane(dst, fine []float64, n int) {
	width := g.Cells * g.Factor
	for cell := range len(fine) / (g.Factor * g.Factor) {
		sum, block := 0.0, fine[cell/g.Cells*g.Factor*width+cell%g.Cells*g.Factor:]
		for y := range n {
			for _, x := range block[y*width:][:n] {
				sum += x
			}
		}
		dst[cell] = sum / float64(n*n)
	}
}

// Places returns the position of every cell along each axis.
func (g Grid) Places() [][]float64 {
	places := [][]float64{slices.Repeat(g.Positions(), g.Mesh().Lines())}
	if g.Dimensions() > 1 {
		places = append(places, nil)
		for _, y := range g.Along(1).Positions() {
			places[1] = append(places[1], slices.Repeat([]float64{y}, g.Cells)...)
		}
	}
	return places
}

// Where says where a cell lies.
func (g Grid) Where(cell int) string {
	where := fmt.Sprintf("x = %.6g", g.Positions()[cell%g.Cells])
	if g.Dimensions() > 1 {
		where += fmt.Sprintf(", y = %.6g", g.Along(1).Positions()[cell/g.Cells])
	}
	return where
}

// Positions returns the mean position along x of the fine values in each coarse one.
func (g Grid) Positions() []float64 {
	x := make([]float64, g.Cells)
	for i := range x {
		x[i] = g.Origin + (float64(i)+g.centre())*g.Dx
	}
	return x
}

// PositionsY is the same along y, and nil in one dimension.
func (g Grid) PositionsY() []float64 {
	if g.Dimensions() == 1 {
		return nil
	}
	return g.Along(1).Positions()
}

// centre is the mean position in cell 0, in cells from the origin.
func (g Grid) centre() float64 { return float64(g.averaged()-1) / float64(2*g.Factor) }

// fine returns the grid of just the fine points that g is made from, and the one
// that coarsens values on it to g.
func (g Grid) fine() (points, coarsening Grid) {
	points, coarsening = g, g
	coarsening.Factor = g.averaged()
	points.Factor, points.Cells, points.Dx = 1, g.Cells*g.averaged(), g.Dx/float64(g.averaged())
	points.Y.Cells, points.Y.Dx = g.Y.Cells*g.averaged(), g.Y.Dx/float64(g.averaged())
	return points, coarsening
}
