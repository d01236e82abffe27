package engine

import (
	"context"
	"errors"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/march"
	"coarsegrain/registry/optimizer"
	"coarsegrain/registry/variant"
)

// A Batcher is an Engine that can run the seeds of a configuration as one program.
type Batcher interface {
	Engine
	// Company is how many trials to run together, if each gives its network so many points at
	// a time, and so many are left to share between the devices.
	Company(points, trials int) int
	// AcquireCompany returns the least busy device once for each of so many trials, which run
	// at the same time. A call waits until each of them has made one, or has released its device.
	AcquireCompany(trials int) []Device
}

// Mixed is the processor's engine, with GPUs beside it for the work that they do faster.
type Mixed struct {
	Engine
	GPUs Batcher
}

// Close closes both.
func (m Mixed) Close() error { return errors.Join(m.Engine.Close(), m.GPUs.Close()) }

// Calls is how many programs a device has run for its trial, or 0 if it runs none. A
// call that serves several trials counts for each by its share.
func Calls(d Device) float64 {
	if counter, ok := d.(interface{ Calls() float64 }); ok {
		return counter.Calls()
	}
	return 0
}

// A Stretch is some steps of a training. None but the last is followed by a refresh.
type Stretch struct {
	Weights   []float32
	Optimizer *optimizer.Optimizer
	Schedule  optimizer.Schedule
	// Normalize says that each gradient goes through optimizer.Normalize.
	Normalize bool
	First     int       // the number of its first step, counted from 1
	Batches   []int32   // [step][example]
	Losses    []float64 // receives each step's
}

// A Descender is a Trainer that takes many steps in one call.
type Descender interface {
	Trainer
	// Longest is the most steps in a stretch, with batches of so many examples. It is 0 if
	// such a batch takes several calls.
	Longest(examples int) int
	// Descend does what Gradient and the optimizer's Update would do for each step.
	Descend(*Stretch) error
}

// A Rollout is a model with all that it takes to step it.
type Rollout struct {
	Model   *variant.Model
	Weights []float32
	Grid    equation.Grid
	// Options are those of adaptive steps. Bounded ones take the flux correction.
	Options integrator.Options
	// Steps has the length of a learned step, or the time between a guard's checks of adaptive ones, or else 0.
	Steps march.Model
}

// A Roller is a Device that gives many outputs in one call.
type Roller interface {
	// Roll has the meaning of integrator.Solve. It serves one goroutine at a time.
	Roll(context.Context, Rollout, []integrator.Problem, integrator.Outputs, integrator.Observer) (divergedAfter []float64, err error)
}
