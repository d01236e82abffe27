package trial

import "math/rand/v2"

// Random streams of a trial's seed. Epoch n takes firstEpochStream + n.
const (
	weightStream = iota
	sampleStream
	firstEpochStream
)

// batches deals out examples in shuffled epochs. A batch depends on the seed and
// its step alone, so a checkpoint needs no state of the generator.
type batches struct {
	seed  uint64
	order []int32
	epoch int // the one that order holds
	batch []int32
}

func newBatches(seed uint64, examples, size int) *batches {
	return &batches{seed: seed, order: make([]int32, examples), epoch: -1, batch: make([]int32, size)}
}

// at returns the batch of a step that counts from 1. It is valid until the next call.
func (b *batches) at(step int) []int32 {
	position := (step - 1) * len(b.batch)
	for filled := 0; filled < len(b.batch); {
		if epoch := (position + filled) / len(b.order); epoch != b.epoch {
			b.epoch = epoch
			shuffle(b.order, b.seed, firstEpochStream+uint64(epoch))
		}
		filled += copy(b.batch[filled:], b.order[(position+filled)%len(b.order):])
	}
	return b.batch
}

// shuffle fills order with a permutation of its indices.
func shuffle(order []int32, seed, stream uint64) []int32 {
	for i := range order {
		order[i] = int32(i)
	}
	rand.New(rand.NewPCG(seed, stream)).Shuffle(len(order), func(i, j int) { order[i], order[j] = order[j], order[i] })
	return order
}
