package results

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"coarsegrain/results/record"
	"coarsegrain/spec"
)

func guarded(s *record.Scores, retaken float64, outside int) *record.Scores {
	s.Guarded, s.Retaken, s.Outside = true, retaken, outside
	return s
}

func guardedOutcome(t spec.Trial) Outcome {
	o := outcome(t, 0.5, guarded(scores(0, 10, 0.25), 0.125, 0), guarded(scores(0, 20, 0.125), 0, 2))
	o.Model.Range, o.Evaluation.Rival, o.Evaluation.RivalMAE = [2]float64{-1, 2}, "muscl", 0.75
	return o
}

const stepStudy = "{equation: burgers, variant: [muscl, flux], time_step: [adaptive, 0.05]}"

func TestViewsShowTheStepAndTheGuard(t *testing.T) {
	s := newStore(t)
	trials := addStudy(t, s, stepStudy)
	check(t, s.Save(plainOutcome(trials[0]), plainOutcome(trials[1]), guardedOutcome(trials[2])))
	for _, view := range []string{"trials", "best"} {
		expect(t, s, "SELECT variant, time_step, retaken FROM "+view+" ORDER BY 1, 2", "flux NULL NULL; flux 0.05 0; muscl NULL NULL")
	}
	expect(t, s, "SELECT split, name, value FROM metrics WHERE name IN ('retaken', 'outside') ORDER BY 1, 2",
		"test outside 2; test retaken 0; validation outside 0; validation retaken 0.125")
	var got []string
	for _, w := range must(s.Best("s"))[1:] {
		got = append(got, fmt.Sprint(w.TimeStep, w.FromFile, w.Retaken, w.ValidationRetaken, w.Outside, w.ValidationMAE, w.RivalMAE)+" "+w.Rival)
	}
	if want := []string{"0 false NaN NaN 0 0.25 0 ", "0.05 false 0 0.125 2 0.25 0.75 muscl"}; !slices.Equal(got, want) {
		t.Errorf("the winners are %q, want %q", got, want)
	}
}

func TestColumnsKeepTheirPlaces(t *testing.T) {
	first := newStoreAt("first", Options{})
	first.connect("", "")
	defer first.Close()
	must(first.db.Exec(migrations[0]))
	s := newStore(t)
	for _, view := range Views {
		const names = `SELECT name FROM pragma_table_info(?)`
		want := must(column(first.db, names, view))
		if view == "trials" || view == "best" {
			want = append(want, "time_step", "retaken")
		}
		if got := must(column(s.db, names, view)); !slices.Equal(got, want) {
			t.Errorf("%s has %v, want %v", view, got, want)
		}
	}
}

func TestAModelThatIsMostlyRetakenRanksLow(t *testing.T) {
	s := newStore(t)
	trials := addStudy(t, s, "{equation: burgers, variant: [subgrid-flux, muscl], seeds: 4}")
	test := scores(0, 99, 0.1)
	check(t, s.Save(
		outcome(trials[0], nan, guarded(scores(0, 99, 0.1), 0, 0), test),
		outcome(trials[1], 0.1, guarded(scores(0, 99, 0.1), record.MostRetaken+1e-9, 0), test),
		outcome(trials[2], 0.1, guarded(scores(2, 1, nan), 0, 0), test),
		outcome(trials[3], 0.1, guarded(scores(0, 5, 0.3), record.MostRetaken, 0), guarded(scores(0, 5, 0.3), 1, 0)),
		outcome(trials[4], nan, scores(1, 1, nan), test),
	))
	expect(t, s, "SELECT seed FROM selections JOIN trials USING (study, trial_id) WHERE seed NOTNULL ORDER BY rank", "3; 2; 1; 0")
	var ranks []int
	for _, trial := range must(s.Trials("s")) {
		ranks = append(ranks, trial.Rank)
	}
	if want := []int{5, 4, 3, 1, 2}; !slices.Equal(ranks, want) {
		t.Errorf("the ranks are %v, want %v", ranks, want)
	}
}

func TestTheFirstFormatTakesInTodaysResults(t *testing.T) {
	path := filepath.Join(t.TempDir(), "results.db")
	check(t, os.WriteFile(path, must(os.ReadFile("testdata/format-1.db")), 0o666))
	today := newStore(t)
	check(t, today.Save(guardedOutcome(addStudy(t, today, stepStudy)[2])))
	old := openAt(t, path)
	must(old.Merge(today))
	expect(t, old, "SELECT study, time_step, retaken FROM best ORDER BY study", "format NULL NULL; format NULL NULL; s 0.05 0")
	if must(today.Merge(old)); dump(t, today) != dump(t, old) || !strings.Contains(dump(t, old), "muscl 0.75") {
		t.Errorf("after merging both ways, one has\n%s\nand the other\n%s", dump(t, old), dump(t, today))
	}
}
