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
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"coarsegrain/internal/atomicfile"
	"coarsegrain/results"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/sweep"
	"coarsegrain/runner/internal/trial"
)

// TaskCommand is the command that a job's script runs: its arguments are a
// Task's Dir, Number and Attempt.
const TaskCommand = "slurm-task"

// openingWords start the log of each run of a job.
const openingWords = "Starting task "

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
	Attempt    int
	Doing      map[string]float64 // the fraction done, by id
	Progressed bool               // it has saved work, so another job would get further
	Paused     bool               // it stopped for its time limit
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

// work is the state of Task.Run.
type work struct {
	Task
	*submission
	cache  *dataset.Cache
	engine engine.Engine
	pause  func()

	mu      sync.Mutex
	note    note
	stepped bool // a training has something to save
	warned  bool
	noData  error // a dataset is missing, so some trials were left
}

// Run does what the task has left. An error leaves that for the sweep to explain.
func (t Task) Run(ctx context.Context) error {
	t.Console.Print(fmt.Sprintf("%s%d, attempt %d, on %s", openingWords, t.Number, t.Attempt, t.Origin.Machine))
	s, err := loadSubmission(t.Dir)
	if err != nil {
		return err
	} else if t.Number < 0 || t.Number >= len(s.Tasks) {
		return fmt.Errorf("%s has no task %d", t.Dir, t.Number)
	}
	working, stop := context.WithCancelCause(ctx)
	w := &work{Task: t, submission: s, cache: dataset.Open(s.Options.Cache), pause: func() { stop(errPaused) }}
	w.cache.Warn, w.note = t.Console.Warn, note{Attempt: t.Attempt, Doing: map[string]float64{}}
	var watcher sync.WaitGroup
	watcher.Go(func() { w.watch(working) })
	if mine := s.Tasks[t.Number]; mine.Datasets != nil {
		err = w.makeDatasets(working, mine.Datasets)
	} else {
		err = w.runUnits(working, mine.Units)
	}
	stop(nil)
	watcher.Wait()

	w.note.Paused = errors.Is(err, errPaused) && ctx.Err() == nil
	w.writeNote()
	if w.note.Paused {
		w.goOnElsewhere(ctx)
		return nil
	}
	return errors.Join(err, w.noData)
}

func (w *work) watch(ctx context.Context) {
	ticks := time.NewTicker(noteEvery)
	defer ticks.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticks.C:
			w.writeNote()
		case <-w.Warned:
			w.update(func() { w.warned = true })
			w.Console.Print("Slurm warns that " + errPaused.Error() + ".")
		}
	}
}

// update changes the state, and heeds a warning once there is progress to keep.
// Without any, the next job would do no better, so this one uses its last minute.
// So does one that makes datasets: other jobs wait for it, and not for a sequel.
func (w *work) update(change func()) {
	w.mu.Lock()
	defer w.mu.Unlock()
	change()
	if w.warned && (w.stepped || w.note.Progressed) && w.Tasks[w.Number].Datasets == nil {
		w.pause()
	}
}

func (w *work) writeNote() {
	w.mu.Lock()
	text, err := json.Marshal(w.note)
	w.mu.Unlock()
	if err == nil {
		err = atomicfile.WriteBytes(w.notePath(w.Number), text)
	}
	if err != nil {
		w.Console.Warn("cannot report progress: " + err.Error())
	}
}

// compute does one job, which gives one outcome unless it makes a dataset.
func (w *work) compute(ctx context.Context, j *sweep.Job, in sweep.Inputs) (o results.Outcome, err error) {
	if ctx.Err() != nil {
		return o, context.Cause(ctx)
	}
	in.Cache, in.Engine = w.cache, w.engine
	in.Progress = func(done, total int) {
		w.update(func() {
			w.note.Doing[j.ID] = float64(done) / float64(max(1, total))
			w.stepped = w.stepped || j.Kind == sweep.Train
		})
	}
	w.update(func() { w.note.Doing[j.ID] = 0 })
	defer w.update(func() { delete(w.note.Doing, j.ID) })
	w.writeNote()
	w.Console.Print(j.Label() + " ...")
	began := time.Now()
	outcomes, err := j.Compute(ctx, in)
	if err != nil {
		return o, err
	}
	if len(outcomes) > 0 {
		o = outcomes[0]
	}
	if o.Origin = w.Task.Origin; o.Failure != "" {
		w.Console.Print(fmt.Sprintf("failed to %s: %s", j.Label(), sweep.FirstLine(o.Failure)))
	} else {
		w.Console.Print(fmt.Sprintf("%s: %s", j.Label(), display.Duration(time.Since(began).Seconds())))
	}
	return o, nil
}

func (w *work) keep(id string, f fate, o results.Outcome) error {
	if err := w.write(id, f, o); err != nil {
		return err
	}
	w.update(func() { w.note.Progressed = true })
	return nil
}

