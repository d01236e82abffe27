package sweep

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"syscall"

	"coarsegrain/results"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/trial"
	"coarsegrain/spec"
)

var trainings atomic.Int32

// Training reports whether this process has a training that is yet to stop and
// save its checkpoint.
func Training() bool { return trainings.Load() > 0 }

// compute does a job on the calling goroutine and on any idle cores, and gives
// what there is to store. If the job fails or panics, that is a failure of each
// trial that waits for it. An error means that nothing was learned about them:
// ctx ended, or the disk is full or cannot be written.
func (r *run) compute(ctx context.Context, a *activeJob, device engine.Device) ([]results.Outcome, error) {
	progress := func(done, total int) {
		if a.report(done, total); r.OnProgress != nil {
			r.OnProgress(a.Job)
		}
	}
	env := trial.Env{Cache: r.Cache, Device: device, Progress: progress, Log: a.setLog}
	outcomes, err := r.attempt(ctx, a.Job, env, r.train)
	if err != nil && ctx.Err() == nil && !cannotWrite(err) && r.mixed && a.company.place == onDevice {
		r.Console.Warn(fmt.Sprintf("a GPU failed (%s), so such jobs move to the cores", FirstLine(err.Error())))
		a.deviceErr, env.Device = err, r.processor.Acquire()
		outcomes, err = r.attempt(ctx, a.Job, env, r.train)
	}
	switch {
	case err == nil:
		return outcomes, nil
	case ctx.Err() != nil:
		return nil, context.Cause(ctx)
	case cannotWrite(err):
		return nil, err
	}
	outcomes = make([]results.Outcome, len(a.Trials))
	for i, t := range a.Trials {
		outcomes[i] = results.Outcome{TrialID: t.ID, Failure: err.Error()}
	}
	return outcomes, nil
}

type trainer func(context.Context, trial.Env, *results.Trial) (*record.Model, error)

// attempt releases the device.
func (r *run) attempt(ctx context.Context, j *Job, env trial.Env, train trainer) (outcomes []results.Outcome, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	if j.Kind == MakeDataset {
		return nil, r.Cache.Make(ctx, j.Need, env.Progress)
	}
	defer env.Device.Release()
	t := j.Trials[0]
	o := results.Outcome{TrialID: t.ID}
	if j.Kind == Train {
		o.Model, err = train(ctx, env, t)
		return []results.Outcome{o}, err
	}
	if t.ModelID != "" {
		// There is none if its training failed, and another sweep has begun to retry it.
		if o.Model, err = r.Model(t); err != nil || o.Model == nil {
			return nil, r.stopOn(err)
		}
	}
	o.Evaluation, err = trial.Evaluate(ctx, env, t.Config, o.Model)
	return []results.Outcome{o}, err
}

func (r *run) train(ctx context.Context, env trial.Env, t *results.Trial) (*record.Model, error) {
	last, err := r.Checkpoint(t.ModelID)
	if err != nil {
		return nil, r.stopOn(err)
	}
	trainings.Add(1)
	defer trainings.Add(-1)
	save := func(state []byte) error { return r.stopOn(r.SaveCheckpoint(t.ModelID, state)) }
	return trial.Train(ctx, env, spec.Trial{Config: t.Config, Seed: t.Seed}, trial.Checkpoints{Last: last, Save: save})
}

// stopOn keeps the destination's trouble from being taken for a trial's.
func (r *run) stopOn(err error) error {
	if err != nil {
		r.stop(err)
	}
	return err
}

// cannotWrite picks out errors that every other trial would meet too.
func cannotWrite(err error) bool {
	var errno syscall.Errno
	return errors.As(err, &errno) && slices.Contains([]syscall.Errno{
		syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG, syscall.EROFS, syscall.EACCES, syscall.EPERM, syscall.ENOTDIR,
	}, errno)
}
