package results

import (
	"os"
	"path/filepath"
	"testing"
)

func saveAllOf(t *testing.T, s *Store, text string) {
	t.Helper()
	for _, trial := range addStudy(t, s, text) {
		check(t, s.Save(plainOutcome(trial)))
	}
}

func TestRemoveLeavesWhatAnotherStudyWouldHaveAlone(t *testing.T) {
	const kept = "name: kept\nequation: burgers\nvariant: [weno, flux]\nseeds: 2"
	s := newStore(t)
	saveAllOf(t, s, kept)
	// A pruned trial stays with its study.
	pruned := addStudy(t, s, "name: kept\nequation: ks\nvariant: flux")[0]
	check(t, s.Save(plainOutcome(pruned)))
	keep := map[string]bool{}
	for _, trial := range addStudy(t, s, kept) {
		keep[trial.ID()] = true
	}
	must(s.Prune("kept", keep))
	before := dump(t, s)

	// It shares three results, and two models that it also rolls out for longer.
	saveAllOf(t, s, "equation: burgers\nvariant: [weno, flux]\nseeds: 3\nevaluation.duration: [100, 200]")
	saveAllOf(t, s, "name: other\nequation: kdv\nvariant: flux")
	must(s.Prune("other", nil))
	unfinished := addStudy(t, s, "equation: burgers\nvariant: constant\nseeds: 2")
	check(t, s.Save(Outcome{TrialID: unfinished[0].ID(), Failure: "it failed"}))
	check(t, s.SaveCheckpoint(unfinished[1].ModelID(), []byte{1}))

	want := Loss{Results: 6, Models: 2, Shared: 3}
	if foreseen, got := must(s.Loss([]string{"s", "other"})), must(s.Remove([]string{"s", "other"})); foreseen != want || got != want {
		t.Errorf("foresaw %+v and lost %+v, want %+v", foreseen, got, want)
	}
	if after := dump(t, s); after != before {
		t.Errorf("the rows were\n%s\nand are\n%s", before, after)
	}
	expect(t, s, "SELECT count(*) FROM checkpoints", "0")
}

func TestRemovingEveryStudyEmptiesEveryTable(t *testing.T) {
	for _, sample := range must(filepath.Glob("testdata/format-*.db")) {
		path := filepath.Join(t.TempDir(), "results.db")
		check(t, os.WriteFile(path, must(os.ReadFile(sample)), 0o666))
		s := openAt(t, path)
		if loss := must(s.Remove(must(column(s.db, `SELECT name FROM study_names`)))); loss.Results == 0 || loss.Models == 0 {
			t.Errorf("%s loses %+v", sample, loss)
		}
		for _, table := range must(column(s.db, `SELECT name FROM sqlite_master WHERE type = 'table'`)) {
			expect(t, s, "SELECT count(*) FROM "+table, "0")
		}
	}
}

func TestRemoveWaitsForSweeps(t *testing.T) {
	s := newStore(t)
	saveAllOf(t, s, "equation: burgers\nvariant: weno")
	worker := must(s.Join())
	_, err := s.Remove([]string{"s"})
	wantError(t, err, "a sweep is running")
	expect(t, s, "SELECT status FROM trials", "done")
	check(t, worker.Leave())
	must(s.Remove([]string{"s"}))
	expect(t, s, "SELECT status FROM trials", "")
}
