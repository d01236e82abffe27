package sweep

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"syscall"

	"coarsegrain/experiments"
	"coarsegrain/internal/parallel"
	"coarsegrain/results"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/trial"
)

// Inputs are all that a job needs, so that it can be done with no database.
type Inputs struct {
	Cache       *dataset.Cache
	Engine      engine.Engine
	Progress    dataset.Progress
	Checkpoints trial.Checkpoints // for Train
	Model       *record.Model     // for Evaluate; nil for a baseline
}

// Compute does the job on the calling goroutine and on any idle cores, and gives
// what there is to store. If the job fails or panics, that is a failure of each
// trial that waits for it. An error means that nothing was learned about them:
// ctx ended, or the disk is full or cannot be written.
func (j *Job) Compute(ctx context.Context, in Inputs) ([]results.Outcome, error) {
	outcomes, err := j.attempt(ctx, in)
	switch {
	case err == nil:
		return outcomes, nil
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case cannotWrite(err):
		return nil, err
	}
	return j.Fail(err.Error()), nil
}

// Fail gives the outcomes of a job that failed with this cause.
func (j *Job) Fail(cause string) []results.Outcome {
	outcomes := make([]results.Outcome, len(j.Trials))
	for i, t := range j.Trials {
		outcomes[i] = results.Outcome{TrialID: t.ID, Failure: cause}
	}
	return outcomes
}

var trainings atomic.Int32

// Training reports whether this process has a training that is yet to stop and
// save its checkpoint.
func Training() bool { return trainings.Load() > 0 }

func (j *Job) attempt(ctx context.Context, in Inputs) (outcomes []results.Outcome, err error) {
	defer parallel.Occupy()()
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	if j.Kind == MakeDataset {
		return nil, in.Cache.Make(ctx, j.Need, in.Progress)
	}

	env := trial.Env{Cache: in.Cache, Device: in.Engine.Acquire(), Progress: in.Progress}
	defer env.Device.Release()
	t := j.Trials[0]
	outcome := results.Outcome{TrialID: t.ID, Model: in.Model}
	if j.Kind == Train {
		trainings.Add(1)
		defer trainings.Add(-1)
		outcome.Model, err = trial.Train(ctx, env, experiments.Trial{Config: t.Config, Seed: t.Seed}, in.Checkpoints)
	} else {
		outcome.Evaluation, err = trial.Evaluate(ctx, env, t.Config, in.Model)
	}
	return []results.Outcome{outcome}, err
}

// cannotWrite picks out errors that every other trial would meet too.
func cannotWrite(err error) bool {
	var errno syscall.Errno
	return errors.As(err, &errno) && slices.Contains([]syscall.Errno{
		syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG, syscall.EROFS, syscall.EACCES, syscall.EPERM, syscall.ENOTDIR,
	}, errno)
}
