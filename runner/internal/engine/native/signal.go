package native

import (
	"coarsegrain/internal/numeric"
	"coarsegrain/internal/simd"
	"coarsegrain/registry/axis"
)

// A layout is the shape that all the signals of a pass share. Each channel is
//
//	[margin | cells × lanes | margin]
//
// with room in the margins for ghost cells.
type layout struct {
	axis           axis.Axis
	lanes          int
	margin, stride int
}

// newLayout has room for up to that many lanes, and for reach cells in a margin.
func newLayout(a axis.Axis, lanes, reach int) *layout {
	const line = 16 // elements in a cache line
	marginLines := numeric.CeilDiv(reach*lanes, line)
	// With an odd number of lines, channels do not compete for the same cache sets.
	strideLines := (2*marginLines + numeric.CeilDiv(a.Cells*lanes, line)) | 1
	return &layout{axis: a, lanes: lanes, margin: marginLines * line, stride: strideLines * line}
}

func (l *layout) points() int { return l.axis.Cells * l.lanes }

// A signal is some channels of values on the grid.
type signal struct {
	*layout
	channels int
	data     []float32
}

func (l *layout) newSignal(channels int) signal {
	return signal{l, channels, simd.Aligned[float32](max(1, channels) * l.stride)}
}

func (f signal) offset(channel, cell int) int { return channel*f.stride + f.margin + cell*f.lanes }

func (f signal) row(channel int) []float32 { return f.data[f.offset(channel, 0):][:f.points()] }

// faces returns a channel with the cell after its last, which a flux needs.
func (f signal) faces(channel int) []float32 {
	return f.data[f.offset(channel, 0):][:f.points()+f.lanes]
}

func (f signal) rows() simd.Rows {
	return simd.Rows{Data: f.data[f.margin:], Count: f.channels, Length: f.points(), Stride: f.stride}
}

// appendRows appends the first count channels.
func (f signal) appendRows(rows [][]float32, count int) [][]float32 {
	for channel := range count {
		rows = append(rows, f.row(channel))
	}
	return rows
}

// fillGhosts fills reach cells of each margin.
func (f signal) fillGhosts(reach int) {
	padded := axis.Padded[float32]{Data: f.data, Start: f.margin, Rows: f.channels, Stride: f.stride, Lanes: f.lanes}
	axis.FillGhosts(f.axis, padded, reach, reach)
}

// setLane copies one example's values into a channel.
func (f signal) setLane(channel, lane int, values []float32) {
	row, lanes := f.row(channel)[lane:], f.lanes
	for i, x := range values {
		row[i*lanes] = x
	}
}

// mix sets dst = a·x + b·y.
func mix(dst []float32, a float32, x []float32, b float32, y []float32) {
	simd.Combine(dst, []float32{a, b}, [][]float32{x, y})
}
