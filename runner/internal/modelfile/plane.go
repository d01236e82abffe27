package modelfile

import (
	"slices"

	"coarsegrain/registry/form"
)

// aboutPlane follows aboutSystem in two dimensions.
const aboutPlane = `
Since there is a dy, a row is [y, x], and all that is said of x holds along y too, with the arrays whose names end in _y.
End 0 is then the bottom. Ghost cells are added along x first. The program "input" has, after its other arguments, the
variables at the cell below. A kernel is [tap along y, tap along x, input, output], and a stencil [variable, offset_y, offset].
A result that gives "flux_y" is the flux at the lower face of its cell.`

// along names an array for an axis.
func along(axis int, name string) string { return name + [...]string{"", "_y"}[axis] }

// A patch is the offsets among which a form's taps lie. Its stencils are [variable][y][x].
type patch struct {
	first, size [form.Dimensions]int
	variables   int
}

func patchOf(taps []form.Tap) patch {
	p := patch{size: [form.Dimensions]int{1, 1}, variables: 1}
	for _, t := range taps {
		for d, offset := range t.Offset {
			first, last := min(p.first[d], offset), max(p.first[d]+p.size[d]-1, offset)
			p.first[d], p.size[d] = first, last-first+1
		}
		p.variables = max(p.variables, t.Variable+1)
	}
	return p
}

func (p patch) values() int { return p.variables * p.size[0] * p.size[1] }

// shape is that of an array of so many stencils.
func (p patch) shape(stencils int, isSystem bool, dimensions int) []int {
	shape := []int{stencils}
	if isSystem {
		shape = append(shape, p.variables)
	}
	if dimensions > 1 {
		shape = append(shape, p.size[1])
	}
	return append(shape, p.size[0])
}

func (p patch) stencil(taps []form.Tap) []float64 {
	weights := make([]float64, p.values())
	for _, t := range taps {
		weights[(t.Variable*p.size[1]+t.Offset[1]-p.first[1])*p.size[0]+t.Offset[0]-p.first[0]] += t.Weight
	}
	return weights
}

// taps undoes stencil. On a plane most weights are 0, and those are left out.
func (p patch) taps(weights []float64) (taps []form.Tap) {
	for i, weight := range weights {
		offset := [form.Dimensions]int{p.first[0] + i%p.size[0], p.first[1] + i/p.size[0]%p.size[1]}
		taps = append(taps, form.Tap{Variable: i / (p.size[0] * p.size[1]), Offset: offset, Weight: weight})
	}
	if p.size[1] > 1 {
		taps = slices.DeleteFunc(taps, func(t form.Tap) bool { return t.Weight == 0 })
	}
	return taps
}
