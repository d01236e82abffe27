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
// with room in the margins for ghost cells. Its axis is periodic. A domain with ends lies
// within it, between two halos so wide that nothing which goes round reaches the domain.
type layout struct {
	axis, domain   axis.Axis
	halo, lanes    int
	margin, stride int
}

// newLayout has room for up to that many lanes, and for reach cells in a margin.
func newLayout(domain axis.Axis, halo, lanes, reach int) *layout {
	a := axis.Periodic(domain.Cells+2*halo, domain.Dx)
	const line = 16 // elements in a cache line
	marginLines := numeric.CeilDiv(reach*lanes, line)
	// With an odd number of lines, channels do not compete for the same cache sets.
	strideLines := (2*marginLines + numeric.CeilDiv(a.Cells*lanes, line)) | 1
	return &layout{axis: a, domain: domain, halo: halo, lanes: lanes, margin: marginLines * line, stride: strideLines * line}
}

func (l *layout) points() int { return l.axis.Cells * l.lanes }

// inside counts the points of the domain, and faces those of its faces that differ.
func (l *layout) inside() int { return l.domain.Cells * l.lanes }
func (l *layout) faces() int  { return l.inside() + min(l.halo, 1)*l.lanes }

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

// from returns a channel from the domain's first cell on.
func (f signal) from(channel int) []float32 { return f.data[f.offset(channel, f.halo):] }

// first returns the first channels.
func (f signal) first(channels int) signal { return signal{f.layout, channels, f.data} }

func (f signal) rows() simd.Rows {
	return simd.Rows{Data: f.data[f.margin:], Count: f.channels, Length: f.points(), Stride: f.stride}
}

// point sets rows to the channels, and any further ones to the channels a cell before.
func (f signal) point(rows [][]float32) {
	for i := range rows {
		rows[i] = f.data[f.offset(i%f.channels, -(i/f.channels)):][:f.points()]
	}
}

// padded returns the channels, with a cell as their first.
func (f signal) padded(cell int) axis.Padded[float32] {
	return axis.Padded[float32]{Data: f.data, Start: f.offset(0, cell), Rows: f.channels, Stride: f.stride, Lanes: f.lanes}
}

// fillGhosts fills reach cells of each margin.
func (f signal) fillGhosts(reach int) { axis.FillGhosts(f.axis, f.padded(0), reach, reach) }

// mix sets dst = a·x + b·y.
func mix(dst []float32, a float32, x []float32, b float32, y []float32) {
	simd.Combine(dst, []float32{a, b}, [][]float32{x, y})
}
