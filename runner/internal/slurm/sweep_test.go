package slurm

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"coarsegrain/results"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/sweep"
)

// These tests take a sweep step by step past stand-ins for Slurm's commands, and
// play the jobs themselves. Job 101 makes the datasets.

type standIn struct {
	*Sweep
	t   *testing.T
	log *strings.Builder
}

func newStandIn(t *testing.T, sets ...string) standIn {
	dir := t.TempDir()
	script, err := filepath.Abs("../../testdata/stand-in/slurm")
	check(t, err)
	t.Setenv("STAND_IN", dir)
	t.Setenv("PATH", dir+":"+os.Getenv("PATH"))
	check(t, exec.Command(script, "install").Run())

	spec, db := filepath.Join(dir, "s.yaml"), filepath.Join(dir, "results.db")
	check(t, os.WriteFile(spec, []byte("equation: {base: burgers, points: 64, warmup: 1}\nvariant: flux\n"), 0o666))
	s := standIn{&Sweep{Sweep: &sweep.Sweep{Cache: dataset.Open(dir)}}, t, new(strings.Builder)}
	s.Options.PackSeconds, s.Console = 1e9, sweep.NewConsole(s.log)
	s.Folder, err = Beside(db, s.Console.Warn)
	check(t, err)
	s.Store, err = results.Open(db, results.Options{})
	check(t, err)
	t.Cleanup(func() { s.Store.Close() })
	check(t, errors.Join(s.Load(t.Context(), []string{spec}, sets), s.AddStudies(false)))
	return s
}

func (s standIn) slurm(args ...string) {
	s.t.Helper()
	check(s.t, exec.Command("slurm", args...).Run())
}

func (s standIn) next() round {
	s.t.Helper()
	r, err := s.step(s.t.Context())
	check(s.t, err)
	return r
}

// started submits the one trial, and ends the job of its datasets.
func (s standIn) started() *taskState {
	r := s.next()
	for _, key := range r.ours[0].ids() {
		check(s.t, r.ours[0].of.write(key, made, results.Outcome{}))
	}
	s.slurm("state", "101", completed)
	return r.ours[1]
}

func set[T any](t *testing.T, variable *T, value T) {
	old := *variable
	*variable = value
	t.Cleanup(func() { *variable = old })
}

func TestATaskThatWasCutShortGoesOnFromItsCheckpoint(t *testing.T) {
	for state, said := range map[string]note{timedOut: {Attempt: 1, Progressed: true}, completed: {Attempt: 1, Paused: true}} {
		t.Run(state, func(t *testing.T) {
			s := newStandIn(t)
			task, model := s.started(), s.Trials[0].ModelID
			(&work{Task: Task{Number: task.number}, submission: task.of.submission, note: said}).writeNote()
			check(t, task.of.saveCheckpoint(model, []byte("step 7")))
			s.slurm("state", "102", state)
			r := s.next()
			last := r.ours[len(r.ours)-1]
			if r.left != 1 || r.fresh == 0 || last.of == task.of || string(last.of.checkpoint(model)) != "step 7" {
				t.Errorf("the new job has the checkpoint %q\n%s", last.of.checkpoint(model), s.log)
			}
		})
	}
}

func TestFilesMayLagButNotForEver(t *testing.T) {
	s := newStandIn(t)
	s.started()
	s.slurm("state", "102", completed)
	set(t, &fileLag, time.Hour)
	if r := s.next(); r.left != 1 || r.fresh != 0 {
		t.Fatalf("the sweep did not wait:\n%s", s.log)
	}
	fileLag = 0
	if r := s.next(); r.left != 0 || !strings.Contains(r.state.Failed[s.Trials[0].ID], "its results never appeared") {
		t.Errorf("the trial did not fail:\n%s", s.log)
	}
}

