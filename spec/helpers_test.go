package spec

import (
	"os"
	"slices"
	"testing"
)

// updating rewrites the expected texts, as it does for the runner's script tests.
var updating = os.Getenv("UPDATE_SCRIPTS") != ""

func loadText(text string, sets ...string) (*Study, error) {
	src, err := decode("study.yaml", []byte(text))
	if err != nil {
		return nil, err
	}
	return Starts(nil).load(src, sets)
}

func mustLoad(t testing.TB, text string, sets ...string) *Study {
	t.Helper()
	study, err := loadText(text, sets...)
	if err != nil {
		t.Fatalf("%s\nwith %q:\n%v", text, sets, err)
	}
	return study
}

// only returns the one trial of a spec.
func only(t testing.TB, text string) Trial {
	t.Helper()
	trials := mustLoad(t, text).Trials
	if len(trials) != 1 {
		t.Fatalf("%s\nhas %d trials, want 1", text, len(trials))
	}
	return trials[0]
}

func sortedIDs(study *Study) []string {
	var ids []string
	for _, trial := range study.Trials {
		ids = append(ids, trial.ID())
	}
	slices.Sort(ids)
	return ids
}

func write(t testing.TB, path, content string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o644); err != nil {
		t.Fatal(err)
	}
}
