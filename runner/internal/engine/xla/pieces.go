package xla

import (
	"math"
	"slices"

	"coarsegrain/registry/integrator"
)

// Only the host can find the features of a written forcing. It lists where their pieces end, ahead of the steps.

// noFeatures is the end of the one piece of a forcing that has none.
const noFeatures = math.MaxFloat64

func haveFeatures(problems []integrator.Problem) bool {
	return slices.ContainsFunc(problems, func(p integrator.Problem) bool { return p.Forcing.HasFeatures() })
}

// pieces are those of one lane's run that it has not passed.
type pieces struct {
	source integrator.Pieces
	start  float64
	ends   []float64
	last   float64 // the furthest end so far
	err    error   // which is the lane's once it has got there
}

func newPieces(p integrator.Problem, after float64) *pieces {
	if !p.Forcing.HasFeatures() {
		return &pieces{ends: []float64{noFeatures}, last: noFeatures}
	}
	return &pieces{source: integrator.NewPieces(p.Forcing), start: p.Start + after}
}

// from returns up to most ends after a time.
func (p *pieces) from(now float64, c integrator.Controller, most int) ([]float64, error) {
	p.ends = slices.DeleteFunc(p.ends, func(end float64) bool { return end <= now })
	for p.err == nil && p.last < c.End && len(p.ends) < most {
		if p.last, _, p.err = p.source.End(p.start, p.last, c.UsualStep, c.End); p.err == nil {
			p.ends = append(p.ends, p.last)
		}
	}
	if len(p.ends) == 0 {
		return nil, p.err
	}
	return p.ends, nil
}

// A pieceTable holds for each lane the ends of some pieces, and the number of the run that owns each.
type pieceTable []struct{ owners, ends []float64 }

func (t pieceTable) add(lane, owner int, ends []float64) {
	t[lane].owners, t[lane].ends = append(t[lane].owners, slices.Repeat([]float64{float64(owner)}, len(ends))...), append(t[lane].ends, ends...)
}

func (t pieceTable) longest() (pieces int) {
	for _, lane := range t {
		pieces = max(pieces, len(lane.ends))
	}
	return pieces
}

// array has one of a few sizes, so that few programs are needed. No time comes before the zeros that fill it up.
func (t pieceTable) array(room int) array {
	for room < t.longest() {
		room *= 4
	}
	values := make([]float64, len(t)*2*room)
	for i, lane := range t {
		copy(values[2*i*room:], lane.owners)
		copy(values[(2*i+1)*room:], lane.ends)
	}
	return onHost(values, len(t), 2, room)
}
