package labelling

import (
	"math/rand/v2"
	"slices"

	"coarsegrain/registry/axis"
	"coarsegrain/registry/equation"
)

// A cutting says which coarse examples are cut from each snapshot.
type cutting struct {
	grid   equation.Grid
	images []equation.Image
}

// shifts counts those of the fine grid along an axis.
func (c cutting) shifts(along int) int {
	if a := c.grid.Mesh()[along]; a.Ends != nil || a.Cells == 0 {
		return 1
	}
	return c.grid.Factor
}

// choices counts the shifts and images of a plane.
func (c cutting) choices() int { return c.shifts(0) * c.shifts(1) * (1 + len(c.images)) }

// each counts the examples of a snapshot. On a plane they hold a quarter of its values at most.
func (c cutting) each() int {
	if c.grid.Dimensions() == 1 {
		return c.shifts(0)
	}
	return min(c.choices(), max(1, c.grid.Factor*c.grid.Factor/4))
}

// A cutter is Grid.Coarsen at many shifts of the fine grid, by running sums.
type cutter struct {
	cutting
	sums []float64
}

// cut takes a state's rows from first on, and writes each where to says.
func (c *cutter) cut(snapshot, first int, fine []float64, averaged bool, to func(example, row int) []float32) {
	points := c.grid.Count() * c.grid.Factor
	if c.grid.Dimensions() > 1 {
		points *= c.grid.Factor
	}
	for row := range len(fine) / points {
		if own := fine[row*points:][:points]; c.grid.Dimensions() == 1 {
			c.cutLine(own, averaged, func(shift int) []float32 { return to(snapshot*c.each()+shift, row) })
		} else {
			c.cutPlane(snapshot, first+row, own, func(i, row int) []float32 { return to(snapshot*c.each()+i, row-first) })
		}
	}
}

func (c *cutter) cutLine(fine []float64, averaged bool, to func(shift int) []float32) {
	r := c.grid.Factor
	if c.sums == nil {
		c.sums = make([]float64, len(fine)+r+1)
	}
	if averaged {
		// Not floats.CumSum, whose order of adding would change the bits of a stored result.
		for j, x := range axis.Window(axis.Periodic(len(fine), 0), c.sums[1:], fine, 0, len(fine)+r, 1) {
			c.sums[j+1] = c.sums[j] + x
		}
	}
	for shift := range c.each() {
		dst, scale := to(shift), 1/float64(r)
		for i := range dst {
			if j := i*r + shift; averaged {
				dst[i] = float32((c.sums[j+r] - c.sums[j]) * scale)
			} else {
				dst[i] = float32(fine[j])
			}
		}
	}
}

// cutPlane draws the same shifts and images for every row of a snapshot.
func (c *cutter) cutPlane(snapshot, row int, fine []float64, to func(example, row int) []float32) {
	r, nx, ny := c.grid.Factor, c.grid.Cells, c.grid.Y.Cells
	width := (nx+1)*r + 1
	if c.sums == nil {
		c.sums = make([]float64, width*((ny+1)*r+1))
	}
	for y := range (ny + 1) * r {
		line, sum := fine[y%(ny*r)*nx*r:][:nx*r], 0.0
		for x := range width - 1 {
			sum += line[x-x/len(line)*len(line)]
			c.sums[(y+1)*width+x+1] = c.sums[y*width+x+1] + sum
		}
	}
	for i, choice := range rand.New(rand.NewPCG(2, uint64(snapshot))).Perm(c.choices())[:c.each()] {
		corner, number := choice%c.shifts(0)+choice/c.shifts(0)%c.shifts(1)*width, choice/(c.shifts(0)*c.shifts(1))
		image, target, factor := equation.Image{}, row, 1.0
		if number > 0 {
			image = c.images[number-1]
			target = slices.Index(image.From, row)
			factor = image.Factors[target]
		}
		dst := to(i, target)
		for cell := range dst {
			x, y := cell%nx, cell/nx
			if image.Turns[0] {
				x = nx - 1 - x
			}
			if image.Turns[1] {
				y = ny - 1 - y
			}
			if image.Swaps {
				x, y = y, x
			}
			s := c.sums[corner+(y*width+x)*r:]
			dst[cell] = float32((s[r*width+r] - s[r*width] - s[r] + s[0]) * factor / float64(r*r))
		}
	}
}