func TestTheDatabaseShowsWhatTasksAreAt(t *testing.T) {
	s := newStandIn(t)
	task, model := s.started(), s.Trials[0].ModelID
	(&work{Task: Task{Number: task.number}, submission: task.of.submission, note: note{Attempt: 1, Progress: results.Progress{
		Doing: map[string]float64{model: 0.25}, Logs: map[string][]record.LogEntry{model: {{Step: 3, TrainLoss: 0.5}}},
	}}}).writeNote()
	worker, err := s.Store.Join()
	check(t, err)
	p := &progress{Sweep: s.Sweep, worker: worker}
	defer func() { check(t, p.worker.Leave()) }()
	for _, step := range []struct {
		state string
		want  float64
	}{{running, 0.25}, {pending, 0}} {
		s.slurm("state", "102", step.state)
		p.show(s.next())
		check(t, p.wait(t.Context(), time.Nanosecond))
		if state, err := s.Store.State(); err != nil || state.Running[model] != step.want {
			t.Errorf("while the job is %s, the database has %v running (%v)", step.state, state.Running, err)
		}
		if losses, err := s.Store.LatestLosses(); err != nil || losses[model].TrainLoss != 0.5 {
			t.Errorf("the database has the losses %v (%v)", losses, err)
		}
	}
}

func TestSlurmMayBeSilentButNotForEver(t *testing.T) {
	s := newStandIn(t)
	t.Setenv("DOWN", "squeue")
	set(t, &longestSilence, 2*shortestPoll)
	if err := s.Run(t.Context()); !errors.As(err, new(slurmError)) || !strings.Contains(s.log.String(), "The jobs go on") {
		t.Errorf("the sweep ended with %v after\n%s", err, s.log)
	}
	t.Setenv("DOWN", "")
	if r := s.next(); r.left != 1 || r.live() != 2 || r.fresh != 0 {
		t.Errorf("the jobs were not found again:\n%s", s.log)
	}
}

func TestAFullQueueIsFedUntilTheSweepIsCancelled(t *testing.T) {
	s := newStandIn(t, "seeds=9")
	s.Options.PackSeconds = 0
	t.Setenv("MAX_SUBMIT", "4")
	if r := s.next(); r.fresh != 4 || r.waiting != 8 {
		t.Fatalf("%d tasks went, and %d trials wait", r.fresh, r.waiting)
	}
	s.slurm("state", "102", nodeFailed)
	if r := s.next(); r.fresh != 0 {
		t.Fatal("the sweep made a submission for one free place")
	}
	t.Setenv("MAX_SUBMIT", "5")
	check(t, s.following[0].write(s.following[0].Tasks[0].Datasets[0].Key, made, results.Outcome{}))
	s.slurm("state", "101_0", completed)
	if r := s.next(); r.fresh != 3 {
		t.Fatalf("%d tasks went, want 3\n%s", r.fresh, s.log)
	}
	_, err := s.Folder.Cancel(t.Context(), s.Store, []string{"s"})
	check(t, err)
	if _, err := s.step(t.Context()); err == nil || !strings.Contains(err.Error(), "cancelled") {
		t.Errorf("after a cancel the sweep gives %v\n%s", err, s.log)
	}
}

func TestAModelIsTrainedWhileAnyOfItsTrialsIsLeft(t *testing.T) {
	s := newStandIn(t, "evaluation.rtol=[1e-3, 1e-4]")
	task := s.started()
	w := &work{Task: Task{Console: s.Console}, submission: task.of.submission, mine: task.task}
	jobs, err := w.jobsLeft(w.mine, s.Cache)
	check(t, err)
	train := jobs[slices.IndexFunc(jobs, func(j *sweep.Job) bool { return j.Kind == sweep.Train })]
	for i, want := range []results.Claim{results.Granted, results.Settled} {
		check(t, w.Release(&sweep.Job{Kind: sweep.MakeDataset, Trials: train.Trials[i : i+1]}, []results.Outcome{{Failure: "no data"}}))
		if got, err := w.Claim(train); got != want || err != nil {
			t.Errorf("with %d of 2 trials failed the claim is %v (%v), want %v", i+1, got, err, want)
		}
	}
}
