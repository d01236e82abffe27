package datafile_test

import (
	"bytes"
	"cmp"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/registry/equation"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/spec"
)

// The file is a wave that drifts along x and diffuses between two walls along y.
func TestVerdictsOnPlanes(t *testing.T) {
	const n, times, interval = 24, 12, 0.01
	x, y, v := arrayfile.Vector("x", nil), arrayfile.Vector("y", nil), arrayfile.Array{Name: "v", Shape: []int{times, n, n}}
	for j := range n {
		x.Values, y.Values = append(x.Values, float64(j)/n), append(y.Values, (float64(j)+0.5)/n)
	}
	x.Shape[0], y.Shape[0] = n, n
	wave := func(x, y, t float64) float64 {
		return math.Sin(2*math.Pi*(x-t)) * math.Cos(math.Pi*y) * math.Exp(-0.1*math.Pi*math.Pi*t)
	}
	for at := range times * n * n {
		v.Values = append(v.Values, wave(x.Values[at%n], y.Values[at/n%n], interval*float64(at/(n*n))))
	}
	var content bytes.Buffer
	path := filepath.Join(t.TempDir(), "f.npz")
	const text = "equation: {flux: {x: v, y: -0.1*v_y}, boundary: {bottom: wall, top: wall}, length: 1, points: 24}\n" +
		"data: {file: f.npz, interval: 0.01, axes: [time, y, x]}\nresample_factor: 2\nvariant: weno"
	if err := cmp.Or(arrayfile.WriteArchive(&content, []arrayfile.Array{x, y, v}), os.WriteFile(path, content.Bytes(), 0o644), os.WriteFile(path+".yaml", []byte(text), 0o644)); err != nil {
		t.Fatal(err)
	}
	for set, want := range map[string]string{
		"seeds=1":                    "",
		"data.axes=[time, x, y]":     "and obeys it with x and y exchanged",
		"equation.flux.x=2*v":        "unless [realization, time, y, x] is [1, 12, 24, 24] as read",
		"equation.length.x=2":        "its x has a period of 1, and equation.length.x is 2",
		"equation.origin.y=1":        "its y runs from 0.0208333 to 0.979167, but values lie at the centres of cells",
		"equation.boundary=periodic": "mostly near the ends of y",
	} {
		study, err := spec.Load(path+".yaml", []string{set})
		if err != nil {
			t.Fatal(err)
		}
		config := study.Trials[0].Config
		warnings, err := dataset.Check(t.Context(), config)
		if got := strings.Join(warnings, "\n"); err != nil || !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s:\n got %s, %v\nwant %s", set, got, err, want)
		}
		if want != "" {
			continue
		}
		// The last two times are the test's, and the cell at [y, x] = [1, 2] is the mean of four points.
		r, err := dataset.Open(t.TempDir()).Reference(t.Context(), config, equation.Test, nil)
		if err != nil {
			t.Fatal(err)
		}
		got, mean := []float64{float64(r.At(0, 1)[n/2+2])}, 0.0
		for i := range 4 {
			mean += wave(x.Values[4+i%2], y.Values[2+i/2], 11*interval) / 4
		}
		if config.Equation.Units.Restore(got); !(math.Abs(got[0]-mean) < 1e-6) {
			t.Errorf("the reference has %v, want %v", got[0], mean)
		}
	}
}
