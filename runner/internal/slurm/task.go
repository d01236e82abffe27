package slurm

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"sync"
	"time"

	"coarsegrain/internal/atomicfile"
	"coarsegrain/results"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/sweep"
)

// TaskCommand is the command that a job's script runs: its arguments are a
// Task's Dir, Number and Attempt.
const TaskCommand = "slurm-task"

// logStart begins the log of each run of a job.
const logStart = "Starting task "

// noteEvery is how often a task says how far it is.
const noteEvery = 15 * time.Second

// Task is one task of a submission, on its node. It never opens the database.
type Task struct {
	Dir             string
	Number, Attempt int
	OpenEngine      func() (engine.Engine, error)
	Origin          results.Origin
	Console         *sweep.Console
	Warned          <-chan os.Signal // that the time limit is near
}

// A note is what a task last said of itself.
type note struct {
	Attempt int
	results.Progress
	Progressed bool // it has saved work, so another job would get further
	Paused     bool // it stopped for its time limit
}

func (s *submission) notePath(task int) string { return s.path(notesDir, strconv.Itoa(task)) }

// note is zero unless the task's latest job has begun.
func (t *taskState) note() (n note) {
	text, err := os.ReadFile(t.of.notePath(t.number))
	if err != nil || json.Unmarshal(text, &n) != nil || n.Attempt != t.launch.attempt {
		return note{}
	}
	return n
}

var errPaused = errors.New("the time limit is near")

// work is the state of Task.Run, and the sweep.Destination of its queue.
type work struct {
	Task
	*submission
	mine  task
	pause func()
	noted time.Time // when the note was written; zero if it is out of date

	mu      sync.Mutex
	note    note
	stepped bool // a training has something to save
	warned  bool
}

// Run does what the task has left. An error leaves that for the sweep to explain.
func (t Task) Run(ctx context.Context) error {
	t.Console.Print(fmt.Sprintf("%s%d, attempt %d, on %s", logStart, t.Number, t.Attempt, t.Origin.Machine))
	s, err := loadSubmission(t.Dir)
	if err != nil {
		return err
	} else if t.Number < 0 || t.Number >= len(s.Tasks) {
		return fmt.Errorf("%s has no task %d", t.Dir, t.Number)
	}
	working, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	w := &work{Task: t, submission: s, mine: s.Tasks[t.Number], pause: func() { stop(errPaused) }, note: note{Attempt: t.Attempt}}
	go func() {
		<-t.Warned
		w.update(func() { w.warned = true })
		t.Console.Print("Slurm warns that " + errPaused.Error() + ".")
	}()
	err = w.run(working)
	paused := errors.Is(err, errPaused) && ctx.Err() == nil
	w.update(func() { w.note.Progress, w.note.Paused = results.Progress{}, paused })
	if w.writeNote(); paused {
		w.submitNextAttempt(ctx)
		return nil
	}
	return err
}

func (w *work) run(ctx context.Context) (err error) {
	q := sweep.Queue{Destination: w, Cache: dataset.Open(w.Options.Cache), Workers: 1, Console: w.Console}
	q.Cache.Warn = w.Console.Warn
	q.OnProgress = func(j *sweep.Job) { w.update(func() { w.stepped = w.stepped || j.Kind == sweep.Train }) }
	jobs, leftOut := w.jobsLeft(w.mine, q.Cache)
	if len(jobs) > 0 && w.mine.Units != nil {
		if q.Engine, err = w.OpenEngine(); err != nil {
			return err
		}
		defer q.Engine.Close()
		q.Workers = 0 // as many as it has room for
	}
	return errors.Join(q.Run(ctx, jobs), leftOut)
}

// update changes the state, and heeds a warning once there is progress to keep.
// Without any, the next job would do no better, so this one uses its last minute.
// So does one that makes datasets: other jobs wait for it, and not for its next attempt.
func (w *work) update(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
	if w.warned && (w.stepped || w.note.Progressed) && w.mine.Datasets == nil {
		w.pause()
	}
}

func (w *work) writeNote() {
	w.mu.Lock()
	text, err := json.Marshal(w.note)
	w.mu.Unlock()
	if w.noted = time.Now(); err == nil {
		err = atomicfile.WriteBytes(w.notePath(w.Number), text)
	}
	if err != nil {
		w.Console.Warn("cannot report progress: " + err.Error())
	}
}

