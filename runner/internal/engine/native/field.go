package native

import (
	"coarsegrain/internal/numeric"
	"coarsegrain/internal/simd"
)

// A layout is the shape that all the fields of a pass share. Each channel is
//
//	[margin | cells × lanes | margin]
//
// with room in the margins for the periodic neighbours of the end cells.
type layout struct {
	cells, lanes   int
	margin, stride int
}

// newLayout has room for up to that many lanes, and for reach cells in a margin.
func newLayout(cells, lanes, reach int) *layout {
	const line = 16 // elements in a cache line
	marginLines := numeric.CeilDiv(reach*lanes, line)
	// With an odd number of lines, channels do not compete for the same cache sets.
	strideLines := (2*marginLines + numeric.CeilDiv(cells*lanes, line)) | 1
	return &layout{cells: cells, lanes: lanes, margin: marginLines * line, stride: strideLines * line}
}

func (l *layout) points() int { return l.cells * l.lanes }

// A field is some channels of values on the grid.
type field struct {
	*layout
	channels int
	data     []float32
}

func (l *layout) newField(channels int) field {
	return field{l, channels, simd.Aligned[float32](max(1, channels) * l.stride)}
}

// shifted returns a channel whose cell i is the field's cell i+by.
func (f field) shifted(channel, by int) []float32 {
	return f.data[f.offset(channel, by):][:f.points()]
}

func (f field) offset(channel, cell int) int { return channel*f.stride + f.margin + cell*f.lanes }

func (f field) row(channel int) []float32 { return f.shifted(channel, 0) }

func (f field) rows() simd.Rows {
	return simd.Rows{Data: f.data[f.margin:], Count: f.channels, Length: f.points(), Stride: f.stride}
}

// appendRows appends the first count channels.
func (f field) appendRows(rows [][]float32, count int) [][]float32 {
	for channel := range count {
		rows = append(rows, f.row(channel))
	}
	return rows
}

// wrap fills reach cells of each margin, going round the grid as often as it must.
func (f field) wrap(reach int) {
	points := f.points()
	for done := 0; done < reach*f.lanes; done += points {
		n := min(points, reach*f.lanes-done)
		for channel := range f.channels {
			start := f.offset(channel, 0)
			copy(f.data[start-done-n:], f.data[start+points-n:start+points])
			copy(f.data[start+points+done:], f.data[start:start+n])
		}
	}
}

// setLane copies one example's values into a channel.
func (f field) setLane(channel, lane int, values []float32) {
	row, lanes := f.row(channel)[lane:], f.lanes
	for i, x := range values {
		row[i*lanes] = x
	}
}

// mix sets dst = a·x + b·y.
func mix(dst []float32, a float32, x []float32, b float32, y []float32) {
	simd.Combine(dst, []float32{a, b}, [][]float32{x, y})
}
