package form

import (
	"coarsegrain/internal/simd"
	"coarsegrain/registry/axis"
)

// Sum sets the rate of each field from the values of the contributions, each of which is a row
// on the mesh's Faces. It spends them.
func Sum[T simd.Float](m axis.Mesh, contributions []Contribution, rate, values []T, lanes int) {
	n, line := m[0].Cells*lanes, (m[0].Cells+1)*lanes
	clear(rate)
	for i, c := range contributions {
		own, row := rate[c.Field*n*m.Lines():], values[i*m.Faces().Count()*lanes:]
		if c.Axis == 1 {
			axis.Finish(m[1], c.Field, row, line)
			axis.FluxDifference(m[1], row[:m.Lines()*line], row, line)
		}
		for y := range m.Lines() {
			own, row := own[y*n:][:n], row[y*line:][:line]
			if c.Axis == 0 {
				axis.Finish(m[0], c.Field, row, lanes)
				axis.FluxDifference(m[0], row[:n], row, lanes)
			}
			simd.Add(own, own, row)
		}
	}
}

// SumAdjoint takes a gradient in the rates of Sum back to one in its values.
func SumAdjoint[T simd.Float](m axis.Mesh, contributions []Contribution, values, rate []T, lanes int) {
	n, line, size := m[0].Cells*lanes, (m[0].Cells+1)*lanes, m.Faces().Count()*lanes
	for i, c := range contributions {
		own, row, lines := rate[c.Field*n*m.Lines():], values[i*size:][:size], m.Lines()
		if c.Axis == 1 {
			axis.ConserveAdjoint(m[1], c.Field, row, own, n)
			own, lines = row, lines+1
		}
		clear(row[lines*line:])
		for y := lines - 1; y >= 0; y-- { // from the last, as own may lie at the start of row
			if own, row := own[y*n:][:n], row[y*line:][:line]; c.Axis == 0 {
				axis.ConserveAdjoint(m[0], c.Field, row, own, lanes)
			} else {
				clear(row[copy(row, own):])
			}
		}
	}
}