func (w *work) Beat(_ float64, progress results.Progress) error {
	if w.update(func() { w.note.Progress = progress }); time.Since(w.noted) > noteEvery {
		w.writeNote()
	}
	return nil
}

// Claim refuses only a job whose trials have failed with their model or their data.
func (w *work) Claim(j *sweep.Job) (results.Claim, error) {
	if j.Kind != sweep.MakeDataset { // which the queue announces
		if !slices.ContainsFunc(j.Trials, func(t *results.Trial) bool { return !w.ended(t.ID) }) {
			return results.Settled, nil
		}
		w.Console.Print(j.Label() + " ...")
	}
	w.noted = time.Time{}
	return results.Granted, nil
}

var endingOf = map[sweep.Kind]ending{sweep.MakeDataset: made, sweep.Train: trained, sweep.Evaluate: done}

func (w *work) Release(j *sweep.Job, outcomes []results.Outcome) (err error) {
	var o results.Outcome
	if len(outcomes) > 0 {
		o = outcomes[0]
	}
	switch o.Origin = w.Task.Origin; {
	case o.Failure != "":
		err = w.fail(j, o.Failure)
	case j.Kind == sweep.MakeDataset && w.mine.Datasets == nil: // the cache had lost it, and may again
		return nil
	default:
		if err = w.write(j.ID, endingOf[j.Kind], o); err == nil && j.Kind == sweep.Train {
			_ = os.Remove(w.path(checkpointsDir, j.ID)) // there may be none
		}
	}
	w.update(func() { w.note.Progressed = w.note.Progressed || err == nil })
	return err
}

// fail ends a dataset's trials too, in whichever task, so that a merge finds them so.
func (w *work) fail(j *sweep.Job, cause string) error {
	if j.Kind == sweep.MakeDataset {
		cause = w.withLog(cause)
	}
	for _, t := range j.Trials {
		if !w.ended(t.ID) {
			if err := w.write(t.ID, failed, results.Outcome{TrialID: t.ID, Failure: cause, Origin: w.Task.Origin}); err != nil {
				return err
			}
		}
	}
	if w.mine.Datasets == nil {
		return nil
	}
	return w.write(j.ID, failed, results.Outcome{Failure: cause})
}

// withLog names this job's log in the first line of a failure.
func (w *work) withLog(failure string) string {
	job := os.Getenv("SLURM_JOB_ID")
	if array := os.Getenv("SLURM_ARRAY_JOB_ID"); array != "" {
		job = array + "_" + os.Getenv("SLURM_ARRAY_TASK_ID")
	}
	first := sweep.FirstLine(failure)
	return fmt.Sprintf("%s (log: %s)%s", first, w.logPath(job, w.Number, w.Attempt), failure[len(first):])
}

func (w *work) Model(t *results.Trial) (*record.Model, error) {
	o, err := readResult(w.resultPath(t.ModelID, trained))
	return o.Model, err
}

func (w *work) Checkpoint(modelID string) ([]byte, error) {
	state := w.checkpoint(modelID)
	if len(state) > 0 {
		w.Console.Print("There is a checkpoint of model " + modelID)
	}
	return state, nil
}

func (w *work) SaveCheckpoint(modelID string, state []byte) error {
	err := w.saveCheckpoint(modelID, state)
	w.update(func() { w.note.Progressed = w.note.Progressed || w.stepped && err == nil })
	return err
}

// submitNextAttempt goes on in a new job. Where nodes may not submit, the sweep
// finds the note and does so.
func (w *work) submitNextAttempt(ctx context.Context) {
	f, err := folderAt(filepath.Dir(w.dir), w.Console.Warn)
	if err == nil {
		err = f.locked(ctx, func() error {
			v, err := f.look(ctx)
			for _, t := range v.tasks() {
				if err == nil && t.of.Token == w.Token && t.number == w.Number && t.launch.attempt == w.Attempt && !t.of.cancelled {
					l := t.nextAttempt()
					if err = f.sbatch(ctx, w.submission, l, v.slotHolders(t.of, l)); err == nil {
						w.Console.Print(fmt.Sprintf("Stopped because %v. Job %s goes on.", errPaused, l.id))
					}
				}
			}
			return err
		})
	}
	if err != nil {
		w.Console.Print(fmt.Sprintf("Stopped because %v, and left the rest to 'runner sweep': %v", errPaused, err))
	}
}
