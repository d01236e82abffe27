package main

import (
	"image/gif"
	"math"
	"os"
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
