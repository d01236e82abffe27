package results

import (
	"os"
	"path/filepath"
	"slices"
	"testing"

	"coarsegrain/results/record"
)

func wantClaim(t *testing.T, w *Worker, job, trial string, want Claim) {
	t.Helper()
	if got := must(w.Claim(job, []*Trial{{ID: trial}})); got != want {
		t.Errorf("the answer is %d, want %d", got, want)
	}
}

func TestAJobHasOneOwnerUntilItIsSettled(t *testing.T) {
	s := newStore(t)
	trial := addStudy(t, s, "equation: burgers")[0]
	id, model := trial.ID(), trial.ModelID()
	link := filepath.Join(t.TempDir(), "link.db")
	check(t, os.Symlink(s.path, link))
	a, b := must(s.Join()), must(openAt(t, link).Join())

	wantClaim(t, a, model, id, Granted)
	wantClaim(t, b, model, id, Taken)
	check(t, a.Beat(1.5, Progress{Doing: map[string]float64{model: 0.25}}))
	if state := must(s.State()); state.Pace != 1.5 || state.Running[model] != 0.25 || state.Status(id, model) != Running {
		t.Errorf("the state is %+v", state)
	}
	check(t, a.Release(model, Outcome{TrialID: id, Model: plainOutcome(trial).Model}))
	wantClaim(t, b, model, id, Settled)

	wantClaim(t, b, id, id, Granted)
	expect(t, s, "SELECT status FROM trials", "running")
	check(t, b.Leave())
	expect(t, s, "SELECT status FROM trials", "pending")
	wantClaim(t, a, id, id, Granted)
	check(t, a.Release(id, Outcome{TrialID: id, Failure: "no device"}))
	wantClaim(t, a, id, id, Settled)
	check(t, s.ClearFailures([]Trial{{ID: id}}))
	wantClaim(t, a, id, id, Granted)
	check(t, a.Leave())
}

func TestClaimsFollowTheLockAndNotTheClock(t *testing.T) {
	s := newStore(t)
	id := addStudy(t, s, "equation: burgers\nvariant: weno")[0].ID()
	a, b := must(s.Join()), must(s.Join())
	wantClaim(t, a, id, id, Granted)
	statusForOurReaders := func(want string) {
		t.Helper()
		reader := must(Read(s.path, Options{}))
		defer reader.Close()
		expect(t, reader, "SELECT status FROM trials", want)
	}

	// A laptop sleeps: no heartbeat, but the process is there.
	must(s.db.Exec(`UPDATE workers SET expires = julianday('now', '-1 second')`))
	wantClaim(t, b, id, id, Taken)
	statusForOurReaders("running")
	expect(t, s, "SELECT status FROM trials", "pending")

	// A kill: a fresh heartbeat, but the kernel has dropped the lock.
	check(t, a.Beat(1, Progress{}))
	check(t, a.lock.Close())
	statusForOurReaders("pending")
	wantClaim(t, b, id, id, Granted)

	check(t, b.lock.Close())
	notOurs := s.lockPrefix() + "notes.txt"
	check(t, os.WriteFile(notOurs, nil, 0o666))
	check(t, s.Tidy())
	expect(t, s, "SELECT (SELECT count(*) FROM workers), (SELECT count(*) FROM claims)", "0 0")
	if left := must(filepath.Glob(s.lockPrefix() + "*")); !slices.Equal(left, []string{notOurs}) {
		t.Errorf("the files left are %v", left)
	}
}

func TestALogGrowsUntilItsModelIsStored(t *testing.T) {
	s, other := newStore(t), newStore(t)
	const text, steps = "equation: burgers\nseeds: 3", "SELECT seed, step, l.train_loss FROM trials JOIN training_log l USING (trial_id) ORDER BY 1, 2"
	trials, worker := addStudy(t, s, text), must(s.Join())
	beat := func(log ...record.LogEntry) {
		logs := map[string][]record.LogEntry{}
		for _, trial := range trials {
			logs[trial.ModelID()] = log
		}
		check(t, worker.Beat(1, Progress{Logs: logs}))
	}
	beat(record.LogEntry{TrainLoss: 8}, record.LogEntry{Step: 4, TrainLoss: 7, ValidationLoss: 6})
	expect(t, s, steps, "0 0 8; 0 4 7; 1 0 8; 1 4 7; 2 0 8; 2 4 7")
	if got := must(s.LatestLosses())[trials[1].ModelID()]; got != (record.LogEntry{Step: 4, TrainLoss: 7, ValidationLoss: 6}) {
		t.Errorf("the latest entry is %+v", got)
	}

	// One ends here, one elsewhere, and one goes back to its checkpoint. A late beat changes none that has ended.
	check(t, s.Save(plainOutcome(trials[0])))
	check(t, other.Save(plainOutcome(addStudy(t, other, text)[1])))
	must(s.Merge(other))
	expect(t, s, "SELECT count(DISTINCT model_id) FROM unfinished_steps", "1")
	beat(record.LogEntry{TrainLoss: 8})
	expect(t, s, "SELECT seed FROM trials JOIN training_log l USING (trial_id) WHERE l.train_loss > 6", "2")
	check(t, worker.Leave())
	must(s.Remove([]string{"s"}))
	expect(t, s, "SELECT count(*) FROM unfinished_steps", "0")
}
