package sweep

import (
	"cmp"
	"context"

	"coarsegrain/internal/lock"
	"coarsegrain/results"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/engine"
)

// RunHere runs jobs on this machine, beside any other process that shares the database.
func (s *Sweep) RunHere(ctx context.Context, jobs []*Job, e engine.Engine, workers int) error {
	worker, err := s.Store.Join()
	if err != nil {
		return err
	}
	to := &database{Store: s.Store, worker: worker, cache: s.Cache, warn: s.Console.Warn}
	err = Queue{Destination: to, Cache: s.Cache, Engine: e, Workers: workers, Console: s.Console}.Run(ctx, jobs)
	return cmp.Or(err, worker.Leave())
}

// database is the Destination of a sweep on this machine.
type database struct {
	*results.Store
	worker *results.Worker
	cache  *dataset.Cache
	warn   func(string)
	idle   *lock.Wait // for other sweeps, since this one last had a job
}

func (d *database) Claim(j *Job) (results.Claim, error) {
	claim, err := d.worker.Claim(j.ID, j.Trials)
	if claim == results.Granted {
		d.idle = nil
	}
	// Only the cache knows whether a dataset was made since the plan.
	if err == nil && j.Kind == MakeDataset && d.cache.Has(j.Need) {
		if claim == results.Granted {
			err = d.worker.Release(j.ID)
		}
		claim = results.Settled
	}
	return claim, err
}

func (d *database) Release(j *Job, outcomes []results.Outcome) error {
	return d.worker.Release(j.ID, outcomes...)
}

// Beat shows that this sweep lives, and gives up on others that do not.
func (d *database) Beat(pace float64, progress results.Progress) error {
	if err := d.worker.Beat(pace, progress); err != nil || len(progress.Doing) > 0 {
		return err
	}
	d.idle = cmp.Or(d.idle, &lock.Wait{For: "another sweep to finish the jobs that it holds", Warn: d.warn})
	beats, err := d.worker.OthersBeats()
	return cmp.Or(err, d.idle.Check(beats))
}

func (d *database) Model(t *results.Trial) (*record.Model, error) { return d.Store.Model(t.ID) }
