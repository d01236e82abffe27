package slurm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"coarsegrain/results"
)

// fileLag is how long a network file system may hide what a job wrote. It is a
// variable for tests.
var fileLag = 90 * time.Second

// over reports whether the task will write no more results.
func (t *taskState) over() bool {
	return !t.live() || t.of.cancelled || t.neverStarts()
}

// settle writes the result files that ended tasks still owe, and cancels jobs
// that have nothing left to do. Datasets come first, since what became of
// them explains the trials' ends.
func (f *Folder) settle(ctx context.Context, v view) error {
	var makers, others []*taskState
	for _, t := range v.tasks() {
		switch {
		case !t.over() || len(t.left()) == 0:
		case t.Datasets != nil:
			makers = append(makers, t)
		default:
			others = append(others, t)
		}
	}
	why := f.explainAll(ctx, slices.Concat(makers, others))
	if ctx.Err() != nil { // the accounts may not have been heard
		return context.Cause(ctx)
	}
	for _, t := range makers {
		if err := f.account(t, why[t]); err != nil {
			return err
		}
	}
	for _, t := range v.tasks() {
		if err := v.passOnDatasets(t); err != nil {
			return err
		}
	}
	for _, t := range others {
		if why[t].state == "FAILED" && v.datasetUndecided(t) {
			continue
		}
		if err := f.account(t, why[t]); err != nil {
			return err
		}
	}
	return f.cancelIdle(ctx, v)
}

// account fails what a task left undone, or releases it if another job would get further.
func (f *Folder) account(t *taskState, why explanation) error {
	e := failed
	if t.resumable(why) {
		e = released
	} else if t.state == completed && !t.of.cancelled && !f.waitedFor(t) {
		return nil
	}
	var err error
	for _, d := range t.Datasets {
		err = cmp.Or(err, t.of.end(d.Key, e, results.Outcome{Failure: fmt.Sprintf("cannot make %s: %s", d.Description, why.cause)}))
	}
	for _, trial := range t.trials() {
		err = cmp.Or(err, t.of.end(trial.ID, e, results.Outcome{TrialID: trial.ID, Failure: why.cause}))
	}
	return err
}

func (t *taskState) resumable(why explanation) bool {
	note := t.note()
	return why.state != cancelled && (why.state == preempted || note.Paused || why.state == timedOut && note.Progressed)
}

func (f *Folder) waitedFor(t *taskState) bool {
	if f.overdue[t.logPath()].IsZero() {
		f.overdue[t.logPath()] = time.Now()
	}
	return time.Since(f.overdue[t.logPath()]) >= fileLag
}

// end writes the file of a dataset or a trial, unless that has ended already.
func (s *snapshot) end(id string, e ending, failure results.Outcome) error {
	if s.files.ended(id) {
		return nil
	}
	if s.files[id+string(e)] = true; e == released {
		failure = results.Outcome{}
	}
	return s.write(id, e, failure)
}

// passOnDatasets ends t's trials as a dataset of theirs did, if it was not made.
func (v view) passOnDatasets(t *taskState) (err error) {
	for _, trial := range t.trials() {
		for _, key := range trial.Needs {
			switch maker := v.maker(t.of, key); {
			case err != nil, maker == nil, maker.of.files.has(key, made), t.of.files.ended(trial.ID):
			case maker.of.files.has(key, released), maker.of.cancelled && !t.of.cancelled: // another sweep's was cancelled
				err = t.of.end(trial.ID, released, results.Outcome{})
			case maker.of.files.has(key, failed):
				err = t.of.end(trial.ID, failed, results.Outcome{TrialID: trial.ID, Failure: maker.of.failureOf(key)})
			}
		}
	}
	return err
}

func (s *submission) failureOf(key string) string {
	o, err := readResult(s.resultPath(key, failed))
	if err != nil {
		return "cannot make a dataset: " + err.Error()
	}
	return o.Failure
}

func (v view) datasetUndecided(t *taskState) bool {
	return slices.ContainsFunc(t.needs(), func(key string) bool {
		maker := v.maker(t.of, key)
		return maker != nil && slices.Contains(maker.left(), key)
	})
}

// cancelIdle spares jobs that are running and about to end by themselves.
func (f *Folder) cancelIdle(ctx context.Context, v view) (err error) {
	for _, s := range v {
		var ids []string
		busy := slices.ContainsFunc(s.tasks, func(t *taskState) bool { return len(t.left()) > 0 })
		for _, t := range s.tasks {
			if t.live() && len(t.left()) == 0 && (t.Gate == "" || !busy) && (t.state == pending || t.neverStarts()) {
				ids = append(ids, t.jobID())
			}
		}
		err = errors.Join(err, f.scancel(ctx, s.cluster, ids))
	}
	return err
}

// closeFinished closes the submissions that have nothing more to give. The
// database must have their files.
func (v view) closeFinished() error {
	for _, s := range v {
		if !slices.ContainsFunc(s.tasks, func(t *taskState) bool { return t.live() || len(t.left()) > 0 }) {
			if err := s.close(); err != nil {
				return err
			}
		}
	}
	return nil
}
