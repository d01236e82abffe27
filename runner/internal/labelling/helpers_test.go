package labelling

import (
	"math"
	"os"
	"path/filepath"
	"testing"

	"coarsegrain/spec"
)

func configure(t testing.TB, text string, sets ...string) *spec.Config {
	t.Helper()
	path := filepath.Join(t.TempDir(), "study.yaml")
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return must(spec.Load(path, sets))(t).Trials[0].Config
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func expectNear[T float32 | float64](t *testing.T, what string, got []T, tolerance float64, want func(i int) float64) {
	t.Helper()
	if len(got) == 0 {
		t.Fatalf("%s is empty", what)
	}
	for i, x := range got {
		if near := math.Abs(float64(x)-want(i)) <= tolerance; !near {
			t.Fatalf("%s: value %d is %v, want %v within %g", what, i, x, want(i), tolerance)
		}
	}
}
