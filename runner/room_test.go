package main

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"coarsegrain/results"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/sweep"
)

func TestPlanRefusesAPlaneThatDoesNotFit(t *testing.T) {
	dir, s := t.TempDir(), &sweep.Sweep{Console: console}
	path := filepath.Join(dir, "plane.yaml")
	const text = "equation: {base: burgers-2d, points: 16}\nvariant: muscl\nevaluation: {realizations: 19, validation_realizations: 1, duration: 9, interval: 1}"
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	} else if err := s.Load(t.Context(), []string{path}, nil); err != nil {
		t.Fatal(err)
	}
	jobs := sweep.Plan(s.Trials, results.State{}, dataset.Open(dir))
	const cache = 20 * 10 * 16 * 16 * 4
	for free, want := range map[room]string{
		{1e9, cache}: "<nil>", {1e9, cache - 1}: "the cache would grow by 205 kB", {1e7, cache}: "of memory, and this machine has 10 MB",
	} {
		var out strings.Builder
		if err := checkRoom(&out, jobs, free); !strings.Contains(fmt.Sprint(err), want) || !strings.Contains(out.String(), " MB of memory") {
			t.Errorf("with %v it prints %q and gives %v, want %s", free, &out, err, want)
		}
	}
	if free := freeRoom(filepath.Join(dir, "not", "yet")); !(free.disk > 0 && free.disk < math.Inf(1)) {
		t.Errorf("the disk has %g bytes free", free.disk)
	}
}
