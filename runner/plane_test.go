package main

import (
	"image/gif"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"coarsegrain/internal/slice"
)

func TestSolveWritesAPlaneInEveryFormat(t *testing.T) {
	t.Parallel()
	f := newFolder(t)
	f.write("drift.yaml", `
equation:
  flux: {x: v, y: -v/2}
  initial: sin(pi*x - 2*pi*y)
  length: {x: 2, y: 1}
  origin: {x: 0, y: 3}
  points: {x: 32, y: 24}
variant: weno
resample_factor: 1`)
	for _, format := range []string{"npz", "csv", "png", "gif"} {
		f.run(f.command("solve", "drift.yaml", "--until", "0.2", "--every", "0.1", "--out", "drift."+format))
	}
	table, err := os.ReadFile(filepath.Join(f.dir, "drift.csv"))
	f.check(err)
	lines := strings.Fields(string(table))
	if lines[0] != "t,x,y,v" || len(lines) != 1+3*32*24 {
		t.Fatalf("%d rows under %s", len(lines)-1, lines[0])
	}
	var written, exact []float64
	for _, line := range lines[1+2*32*24:] {
		row := slice.Map(strings.Split(line, ","), func(cell string) float64 {
			value, err := strconv.ParseFloat(cell, 64)
			f.check(err)
			return value
		})
		written, exact = append(written, row[3]), append(exact, math.Sin(math.Pi*(row[1]-row[0])-2*math.Pi*(row[2]+row[0]/2)))
	}
	expectState(t, "the table", written, exact, 2e-3)
	expectState(t, "the array", f.state("drift.npz", -1, "v"), written, 0)
	if got := f.python(`import numpy; s = numpy.load("drift.npz"); print(s["v"].shape, *s["axes"], s["y"][0], len(s["x"]))`); strings.TrimSpace(got) != "(3, 24, 32) time y x 3.0 32" {
		t.Error(got)
	}

	file, err := os.Open(filepath.Join(f.dir, "drift.gif"))
	f.check(err)
	defer file.Close()
	film, err := gif.DecodeAll(file)
	f.check(err)
	changed := 0
	for i, shade := range film.Image[0].Pix {
		if shade != film.Image[1].Pix[i] {
			changed++
		}
	}
	if len(film.Image) != 3 || changed < len(film.Image[0].Pix)/4 || slices.Contains(film.Delay, 0) {
		t.Errorf("%d frames, with the delays %v, and %d pixels that change", len(film.Image), film.Delay, changed)
	}
}

func TestSolveStartsFromAPlaneInAFile(t *testing.T) {
	t.Parallel()
	f := newFolder(t)
	model, err := filepath.Abs("solver/testdata/format-3-plane.npz")
	f.check(err)
	solve := func(args ...string) *exec.Cmd {
		return f.command(append([]string{"solve", model, "--engine", "native", "--set", "equation.let.u=0.3", "--set", "equation.let.v=0.2*cos(9*t)"}, args...)...)
	}
	f.run(solve("--set", "equation.initial.c=0.5 + 0.3*sin(2*pi*(x + 2*y))", "--until", "0.1", "--every", "0.05", "--out", "whole.npz"))
	f.run(solve("--initial", "whole.npz", "--snapshot", "1", "--until", "0.05", "--out", "rest.npz"))
	want := f.state("whole.npz", -1, "c")
	expectState(t, "a restart", f.state("rest.npz", -1, "c"), want, 1e-6)

	f.python(`
import numpy as np
s = np.load("whole.npz")
x, y = np.arange(64) / 64, np.arange(48) / 48
fine = 0.5 + 0.3 * np.sin(2 * np.pi * (x + 2 * y[:, None]))
np.save("fine.npy", fine)
np.savez("turned.npz", c=fine.T, x=x, y=y)
np.savez("twice.npz", c=np.tile(s["c"][0], (2, 1)), x=s["x"], y=np.r_[s["y"], s["y"] + 1])
np.savez("mixed.npz", c=fine[:, ::4], x=x[::4], y=y)
np.savez("stretched.npz", c=fine, x=x, y=2 * y)`)
	for name, copies := range map[string]int{"fine.npy": 1, "turned.npz": 1, "twice.npz": 2} {
		f.run(solve("--initial", name, "--until", "0.1", "--out", "from.npz"))
		expectState(t, name, f.state("from.npz", -1, "c"), slices.Repeat(want, copies), 1e-6)
	}
	for name, want := range map[string]string{"mixed.npz": "the fine grid along one axis", "stretched.npz": "the file's y has a spacing of 0.0416667"} {
		if output, err := solve("--initial", name, "--until", "0.1").CombinedOutput(); err == nil || !strings.Contains(string(output), want) {
			t.Errorf("%s: %v, %.300s", name, err, output)
		}
	}
}
