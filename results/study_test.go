package results

import (
	"errors"
	"strings"
	"testing"

	"coarsegrain/spec"
)

func TestStudiesGrowAndArePruned(t *testing.T) {
	s := newStore(t)
	const spec = "equation: burgers\nvariant: weno\n"
	first := addStudy(t, s, spec, "resample_factor=4")
	check(t, s.Save(plainOutcome(first[0])))
	before := dump(t, s)
	if addStudy(t, s, spec, "resample_factor=4"); dump(t, s) != before {
		t.Error("adding a study again changed the database")
	}

	second := addStudy(t, s, spec, "resample_factor=[8, 16]")
	const list = "SELECT settings, status FROM trials ORDER BY resample_factor"
	const all = "resample_factor=4 done; resample_factor=8 pending; resample_factor=16 pending"
	expect(t, s, list, all)
	if specs := must(s.Study("s")).Specs; len(specs) != 2 || specs[1].Sets[0] != "resample_factor=[8, 16]" || specs[1].Text != spec {
		t.Errorf("specs are %v", specs)
	}

	if pruned := must(s.Prune("s", map[string]bool{second[0].ID(): true})); pruned != 2 {
		t.Errorf("pruned %d trials, want 2", pruned)
	}
	expect(t, s, "SELECT resample_factor FROM trials WHERE settings NOT LIKE '%resample_factor%'", "8")
	if found := must(s.Find(first[0].ID())); found.Status != Done || found.Config.ResampleFactor != 4 {
		t.Errorf("a pruned trial is %+v", found)
	}
	addStudy(t, s, spec, "resample_factor=[4, 16]")
	expect(t, s, list, all)
}

func TestStudiesShareResultsButNotNames(t *testing.T) {
	s := newStore(t)
	check(t, s.Save(plainOutcome(addStudy(t, s, "equation: burgers")[0])))
	addStudy(t, s, "name: \"it's; DROP TABLE failures\"\nequation: {base: burgers, name: mine}")
	expect(t, s, "SELECT study, equation, status FROM trials ORDER BY 1", "it's; DROP TABLE failures mine done; s burgers done")
	_, err := s.Study("S")
	wantError(t, err, `did you mean "s"?`)
}

func TestTrialsThatDifferInEvaluationShareAModel(t *testing.T) {
	s := newStore(t)
	trials := addStudy(t, s, "equation: burgers\nevaluation: {duration: [20, 30]}")
	check(t, s.SaveCheckpoint(trials[0].ModelID(), []byte("state")))
	if got := must(s.Checkpoint(trials[1].ModelID())); string(got) != "state" {
		t.Errorf("the checkpoint is %q", got)
	}
	check(t, s.Save(Outcome{TrialID: trials[0].ID(), Model: plainOutcome(trials[0]).Model}))
	if must(s.Model(trials[1].ID())) == nil || must(s.Checkpoint(trials[0].ModelID())) != nil {
		t.Error("the model is not shared, or its checkpoint was kept")
	}
	expect(t, s, "SELECT status, train_seconds FROM trials", "pending 7; pending 7")
}

func TestAResultIsNeverReplaced(t *testing.T) {
	s := newStore(t)
	trial := addStudy(t, s, "equation: burgers")[0]
	check(t, s.Save(Outcome{TrialID: trial.ID(), Failure: "first"}, Outcome{TrialID: trial.ID(), Failure: "second"}))
	expect(t, s, "SELECT status, error FROM trials", "failed second")
	check(t, s.Save(plainOutcome(trial)))
	check(t, s.Save(Outcome{TrialID: trial.ID(), Failure: "late"}, outcome(trial, 9, scores(0, 9, 9), scores(0, 9, 9))))
	expect(t, s, "SELECT status, error, mae FROM trials", "done NULL 0.125")
}

func TestSaveIsAllOrNothing(t *testing.T) {
	s := newStore(t)
	trial := addStudy(t, s, "equation: burgers")[0]
	wantError(t, s.Save(plainOutcome(trial), Outcome{TrialID: "0123"}), "trial 0123 is in no study")
	wantError(t, s.Save(Outcome{TrialID: trial.ID(), Evaluation: plainOutcome(trial).Evaluation}), "without its model")
	expect(t, s, "SELECT status, train_seconds FROM trials", "pending NULL")
}

func TestFind(t *testing.T) {
	s := newStore(t)
	trials := addStudy(t, s, "equation: burgers\nvariant: [weno, flux]\nseeds: 40")
	for _, trial := range trials {
		found := must(s.Find(strings.ToUpper(trial.ID()[:8])))
		if again := (spec.Trial{Config: found.Config, Seed: found.Seed}); found.ID != trial.ID() || again.ID() != trial.ID() {
			t.Fatalf("found %+v for %s", found, trial.ID())
		}
	}
	several := ask(t, s, "SELECT substr(trial_id, 1, 1) FROM trials GROUP BY 1 ORDER BY count(*) DESC LIMIT 1")
	for prefix, want := range map[string]string{several: "several trials", "": "has no trial", "%": "has no trial", "xyz": "has no trial"} {
		_, err := s.Find(prefix)
		if wantError(t, err, want); !errors.As(err, new(InputError)) {
			t.Errorf("%v is no InputError", err)
		}
	}
}
