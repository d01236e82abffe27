// Package native is the engine that needs no install: it runs models on the
// processor's vector units, with a backward pass written by hand.
//
// Every signal is a row laid out [cell][lane], a lane for each example. Shifting
// it by a cell is then an offset in memory, a convolution is a matrix product over
// overlapping views, and all else is elementwise. Vectors run along the row, so
// they are full whatever the number of filters, cells or examples.
package native

import (
	"coarsegrain/internal/numeric"
	"coarsegrain/internal/parallel"
	"coarsegrain/internal/simd"
	"coarsegrain/runner/internal/engine"
)

// Name is the engine's.
const Name = "native"

// New returns the engine.
func New() engine.Engine { return processor{} }

type processor struct{}

func (processor) Name() string           { return Name }
func (processor) Slots() int             { return parallel.Workers() }
func (processor) Acquire() engine.Device { return device{} }
func (processor) Close() error           { return nil }

type device struct{}

func (device) Engine() string { return Name }
func (device) Name() string   { return "cpu (" + simd.InUse().String() + ")" }
func (device) Release()       {}

// chunkPoints are taken through the whole network, and back, while they are in
// the second-level cache.
const chunkPoints = 1024

func chunkLanes(cells int) int { return max(1, chunkPoints/cells) }

// Batching makes groups of equal size, several for each core.
func (device) Batching(cells, problems int) int {
	cores := parallel.Workers()
	rounds := numeric.CeilDiv(problems, cores*chunkLanes(2*cells))
	return numeric.CeilDiv(problems, max(1, rounds*cores))
}
