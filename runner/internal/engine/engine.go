// Package engine says what it takes to run a model: the rates of a batch of
// states, and a batch's loss with its gradient. Optimizers, time stepping and
// metrics are written above it. A device that is dear to call also runs whole
// loops of them (loops.go).
package engine

import (
	"coarsegrain/registry/loss"
	"coarsegrain/registry/variant"
)

// An Engine hands out its devices. It is safe for concurrent use.
type Engine interface {
	Name() string
	// Slots is how many trials, or companies of them, keep its devices busy.
	Slots() int
	// Acquire returns the least busy device, for one trial.
	Acquire() Device
	Close() error
}

// A Device runs models. Its methods are safe for concurrent use; what they
// return serves one goroutine at a time.
type Device interface {
	Engine() string
	Name() string
	Trainer(m *variant.Model, o loss.Objective, examples *loss.Examples) (Trainer, error)
	// Predictor runs a model that gives a flux or a rate, on up to lanes states.
	Predictor(m *variant.Model, weights []float32, cells, lanes int) (Predictor, error)
	// Batching is how many of these rollouts are best stepped together.
	Batching(cells, problems int) (lanes int)
	Release()
}

// A Trainer evaluates an objective on batches of its examples.
type Trainer interface {
	// Gradient returns the loss on the examples that batch lists, and writes its
	// gradient in the weights unless gradient is nil.
	Gradient(weights []float32, batch []int32, gradient []float32) (float64, error)
	Close()
}

// A Predictor is a model with its weights.
type Predictor interface {
	// Rate sets dst to the unforced v_t. Both are laid out [row][cell][lane], and in v the
	// coefficients follow the fields.
	Rate(dst, v []float64, lanes int) error
	// Formula sets dst to the values of the form's contributions, as form.Sum takes them.
	// Only a network that is Forced reads the forcing.
	Formula(dst, v, forcing []float32, lanes int) error
	Close()
}
