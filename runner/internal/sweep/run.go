package sweep

import (
	"cmp"
	"context"
	"os"
	"runtime/debug"
	"time"

	"coarsegrain/internal/lock"
	"coarsegrain/results"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/engine"
)

// tick is how often bars are drawn, and other processes' jobs are looked at again.
const tick = 200 * time.Millisecond

// Local is this machine, as a place to run jobs.
type Local struct {
	Store   *results.Store
	Cache   *dataset.Cache
	Engine  engine.Engine
	Workers int // jobs at once; 0 is the engine's choice
	Console *Console
}

// Run returns when every job is done or failed, by this process or by another.
// Failed trials are stored, and are no error.
func (l Local) Run(ctx context.Context, jobs []*Job) error {
	worker, err := l.Store.Join()
	if err != nil {
		return err
	}
	if os.Getenv("GOGC") == "" {
		// The heap is a few large arrays: cheap to collect, and dear to let double.
		defer debug.SetGCPercent(debug.SetGCPercent(50))
	}
	l.Workers = cmp.Or(l.Workers, l.Engine.Slots())
	r := &run{Local: l, worker: worker, queue: newQueue(jobs, l.Workers), meter: newMeter(jobs), ended: make(chan ending)}
	working, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	r.stop, r.idle = stop, lock.Wait{For: "another sweep to finish the jobs that it holds", Warn: l.Console.Warn}

	stop(r.loop(working))
	l.Console.clear()
	// Trainings save a checkpoint as they stop, and what has just ended is kept.
	for len(r.meter.active) > 0 {
		err = cmp.Or(err, r.store(<-r.ended))
	}
	if r.queue.unfinished > 0 {
		err = context.Cause(working)
	}
	return cmp.Or(err, worker.Leave())
}

// run is the state of Local.Run. One goroutine owns it, and starts one for each job.
type run struct {
	Local
	worker    *results.Worker
	queue     *queue
	meter     *meter
	elsewhere []*Job    // that other processes held when we last asked
	idle      lock.Wait // for those, while there is nothing else to do
	ended     chan ending
	stop      context.CancelCauseFunc
}

type ending struct {
	task     *task
	outcomes []results.Outcome
	err      error
}

func (r *run) loop(ctx context.Context) error {
	ticks, beats := time.NewTicker(tick), time.NewTicker(results.Heartbeat)
	defer ticks.Stop()
	defer beats.Stop()
	for {
		err := r.startJobs(ctx)
		if err != nil || r.queue.unfinished == 0 {
			return err
		}
		select {
		case e := <-r.ended:
			err = r.store(e)
		case <-ticks.C:
			r.Console.show(r.meter)
			for _, j := range r.elsewhere {
				r.queue.putBack(j)
			}
			r.elsewhere = nil
		case <-beats.C:
			err = r.beat()
		case <-ctx.Done():
			err = context.Cause(ctx)
		}
		if err != nil {
			return err
		}
	}
}

// beat shows that this sweep lives, and gives up on others that do not.
func (r *run) beat() error {
	if err := r.worker.Beat(r.meter.pace(), r.meter.fractions()); err != nil || len(r.meter.active) > 0 {
		return err
	}
	beats, err := r.worker.OthersBeats()
	return cmp.Or(err, r.idle.Check(beats))
}

func (r *run) startJobs(ctx context.Context) error {
	for len(r.meter.active) < r.Workers && ctx.Err() == nil {
		j := r.queue.take()
		if j == nil {
			break
		}
		claim, err := r.claim(j)
		switch {
		case err != nil:
			return err
		case claim == results.Granted:
			t := r.meter.start(j)
			r.idle = lock.Wait{For: r.idle.For, Warn: r.idle.Warn}
			r.Console.started(t)
			go func() {
				outcomes, err := r.compute(ctx, t)
				r.ended <- ending{t, outcomes, err}
			}()
		case claim == results.Taken:
			r.elsewhere = append(r.elsewhere, j)
		default:
			r.meter.count(j)
			r.queue.finish(j)
		}
	}
	return nil
}

func (r *run) claim(j *Job) (results.Claim, error) {
	waiting := func(yield func(string) bool) {
		for _, t := range j.Trials {
			if !yield(t.ID) {
				return
			}
		}
	}
	claim, err := r.worker.Claim(j.ID, waiting)
	// Only the cache knows whether a dataset was made since the plan.
	if err == nil && j.Kind == MakeDataset && r.Cache.Has(j.Need) {
		if claim == results.Granted {
			err = r.worker.Release(j.ID)
		}
		claim = results.Settled
	}
	return claim, err
}

func (r *run) compute(ctx context.Context, t *task) (outcomes []results.Outcome, err error) {
	in := Inputs{Cache: r.Cache, Engine: r.Engine, Progress: t.report}
	switch first := t.Trials[0]; {
	case t.Kind == Train:
		in.Checkpoints.Last, err = r.Store.Checkpoint(t.ID)
		in.Checkpoints.Save = func(state []byte) error {
			err := r.Store.SaveCheckpoint(t.ID, state)
			if err != nil {
				r.stop(err) // the database's trouble, not the trial's
			}
			return err
		}
	case t.Kind == Evaluate && first.ModelID != "":
		if in.Model, err = r.Store.Model(first.ID); err == nil && in.Model == nil {
			// Its training failed, and another sweep has begun to retry it.
			return nil, nil
		}
	}
	if err != nil {
		return nil, err
	}
	return t.Compute(ctx, in)
}

// store ends a task. One that ended in an error keeps its claim until we leave.
func (r *run) store(e ending) error {
	r.meter.end(e.task)
	if e.err == nil {
		e.err = r.worker.Release(e.task.ID, e.outcomes...)
	}
	if e.err != nil {
		return e.err
	}
	r.meter.count(e.task.Job)
	r.queue.finish(e.task.Job)
	r.Console.finished(e.task, e.outcomes, r.meter)
	return nil
}
