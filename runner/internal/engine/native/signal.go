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
// with room in the margins for ghost cells along the last axis. Its mesh is periodic. A domain with
// ends lies within it, between halos so wide that nothing which goes round reaches the domain.
type layout struct {
	mesh, domain   axis.Mesh
	halo           [2]int
	lanes          int
	margin, stride int
}

// newLayout has room for up to that many lanes, and for reach cells in a margin.
func newLayout(domain axis.Mesh, halo [2]int, lanes, reach int) *layout {
	l := &layout{domain: domain, halo: halo, lanes: lanes}
	for d, a := range domain {
		l.mesh[d] = axis.Periodic(a.Cells+2*halo[d], a.Dx)
	}
	const line = 16 // elements in a cache line
	marginLines := numeric.CeilDiv(reach*l.step(), line)
	// With an odd number of lines, channels do not compete for the same cache sets.
	l.margin, l.stride = marginLines*line, (2*marginLines+numeric.CeilDiv(l.points(), line)|1)*line
	return l
}

func (l *layout) points() int { return l.mesh.Count() * l.lanes }

// inside counts the points of the domain.
func (l *layout) inside() int { return l.domain.Count() * l.lanes }

// line counts those of a line along x.
func (l *layout) line() int { return l.mesh[0].Cells * l.lanes }

// last is the axis that the margins lie along, and step how far apart its cells are.
func (l *layout) last() axis.Axis { return l.mesh[l.mesh.Dimensions()-1] }
func (l *layout) step() int       { return l.points() / l.last().Cells }

// A signal is some channels of values on the grid.
type signal struct {
	*layout
	channels int
	data     []float32
}

func (l *layout) newSignal(channels int) signal {
	return signal{l, channels, simd.Aligned[float32](max(1, channels) * l.stride)}
}

// offset is that of a cell along the last axis.
func (f signal) offset(channel, cell int) int { return channel*f.stride + f.margin + cell*f.step() }

func (f signal) row(channel int) []float32 { return f.data[channel*f.stride+f.margin:][:f.points()] }

// from returns a channel from the domain's first cell on.
func (f signal) from(channel int) []float32 {
	return f.row(channel)[f.halo[1]*f.line()+f.halo[0]*f.lanes:]
}

// put sets the part of a channel that a mesh covers from there, from lines so many cells apart.
func (f signal) put(channel int, part axis.Mesh, values []float32, cells int) {
	axis.CopyLines(f.from(channel), f.line(), values, cells*f.lanes, part[0].Cells*f.lanes, part.Lines())
}

// get undoes put.
func (f signal) get(channel int, part axis.Mesh, values []float32, cells int) {
	axis.CopyLines(values, cells*f.lanes, f.from(channel), f.line(), part[0].Cells*f.lanes, part.Lines())
}

// faces is the mesh of the domain's faces that differ.
func (l *layout) faces() axis.Mesh {
	faces := l.domain
	for d := range faces {
		faces[d].Cells += min(1, l.halo[d])
	}
	return faces
}

func (f signal) rows() simd.Rows {
	return simd.Rows{Data: f.data[f.margin:], Count: f.channels, Length: f.points(), Stride: f.stride}
}

// point sets rows to the first channels.
func (f signal) point(rows [][]float32) {
	for channel := range rows {
		rows[channel] = f.row(channel)
	}
}

// padded returns the channels along the last axis, with a cell as their first.
func (f signal) padded(cell int) axis.Padded[float32] {
	return axis.Padded[float32]{Data: f.data, Start: f.offset(0, cell), Rows: f.channels, Stride: f.stride, Lanes: f.step()}
}

// fillGhosts fills reach cells of each margin.
func (f signal) fillGhosts(reach int) { axis.FillGhosts(f.last(), f.padded(0), reach, reach) }

// eachLine gives visit every line of the domain along x, if that axis has ends.
func (f signal) eachLine(visit func(axis.Axis, axis.Padded[float32], int)) {
	for y := 0; f.halo[0] > 0 && y < f.domain.Lines(); y++ {
		start := f.margin + (f.halo[1]+y)*f.line() + f.halo[0]*f.lanes
		visit(f.domain[0], axis.Padded[float32]{Data: f.data, Start: start, Rows: f.channels, Stride: f.stride, Lanes: f.lanes}, f.halo[0])
	}
}

// extend fills the halos by the domain's boundaries.
func (f signal) extend() {
	if f.eachLine(axis.Extend); f.halo[1] > 0 {
		axis.Extend(f.domain[1], f.padded(f.halo[1]), f.halo[1])
	}
}

// retract is its adjoint.
func (f signal) retract() {
	if f.halo[1] > 0 {
		axis.Retract(f.domain[1], f.padded(f.halo[1]), f.halo[1])
	}
	f.eachLine(axis.Retract)
}

// mix sets dst = a·x + b·y.
func mix(dst []float32, a float32, x []float32, b float32, y []float32) {
	simd.Combine(dst, []float32{a, b}, [][]float32{x, y})
}
