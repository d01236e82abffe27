package trial

import (
	"context"
	"slices"

	"coarsegrain/registry/loss"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine"
)

// samplePoints of a set are enough for a training curve, and are what a lossMeter
// gives its engine at a time.
const samplePoints = 65536

// A lossMeter measures the loss on one set of examples.
type lossMeter struct {
	engine.Trainer
	order []int32 // the same for every seed
	block int
}

func newLossMeter(device engine.Device, m *variant.Model, o loss.Objective, set *loss.Examples) (*lossMeter, error) {
	trainer, err := device.Trainer(m, o, set)
	if err != nil {
		return nil, err
	}
	return &lossMeter{trainer, shuffle(make([]int32, set.Count), 0, sampleStream), max(1, samplePoints/set.Cells)}, nil
}

// loss is that on the first count examples of a fixed random order, or on all if
// there are fewer.
func (m *lossMeter) loss(ctx context.Context, weights []float32, count int) (mean float64, err error) {
	count = min(count, len(m.order))
	for block := range slices.Chunk(m.order[:count], m.block) {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		value, err := m.Gradient(weights, block, nil)
		if err != nil {
			return 0, err
		}
		mean += value * float64(len(block)) / float64(count)
	}
	return mean, nil
}
