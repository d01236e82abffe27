package native

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/parallel"
	"coarsegrain/internal/simd"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine"
)

// A batch's chunks are dealt to at most this many shards, which are summed in
// order. So the bits do not depend on how many cores took part.
const mostShards = 32

type trainer struct {
	*plan
	objective  loss.Objective
	examples   *loss.Examples
	transposed *transposes

	workers   []*worker   // by core, made at first use
	gradients [][]float32 // by shard
	losses    []float64
	ones      []float32
}

func (device) Trainer(m *variant.Model, o loss.Objective, examples *loss.Examples) (engine.Trainer, error) {
	p := newPlan(m)
	return &trainer{
		plan: p, objective: o, examples: examples, transposed: p.newTransposes(),
		workers: make([]*worker, parallel.Workers()),
		losses:  make([]float64, mostShards), ones: slices.Repeat([]float32{1}, mostShards),
	}, nil
}

func (t *trainer) Close() {}

func (t *trainer) Gradient(weights []float32, batch []int32, gradient []float32) (float64, error) {
	lanes := chunkLanes(t.examples.Cells)
	shards := min(mostShards, numeric.CeilDiv(len(batch), lanes))
	if gradient != nil {
		t.transposed.update(t.matrices, weights)
		for len(t.gradients) < shards {
			t.gradients = append(t.gradients, simd.Aligned[float32](len(gradient)))
		}
	}
	parallel.For(shards, func(core, shard int) {
		if t.workers[core] == nil {
			t.workers[core] = t.newWorker(lanes)
		}
		w := t.workers[core]
		w.weights, w.gradient, w.batchPoints, w.loss = weights, nil, len(batch)*t.examples.Cells, 0
		if gradient != nil {
			w.gradient = t.gradients[shard]
			clear(w.gradient)
		}
		for first := shard * lanes; first < len(batch); first += shards * lanes {
			w.run(batch[first:min(first+lanes, len(batch))])
		}
		t.losses[shard] = w.loss
	})
	if gradient != nil {
		simd.Combine(gradient, t.ones, t.gradients[:shards])
	}
	return floats.Sum(t.losses[:shards]), nil
}
