package sweep

import (
	"cmp"
	"context"
	"os"
	"runtime/debug"
	"time"

	"coarsegrain/results"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/engine"
)

// tick is how often bars are drawn, and other processes' jobs are looked at again.
const tick = 200 * time.Millisecond

// A Destination is where results go: the database, or a Slurm task's files.
// Its errors stop the queue, and fail no trial.
type Destination interface {
	// Claim asks for a job. One that is granted and comes to an end is released.
	Claim(*Job) (results.Claim, error)
	Release(*Job, []results.Outcome) error
	// Beat is told the estimated core-seconds that get done in a second, and how far the jobs are.
	Beat(pace float64, progress results.Progress) error

	// Jobs call these, from their own goroutines. What is not there is nil.
	Model(*results.Trial) (*record.Model, error)
	Checkpoint(modelID string) ([]byte, error)
	SaveCheckpoint(modelID string, state []byte) error
}

// A Queue runs jobs in this process.
type Queue struct {
	Destination
	Cache      *dataset.Cache
	Engine     engine.Engine // datasets need none
	Workers    int           // jobs at once; 0 is the engine's choice
	Console    *Console
	OnProgress func(*Job) // may be nil
}

// Run returns when every job is done or failed, by this process or by another.
// Failed trials are stored, and are no error.
func (q Queue) Run(ctx context.Context, jobs []*Job) (err error) {
	if os.Getenv("GOGC") == "" {
		// The heap is a few large arrays: cheap to collect, and dear to let double.
		defer debug.SetGCPercent(debug.SetGCPercent(50))
	}
	ctx, stop := context.WithCancelCause(ctx)
	r := &run{Queue: q, places: newPlaces(q, jobs), meter: newMeter(jobs), ended: make(chan *activeJob), timed: make(chan verdict), stop: stop}
	r.backlog = newBacklog(jobs, cmp.Or(q.Workers, r.cores))
	if err := r.check(jobs); err != nil {
		stop(nil)
		return err
	}
	stop(r.loop(ctx))
	q.Console.clear()
	// Trainings save a checkpoint as they stop, and what has just ended is kept.
	for len(r.meter.active) > 0 {
		err = cmp.Or(err, r.store(<-r.ended))
	}
	if r.timing != (workload{}) {
		<-r.timed
	}
	if r.backlog.unfinished > 0 {
		return context.Cause(ctx)
	}
	return err
}

// run is the state of Queue.Run. One goroutine owns it, and starts one for each job.
type run struct {
	Queue
	places
	backlog   *backlog
	meter     *meter
	elsewhere []*Job // that other processes held when we last asked
	ended     chan *activeJob
	timed     chan verdict
	stop      context.CancelCauseFunc
}

func (r *run) loop(ctx context.Context) error {
	ticks, beats := time.NewTicker(tick), time.NewTicker(results.Heartbeat)
	defer ticks.Stop()
	defer beats.Stop()
	for {
		err := r.startJobs(ctx)
		if err != nil || r.backlog.unfinished == 0 {
			return err
		}
		select {
		case a := <-r.ended:
			err = r.store(a)
		case v := <-r.timed:
			r.learn(v)
		case <-ticks.C:
			r.Console.show(r.meter)
			for _, j := range r.elsewhere {
				r.backlog.putBack(j)
			}
			r.elsewhere = nil
		case <-beats.C:
			err = r.Beat(r.meter.pace(), r.meter.underWay())
		case <-ctx.Done():
			err = context.Cause(ctx)
		}
		if err != nil {
			return err
		}
	}
}

func (r *run) startJobs(ctx context.Context) error {
	for ctx.Err() == nil && (r.Workers == 0 || len(r.meter.active) < r.Workers) {
		place := nowhere
		j := r.backlog.take(func(j *Job) bool { place = r.placeOf(j); return place != nowhere })
		if j == nil {
			break
		}
		jobs := []*Job{j}
		if place != onCore {
			jobs = r.backlog.takeAlike(j, r.companySize(j))
		}
		if place == onTrial {
			r.startTiming(ctx, jobs)
		} else if err := r.start(ctx, jobs, place); err != nil {
			return err
		}
	}
	return nil
}

// start runs those of some jobs that it can claim, as one company.
func (r *run) start(ctx context.Context, jobs []*Job, p place) error {
	c := &company{place: p}
	for _, j := range jobs {
		switch claim, err := r.Claim(j); {
		case err != nil:
			return err
		case claim == results.Granted:
			c.jobs = append(c.jobs, j)
		case claim == results.Taken:
			r.elsewhere = append(r.elsewhere, j)
		default:
			r.meter.count(j)
			r.finish(j)
		}
	}
	for i, device := range r.occupy(c) {
		a := r.meter.start(c.jobs[i])
		a.company = c
		r.Console.started(a)
		go func() {
			a.outcomes, a.err = r.compute(ctx, a, device)
			r.ended <- a
		}()
	}
	return nil
}

// store ends a job. One that ended in an error is not released.
func (r *run) store(a *activeJob) error {
	r.meter.end(a)
	last := r.leave(a.company)
	if a.deviceErr != nil {
		r.verdicts[a.workload()] = verdict{err: a.deviceErr}
	}
	if a.err != nil {
		return a.err
	} else if err := r.Release(a.Job, a.outcomes); err != nil {
		return err
	}
	r.meter.count(a.Job)
	// What waits for a company becomes ready all at once, and so can be a company too.
	if a.company.stored = append(a.company.stored, a.Job); last {
		for _, j := range a.company.stored {
			r.finish(j)
		}
	}
	r.Console.finished(a, r.meter)
	return nil
}

func (r *run) finish(j *Job) {
	r.backlog.finish(j)
	r.forget(j)
}
