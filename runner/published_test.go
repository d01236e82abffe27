package main

import (
	"encoding/csv"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

func readTable(t *testing.T, path string) [][]string {
	t.Helper()
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	rows, err := csv.NewReader(file).ReadAll()
	if err != nil || len(rows) < 2 {
		t.Fatalf("%s has %d rows: %v", path, len(rows), err)
	}
	return rows
}

// reproduce runs the script on a study, with flags that shrink each sweep, and writes to the folder "out".
func reproduce(t *testing.T, study, shrink string) folder {
	t.Helper()
	f := newFolder(t)
	f.write("shrunk", `#!/bin/sh
		[ "$1" = sweep ] && set -- "$@" --set seeds=2 --set training.steps=5 --set data.realizations=5 --set data.snapshots=1 `+shrink+`
		exec runner "$@"`)
	f.check(os.Chmod(filepath.Join(f.dir, "shrunk"), 0o777))
	script, err := filepath.Abs("../scripts/reproduce.sh")
	f.check(err)
	f.output("env", "RUNNER=./shrunk", "OUT=out", script, study)
	return f
}

func TestReproduceScriptWritesWhatIsPublished(t *testing.T) {
	f := reproduce(t, "paper-interpolation", "")
	for _, name := range []string{"results/paper-interpolation-best.csv", "results/paper-interpolation-spread.csv"} {
		got, want := readTable(t, filepath.Join(f.dir, "out", name)), readTable(t, filepath.Join("../docs", name))
		if len(got) != len(want) || !slices.Equal(got[0], want[0]) {
			t.Errorf("%s has %d rows of %q, and is published with %d of %q", name, len(got), got[0], len(want), want[0])
		}
	}
	if !f.has("out/figures/paper-interpolation-interpolation-burgers.png") {
		t.Error("there is no figure")
	}
}

func TestReproduceScriptRunsOneEquationOfAStudy(t *testing.T) {
	f := reproduce(t, "paper-ablation-ks", "--set 'variant=[flux,coefficients]' "+
		"--set evaluation.duration=1 --set evaluation.horizon=1 --set evaluation.validation_realizations=1")

	var got []string
	for _, row := range readTable(t, filepath.Join(f.dir, "out/results/paper-ablation-ks-spread.csv"))[1:] {
		if row[1] == "flux" {
			got = append(got, row[0]+" "+row[2])
		}
	}
	if want := []string{"ks 2", "ks 4", "ks 8", "ks 16"}; !slices.Equal(got, want) {
		t.Errorf("the rows of one variant are of %q, want %q", got, want)
	}
	if !f.has("out/figures/paper-ablation-ks-valid-time-by-seed.png") {
		t.Error("there is no figure")
	}
}