func (w *work) makeDatasets(ctx context.Context, datasets []datasetRef) error {
	for _, d := range datasets {
		if w.ended(d.Key) {
			continue
		}
		need, err := w.need(d.Config, d.Key)
		if err != nil {
			return err
		}
		o, err := w.compute(ctx, &sweep.Job{Kind: sweep.MakeDataset, ID: d.Key, Need: need, Trials: []*results.Trial{{}}}, sweep.Inputs{})
		if err == nil && o.Failure != "" {
			err = w.failDataset(d.Key, o)
		} else if err == nil {
			err = w.keep(d.Key, made, o)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *work) need(config int, key string) (dataset.Need, error) {
	for _, need := range dataset.Needs(w.Configs[config]) {
		if need.Key == key {
			return need, nil
		}
	}
	return dataset.Need{}, fmt.Errorf("this program does not know the dataset %s", key)
}

// failDataset fails the trials too, so that a merge finds them so.
func (w *work) failDataset(key string, o results.Outcome) error {
	job := os.Getenv("SLURM_JOB_ID")
	if array := os.Getenv("SLURM_ARRAY_JOB_ID"); array != "" {
		job = array + "_" + os.Getenv("SLURM_ARRAY_TASK_ID")
	}
	first := sweep.FirstLine(o.Failure)
	o.Failure = fmt.Sprintf("%s (log: %s)%s", first, w.logPath(job, w.Number, w.Attempt), strings.TrimPrefix(o.Failure, first))
	for _, t := range w.Tasks {
		for _, trial := range t.trials() {
			if slices.Contains(trial.Needs, key) && !w.ended(trial.ID) {
				if err := w.write(trial.ID, failed, results.Outcome{TrialID: trial.ID, Failure: o.Failure}); err != nil {
					return err
				}
			}
		}
	}
	return w.keep(key, failed, o)
}

// runUnits runs as many at once as the engine has cores or GPUs.
func (w *work) runUnits(ctx context.Context, units []unit) (err error) {
	var ready [][]*results.Trial
	for _, u := range units {
		if trials := w.trialsLeft(u); trials != nil {
			ready = append(ready, trials)
		}
	}
	if ready == nil {
		return nil
	}
	if w.engine, err = w.OpenEngine(); err != nil {
		return err
	}
	defer w.engine.Close()
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(w.engine.Slots())
	for _, trials := range ready {
		group.Go(func() error { return w.runUnit(ctx, trials) })
	}
	return group.Wait()
}

// trialsLeft leaves out those whose dataset was not made: hundreds of tasks
// should not each try what its own job could not do.
func (w *work) trialsLeft(u unit) (trials []*results.Trial) {
	for _, t := range u.Trials {
		if w.ended(t.ID) {
			continue
		}
		missing := slices.IndexFunc(t.Needs, func(key string) bool {
			need, err := w.need(t.Config, key)
			maker := submission{dir: filepath.Join(filepath.Dir(w.dir), w.makerOf(key))}
			return err != nil || !w.cache.Has(need) && !exists(maker.resultPath(key, made))
		})
		if missing >= 0 {
			w.noData = fmt.Errorf("the job that was to make the dataset %s did not", t.Needs[missing])
			continue
		}
		trials = append(trials, &results.Trial{ID: t.ID, ModelID: u.ModelID, Config: w.Configs[t.Config], Seed: t.Seed, Settings: t.Settings})
	}
	return trials
}

func (w *work) runUnit(ctx context.Context, trials []*results.Trial) error {
	var model *record.Model
	var failure string
	if trials[0].ModelID != "" {
		o, err := w.model(ctx, trials)
		if err != nil {
			return err
		}
		model, failure = o.Model, o.Failure
	}
	for i, t := range trials {
		o, ending := results.Outcome{TrialID: t.ID, Failure: failure}, done
		var err error
		if failure == "" {
			if o, err = w.compute(ctx, &sweep.Job{Kind: sweep.Evaluate, ID: t.ID, Trials: trials[i : i+1]}, sweep.Inputs{Model: model}); err != nil {
				return err
			}
		}
		if o.Failure != "" {
			ending = failed
		}
		if err := w.keep(t.ID, ending, o); err != nil {
			return err
		}
	}
	return nil
}

// model trains that of some trials, unless the database or an earlier job gave it.
func (w *work) model(ctx context.Context, trials []*results.Trial) (results.Outcome, error) {
	id := trials[0].ModelID
	if o, err := readResult(w.resultPath(id, trained)); err == nil {
		return o, nil
	}
	checkpoints := trial.Checkpoints{Last: w.checkpoint(id), Save: func(state []byte) error {
		err := w.saveCheckpoint(id, state)
		w.update(func() { w.note.Progressed = w.note.Progressed || w.stepped && err == nil })
		return err
	}}
	if len(checkpoints.Last) > 0 {
		w.Console.Print("There is a checkpoint of " + trials[0].Label())
	}
	o, err := w.compute(ctx, &sweep.Job{Kind: sweep.Train, ID: id, Trials: trials}, sweep.Inputs{Checkpoints: checkpoints})
	if err != nil || o.Failure != "" {
		return o, err
	}
	if err := w.keep(id, trained, o); err != nil {
		return o, err
	}
	_ = os.Remove(w.path(checkpointsDir, id)) // there may be none
	return o, nil
}

// goOnElsewhere submits the task's sequel. Where nodes may not submit, the sweep
// finds the note and does so.
func (w *work) goOnElsewhere(ctx context.Context) {
	f, err := folderAt(filepath.Dir(w.dir), w.Console.Warn)
	if err == nil {
		err = f.locked(ctx, func(lock *os.File) error { return w.submitSequel(ctx, f, lock) })
	}
	if err != nil {
		w.Console.Print(fmt.Sprintf("Stopped because %v, and left the rest to 'runner sweep': %v", errPaused, err))
	}
}

func (w *work) submitSequel(ctx context.Context, f *Folder, lock *os.File) error {
	v, err := f.look(ctx)
	if err != nil {
		return err
	}
	for _, t := range v.tasks() {
		if t.of.Token != w.Token || t.number != w.Number || t.launch.attempt != w.Attempt || t.of.cancelled {
			continue
		}
		l := t.sequel()
		if err := f.sbatch(ctx, lock, w.submission, l, v.rivals(t.of, l)); err != nil {
			return err
		}
		w.Console.Print(fmt.Sprintf("Stopped because %v. Job %s goes on.", errPaused, l.id))
	}
	return nil
}
