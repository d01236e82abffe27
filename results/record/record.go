// Package record holds the values that a trial produces and the store keeps.
// It has no I/O, so cluster jobs and exported models use it without SQLite.
// An undefined figure is NaN. The package may change between releases.
package record

import (
	"slices"

	"coarsegrain/internal/numeric"
	"coarsegrain/registry/metric"
	"coarsegrain/registry/variant"
)

// Model is the outcome of one training.
type Model struct {
	// Weights are laid out as variant.Network.Matrices says. They are not
	// finite if the training diverged, which is a result like any other.
	Weights []float32
	// InputScale is the training set's standard deviation; the network sees
	// v / InputScale.
	InputScale float64
	// Range is the least and the greatest value in the training set, reduced. It is
	// zero for a model of the first release.
	Range [2]float64
	// Spreads describe each variable of a general equation's training set.
	Spreads []variant.Spread

	TrainLoss      float64
	ValidationLoss float64
	Log            []LogEntry

	Seconds float64 // wall time, summed over resumed parts
	Engine  string
	Device  string
	// DeviceCalls counts the programs that the device ran. Seeds that share a call split it.
	DeviceCalls float64
}

// Diverged reports whether the training left weights that are not finite.
func (m *Model) Diverged() bool {
	return slices.ContainsFunc(m.Weights, func(w float32) bool { return !numeric.Finite(float64(w)) })
}

// LogEntry is the state of a training after Step updates.
type LogEntry struct {
	Step           int
	LearningRate   float64
	TrainLoss      float64
	ValidationLoss float64
}

// Evaluation is the outcome of one trial's rollouts.
type Evaluation struct {
	// Validation and Test are nil for variants that do not step in time.
	Validation, Test *Scores
	// ValidationLoss is the model's, or that of a baseline for interpolation.
	ValidationLoss float64

	// Rival is the classical stencil scheme with the least validation MAE on a model's
	// grid, at the same times. It is empty for a baseline, or if they all diverge.
	Rival    string
	RivalMAE float64

	// RolloutSeconds is the time that the test rollouts took, summed over cores.
	RolloutSeconds float64
	Engine         string
	Device         string
}

// MostRetaken is the share of retaken steps above which figures are the guard's, and not the model's.
const MostRetaken = 0.25

// MostlyRetaken goes by the validation rollouts, as ranks do.
func (e *Evaluation) MostlyRetaken() bool {
	return e.Validation != nil && e.Validation.Retaken > MostRetaken
}

// Scores are stored as they are measured.
type Scores = metric.Scores

// Rollout is the score of one realization.
type Rollout = metric.Rollout
