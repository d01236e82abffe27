package results

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"coarsegrain/results/record"
	"coarsegrain/spec"
)

var nan = math.NaN()

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Errorf("got error %v, want one with %q", err, part)
	}
}

func openAt(t testing.TB, path string) *Store {
	t.Helper()
	s, err := Open(path, Options{Origin: Origin{Program: "v1", Machine: "here"}})
	check(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

func newStore(t testing.TB) *Store { return openAt(t, filepath.Join(t.TempDir(), "results.db")) }

// addStudy stores the study "s", unless the spec names another.
func addStudy(t testing.TB, s *Store, text string, sets ...string) []spec.Trial {
	t.Helper()
	path := filepath.Join(t.TempDir(), "s.yaml")
	check(t, os.WriteFile(path, []byte(text), 0o666))
	study, err := spec.Load(path, sets)
	check(t, err)
	check(t, s.AddStudy(study))
	return study.Trials
}

// ask gives the rows of a user's query as "a b; c d".
func ask(t testing.TB, s *Store, query string) string {
	t.Helper()
	var rows []string
	check(t, s.Query(t.Context(), query, func([]string) error { return nil }, func(values []any) error {
		rows = append(rows, strings.TrimSpace(fmt.Sprintln(values...)))
		return nil
	}))
	return strings.ReplaceAll(strings.Join(rows, "; "), "<nil>", "NULL")
}

func expect(t *testing.T, s *Store, query, want string) {
	t.Helper()
	if got := ask(t, s, query); got != want {
		t.Errorf("%s\n got %s\nwant %s", query, got, want)
	}
}

// dump is every row that a merge would copy.
func dump(t *testing.T, s *Store) string {
	var all []string
	for _, table := range merged {
		rows := strings.Split(ask(t, s, "SELECT * FROM "+table), "; ")
		slices.Sort(rows)
		all = append(all, rows...)
	}
	return strings.Join(all, "\n")
}

func files(t *testing.T, dir string) map[string]string {
	entries, err := os.ReadDir(dir)
	check(t, err)
	content := map[string]string{}
	for _, file := range entries {
		content[file.Name()] = string(must(os.ReadFile(filepath.Join(dir, file.Name()))))
	}
	return content
}

func scores(diverged int, validTime, mae float64) *record.Scores {
	return &record.Scores{
		MAE: mae, MAEOfZero: 0.5, ValidTime: validTime, ValidTimeLow: validTime - 1, ValidTimeHigh: validTime + 1, Diverged: diverged,
		Rollouts:      []record.Rollout{{MAE: mae, ValidTime: validTime, DivergedAt: nan}, {MAE: nan, ValidTime: 2, DivergedAt: 3}},
		ErrorOverTime: []float64{0, 0.25, nan}, Interval: 0.1,
	}
}

func outcome(t spec.Trial, loss float64, validation, test *record.Scores) Outcome {
	o := Outcome{TrialID: t.ID(), Evaluation: &record.Evaluation{
		Validation: validation, Test: test, ValidationLoss: loss, RolloutSeconds: 2, Engine: "native", Device: "cpu",
	}}
	if t.Seed != spec.NoSeed {
		o.Model = &record.Model{
			Weights: []float32{1, -0.5, float32(t.Seed)}, InputScale: 0.75, TrainLoss: loss / 2, ValidationLoss: loss,
			Log:     []record.LogEntry{{Step: 0, LearningRate: 0.5, TrainLoss: 1, ValidationLoss: nan}, {Step: 9, TrainLoss: loss / 2, ValidationLoss: loss}},
			Seconds: 7, Engine: "xla", Device: "gpu 0",
		}
	}
	return o
}

func plainOutcome(t spec.Trial) Outcome {
	return outcome(t, 0.5, scores(0, 10, 0.25), scores(0, 20, 0.125))
}
