package trial

import (
	"context"
	"slices"

	"coarsegrain/registry/loss"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine"
)

// samplePoints of a set are enough for a training curve, and are what a gauge
// gives its engine at a time.
const samplePoints = 65536

// A gauge measures the loss on one set of examples.
type gauge struct {
	engine.Trainer
	order []int32 // the same for every seed
	block int
}

func newGauge(device engine.Device, m *variant.Model, o loss.Objective, set *loss.Examples) (*gauge, error) {
	trainer, err := device.Trainer(m, o, set)
	if err != nil {
		return nil, err
	}
	return &gauge{trainer, shuffle(make([]int32, set.Count), 0, sampleStream), max(1, samplePoints/set.Cells)}, nil
}

// loss is that on the first count examples of a fixed random order, or on all if
// there are fewer.
func (g *gauge) loss(ctx context.Context, weights []float32, count int) (mean float64, err error) {
	count = min(count, len(g.order))
	for block := range slices.Chunk(g.order[:count], g.block) {
		if err := ctx.Err(); err != nil {
			return 0, err
		}
		value, err := g.Gradient(weights, block, nil)
		if err != nil {
			return 0, err
		}
		mean += value * float64(len(block)) / float64(count)
	}
	return mean, nil
}
