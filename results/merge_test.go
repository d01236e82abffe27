package results

import (
	"slices"
	"testing"
)

func TestMergeTakesInWhatIsMissingOnce(t *testing.T) {
	ours, theirs := newStore(t), newStore(t)
	a := addStudy(t, ours, "equation: burgers\nseeds: 3")
	b := addStudy(t, theirs, "equation: burgers\nseeds: 3\nresample_factor: [8, 16]")
	check(t, ours.Save(plainOutcome(a[0]), plainOutcome(a[1]), Outcome{TrialID: a[2].ID(), Failure: "ours"}))
	check(t, theirs.Save(outcome(b[0], 0.5, scores(0, 1, 1), scores(0, 1, 1)), Outcome{TrialID: b[1].ID(), Failure: "theirs"},
		plainOutcome(b[2]), plainOutcome(b[3]), Outcome{TrialID: b[4].ID(), Failure: "theirs"}))

	if got, want := must(ours.Merge(theirs)), (Gain{Trials: 3, Models: 2, Results: 2, Failures: 1}); got != want {
		t.Errorf("gained %+v, want %+v", got, want)
	}
	expect(t, ours, "SELECT settings, status, error, mae FROM trials ORDER BY resample_factor, seed",
		"resample_factor=8 done NULL 0.125; resample_factor=8 done NULL 0.125; resample_factor=8 done NULL 0.125; "+
			"resample_factor=16 done NULL 0.125; resample_factor=16 failed theirs NULL; resample_factor=16 pending NULL NULL")
	once := dump(t, ours)
	for _, again := range []*Store{theirs, must(Read(ours.path, Options{}))} {
		if gain := must(ours.Merge(again)); gain != (Gain{}) || dump(t, ours) != once {
			t.Errorf("merging %s again gained %+v", again.name, gain)
		}
		again.Close()
	}

	empty := newStore(t)
	if must(empty.Merge(ours)); dump(t, empty) != once {
		t.Error("a merge into an empty database is not a copy")
	}
}

func TestMergeCoversEveryTableOfResults(t *testing.T) {
	for table := range must(stringSet(newStore(t).db, `SELECT name FROM sqlite_master WHERE type = 'table'`)) {
		if slices.Contains(merged, table) == slices.Contains([]string{"workers", "claims", "checkpoints", "unfinished_steps"}, table) {
			t.Errorf("should a merge copy %s?", table)
		}
	}
}

func TestMergeKeepsFiguresWithTheWeightsThatGaveThem(t *testing.T) {
	ours, theirs := newStore(t), newStore(t)
	const spec = "equation: burgers\nevaluation: {duration: [20, 30]}"
	trials := addStudy(t, ours, spec)
	addStudy(t, theirs, spec)
	other := plainOutcome(trials[1])
	other.Model.Weights[0] = 2 // the same training on another processor
	check(t, ours.Save(plainOutcome(trials[0])))
	check(t, theirs.Save(other))
	must(ours.Merge(theirs))
	for i, want := range []float32{1, 2} {
		if got := must(ours.Model(trials[i].ID())).Weights[0]; got != want {
			t.Errorf("trial %d has weight %v, want %v", i, got, want)
		}
	}
	expect(t, ours, "SELECT count(*) FROM trials JOIN training_log USING (trial_id)", "4")
}
