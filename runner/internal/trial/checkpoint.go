package trial

import (
	"slices"
	"time"

	"coarsegrain/results/record"
)

// checkpointEvery is a variable for tests.
var checkpointEvery = 30 * time.Second

// Checkpoints let a training go on where it was stopped, to the same bits.
type Checkpoints struct {
	// Last is what Save was last given, if anything. A damaged one is ignored.
	Last []byte
	// Save, if not nil, is called twice a minute, and when the context ends.
	Save func([]byte) error
}

// state is all that changes in a training.
type state struct {
	ModelID   string
	Step      int // the number taken
	Weights   []float32
	Optimizer [][]float32
	Log       []record.LogEntry
	LossSum   float64 // over the steps since the last entry
	Seconds   float64
	Calls     float64 // of the device
}

// restore takes over a checkpoint if it is whole and of this training.
func (s *state) restore(checkpoint []byte) {
	var saved state
	if !record.Unseal(checkpoint, &saved) {
		return
	}
	sameLength := func(a, b []float32) bool { return len(a) == len(b) }
	if saved.ModelID != s.ModelID || !sameLength(saved.Weights, s.Weights) || !slices.EqualFunc(saved.Optimizer, s.Optimizer, sameLength) {
		return
	}
	for i, memory := range s.Optimizer {
		copy(memory, saved.Optimizer[i])
	}
	saved.Optimizer = s.Optimizer
	*s = saved
}
