package trial

import (
	"bytes"
	"crypto/sha256"
	"encoding/gob"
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
}

// encode puts a checksum before the state.
func (s *state) encode() ([]byte, error) {
	var body bytes.Buffer
	if err := gob.NewEncoder(&body).Encode(s); err != nil {
		return nil, err
	}
	sum := sha256.Sum256(body.Bytes())
	return append(sum[:], body.Bytes()...), nil
}

// restore takes over a checkpoint if it is whole and of this training.
func (s *state) restore(checkpoint []byte) {
	if len(checkpoint) < sha256.Size {
		return
	}
	body := checkpoint[sha256.Size:]
	var saved state
	if sha256.Sum256(body) != [sha256.Size]byte(checkpoint) || gob.NewDecoder(bytes.NewReader(body)).Decode(&saved) != nil {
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
