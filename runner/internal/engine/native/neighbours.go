package native

import (
	"slices"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/axis"
)

// A place is a channel, some cells further on along each axis.
type place struct {
	channel int
	offset  [2]int
}

// neighbours are a signal as seen from some places. Along the last axis that is an offset in memory.
// On a plane a move along x takes a copy, so that rows stay whole and vectors full.
type neighbours struct {
	signal
	places []place
	reach  int

	seen   signal  // the signal itself, or the copies
	copies []place // of each channel of those
	slots  []int   // the channel of each place in seen
}

func newNeighbours(f signal, places []place) *neighbours {
	n, last := &neighbours{signal: f, places: places, seen: f}, f.mesh.Dimensions()-1
	copied := last > 0 && slices.ContainsFunc(places, func(p place) bool { return p.offset[0] != 0 })
	for _, p := range places {
		n.reach = max(n.reach, p.offset[last], -p.offset[last])
		slot := p.channel
		if p.offset[1] = 0; copied {
			if slot = slices.Index(n.copies, p); slot < 0 {
				slot, n.copies = len(n.copies), append(n.copies, p)
			}
		}
		n.slots = append(n.slots, slot)
	}
	if copied {
		n.seen = f.newSignal(len(n.copies))
	}
	return n
}

// start is where place j begins in seen.
func (n *neighbours) start(j int) int {
	return n.seen.offset(n.slots[j], n.places[j].offset[n.mesh.Dimensions()-1])
}

// point sets rows to the places.
func (n *neighbours) point(rows [][]float32) {
	for j := range n.places {
		rows[j] = n.seen.data[n.start(j):][:n.points()]
	}
}

// refresh follows a change of the signal.
func (n *neighbours) refresh() {
	for i, p := range n.copies {
		n.turn(n.seen.row(i), n.row(p.channel), p.offset[0])
	}
	n.seen.fillGhosts(n.reach)
}

// turn moves every line round along x, so that dst has the values so many cells further on.
func (n *neighbours) turn(dst, src []float32, cells int) {
	line, lines := n.line(), n.mesh.Lines()
	by := n.mesh[0].Cell(cells) * n.lanes
	if 2*by <= line {
		copy(dst, src[by:])
		copyColumns(dst[line-by:], src, by, line, lines)
	} else {
		copy(dst[line-by:], src)
		copyColumns(dst, src[by:], line-by, line, lines)
	}
}

// copyColumns copies the first few values of each line, which is too little for a call to copy.
func copyColumns(dst, src []float32, count, line, lines int) {
	i := 0
	for ; i+4 <= count; i += 4 {
		for at := i; at < line*lines; at += line {
			*(*[4]float32)(dst[at:]) = [4]float32(src[at:])
		}
	}
	for ; i < count; i++ {
		for at := i; at < line*lines; at += line {
			dst[at] = src[at]
		}
	}
}

// clear makes them ready to gather a gradient, and gather then takes it back to the signal. It spends scratch.
func (n *neighbours) clear() {
	if clear(n.data); n.copies != nil {
		clear(n.seen.data)
	}
}

func (n *neighbours) gather(scratch []float32) {
	axis.FoldGhosts(n.last(), n.seen.padded(0), n.reach, n.reach)
	for i, p := range n.copies {
		n.turn(scratch, n.seen.row(i), -p.offset[0])
		simd.Add(n.row(p.channel), n.row(p.channel), scratch)
	}
}
