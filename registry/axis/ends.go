package axis

import (
	"slices"

	"coarsegrain/internal/simd"
)

// Ends hold a rule for each field at the left end of an axis, and at the right one.
// The rows of a state after its fields are coefficients, which go on at their limited slope.
type Ends [2][]Rule

// A Rule fills one field's ghost cells from their mirror images inside:
//
//	ghost = 2g - image          if it is Odd, so that g is the value at the end
//	ghost = image + distance·g  otherwise, so that g is the outward gradient
//
// where g is Constant + Factor·(that Row of the state, in the last cell).
type Rule struct {
	Odd              bool
	Constant, Factor float64
	Row              int
	// Given says that g is also what an upwind scheme takes for the state outside.
	Given bool
	// Through a Closed end the field's flux is Flux, which is 0 before it is reduced.
	Closed bool
	Flux   float64
}

// Mirror gives ghost j as sign·image + share·g.
func (r Rule) Mirror(j int, dx float64) (sign, share float64) {
	if r.Odd {
		return -1, 2
	}
	return 1, float64(2*j+1) * dx
}

// Given reports whether any rule at an end is.
func (e *Ends) Given(end int) bool {
	return slices.ContainsFunc(e[end], func(r Rule) bool { return r.Given })
}

// Row returns count cells of one row, from a cell on.
func (p Padded[T]) Row(row, cell, count int) []T {
	return p.Data[p.Start+row*p.Stride+cell*p.Lanes:][:count*p.Lanes]
}

// Inward returns the cell that lies so deep inside an end. Ghost j is at depth -1-j.
func (a Axis) Inward(end, depth int) int {
	if end == 0 {
		return depth
	}
	return a.Cells - 1 - depth
}

// Extend fills reach ghost cells at both ends of a state's rows, whatever its boundary.
func Extend[T simd.Float](a Axis, p Padded[T], reach int) {
	if a.Ends == nil {
		FillGhosts(a, p, reach, reach)
		return
	}
	// On a short axis an image may be a ghost of the other end, and then a nearer one.
	for j := range reach {
		for end, rules := range a.Ends {
			at := func(row, depth int) []T { return p.Row(row, a.Inward(end, depth), 1) }
			for row := range p.Rows {
				ghost, image := at(row, -1-j), at(row, j)
				if row >= len(rules) {
					deepest := a.Cells - 1
					extrapolate(ghost, image, at(row, 0), at(row, min(1, deepest)), at(row, min(2, deepest)), T(2*j+1))
					continue
				}
				rule := rules[row]
				sign, share := rule.Mirror(j, a.Dx)
				constant, factor := T(share*rule.Constant), T(share*rule.Factor)
				for lane, g := range at(rule.Row, 0) {
					if ghost[lane] = T(sign)*image[lane] + constant; factor != 0 {
						ghost[lane] += factor * g
					}
				}
			}
		}
	}
}

// extrapolate takes the lesser of the last two slopes, and none if they differ in sign.
func extrapolate[T simd.Float](ghost, image, last, second, third []T, cells T) {
	for lane := range ghost {
		a, b := last[lane]-second[lane], second[lane]-third[lane]
		ghost[lane] = image[lane] + cells*max(min(a, b), min(max(a, b), 0))
	}
}

// Retract is the adjoint of Extend in the fields of a bounded axis: it adds each ghost
// cell to its image.
func Retract[T simd.Float](a Axis, p Padded[T], reach int) {
	for j := reach - 1; j >= 0; j-- {
		for end, rules := range a.Ends {
			for row, rule := range rules {
				image, ghost := p.Row(row, a.Inward(end, j), 1), p.Row(row, a.Inward(end, -1-j), 1)
				if rule.Odd {
					simd.Sub(image, image, ghost)
				} else {
					simd.Add(image, image, ghost)
				}
			}
		}
	}
}

// Finish sets a field's flux at the faces that the boundary decides: through a closed end, or at
// the last face of a periodic axis. The row holds all faces, one more than the cells.
func Finish[T simd.Float](a Axis, field int, flux []T, lanes int) {
	if closeTo(a, field, flux, lanes, 1); a.Ends == nil {
		copy(flux[a.Cells*lanes:][:lanes], flux)
	}
}

func closeTo[T simd.Float](a Axis, field int, flux []T, lanes int, share float64) {
	for end := 0; a.Ends != nil && end < len(a.Ends); end++ {
		if rule := a.Ends[end][field]; rule.Closed {
			for lane := range lanes {
				flux[end*a.Cells*lanes+lane] = T(share * rule.Flux)
			}
		}
	}
}
