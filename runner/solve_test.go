package main

import (
	"encoding/json"
	"fmt"
	"image/png"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/runner/solver"
)

// burgersModel was trained at 16×, on 32 cells of a domain of 2π.
var burgersModel = filepath.Join("solver", "testdata", "format-1.npz")

// solveRows runs `runner solve` and returns the positions, and the rows of t and v.
func solveRows(t *testing.T, args ...string) (x []float64, rows [][]float64) {
	t.Helper()
	var stdout, stderr strings.Builder
	if status := run(t.Context(), append([]string{"solve", "--engine", "native"}, args...), &stdout, &stderr); status != 0 {
		t.Fatalf("solve %q: exit status %d\n%s", args, status, &stderr)
	}
	for line := range strings.Lines(strings.TrimPrefix(stdout.String(), "t,")) {
		var row []float64
		for cell := range strings.SplitSeq(strings.TrimSpace(line), ",") {
			value, err := strconv.ParseFloat(cell, 64)
			if err != nil {
				t.Fatal(err)
			}
			row = append(row, value)
		}
		rows = append(rows, row)
	}
	if rows == nil { // it wrote to --out
		return nil, nil
	}
	return rows[0], rows[1:]
}

func solveLast(t *testing.T, args ...string) []float64 {
	t.Helper()
	_, rows := solveRows(t, args...)
	return rows[len(rows)-1][1:]
}

func tempFile(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

func expectState(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if !floats.EqualFunc(got, want, func(a, b float64) bool { return math.Abs(a-b) <= tolerance }) {
		t.Errorf("%s is not within %g:\ngot  %.6g\nwant %.6g", what, tolerance, got, want)
	}
}

func TestSolveGivesPublishedSolutions(t *testing.T) {
	var cases []struct {
		Source   string
		Equation json.RawMessage // JSON is YAML
		Until    float64
		Stride   int
		Values   []float64
	}
	content, err := os.ReadFile(filepath.Join("testdata", "published.json"))
	if err == nil {
		err = json.Unmarshal(content, &cases)
	}
	if err != nil || len(cases) == 0 {
		t.Fatalf("%d cases, %v", len(cases), err)
	}
	for _, c := range cases {
		spec := tempFile(t, "published.yaml", fmt.Sprintf("equation: %s\nvariant: spectral\nresample_factor: 1\n", c.Equation))
		until := fmt.Sprint(c.Until)
		var got []float64
		for part := range slices.Chunk(solveLast(t, spec, "--until", until, "--every", until), c.Stride) {
			got = append(got, part[0])
		}
		expectState(t, c.Source, got, c.Values, 1e-5)
	}
}

// The forcing makes sin(x - t) a solution of Burgers' equation.
const travellingWaveSpec = `
equation:
  flux: v^2/2 - 0.1*v_x
  length: 2*pi
  origin: -1
  points: 256
  initial: sin(x)
  forcing: (sin(x - t) - 1)*cos(x - t) + 0.1*sin(x - t)
resample_factor: 4
variant: polynomial-3
`

func TestSolveWritesTheTimesAndPositionsOfItsStates(t *testing.T) {
	spec := tempFile(t, "wave.yaml", travellingWaveSpec)
	for _, set := range []string{"variant=spectral", "variant=weno", "discretization=finite-difference"} {
		x, rows := solveRows(t, spec, "--set", set, "--until", "0.45", "--every", "0.1")
		var times []float64
		for _, row := range rows {
			want := make([]float64, 64)
			for i := range want {
				want[i] = math.Sin(x[i] - row[0])
			}
			// A cell's mean is 4e-4 from the value at its mean position.
			expectState(t, fmt.Sprint(set, " at ", row[0]), row[1:], want, 5e-4)
			times = append(times, row[0])
		}
		expectState(t, "t", times, []float64{0, 0.1, 0.2, 0.3, 0.4, 0.45}, 0)
	}
}

func TestSolveStartsFromEveryKindOfFile(t *testing.T) {
	unforced := []string{burgersModel, "--set", "equation.forcing=none", "--until", "0.5", "--every", "0.25"}
	fromSine := slices.Concat(unforced, []string{"--set", "equation.initial=sin(x + 1)"})
	_, rows := solveRows(t, fromSine...)
	coarse, want := rows[0][1:], rows[2][1:]

	fine := make([]float64, 513)
	for j := range fine {
		fine[j] = math.Sin(2*math.Pi*float64(j)/512 + 1)
	}
	bare := func(values []float64, separator string) string {
		return tempFile(t, "start.txt", strings.ReplaceAll(strings.Trim(fmt.Sprint(values), "[]"), " ", separator))
	}
	written := func(name string, args ...string) string {
		path := filepath.Join(t.TempDir(), name)
		solveRows(t, slices.Concat(fromSine, args, []string{"--out", path})...)
		return path
	}
	for name, c := range map[string]struct {
		args    []string
		domains int
	}{
		"a coarse column":          {[]string{bare(coarse, "\n")}, 1},
		"a fine row":               {[]string{bare(fine[:512], ",")}, 1},
		"with the end point":       {[]string{bare(fine, "\n")}, 1},
		"three domains":            {[]string{bare(slices.Repeat(coarse, 3), "\n")}, 3},
		"two, with the end point":  {[]string{bare(append(slices.Repeat(coarse, 2), coarse[0]), "\n")}, 2},
		"two fine ones":            {[]string{bare(slices.Repeat(fine[:512], 2), "\n"), "--set", "evaluation.domain_scale=2"}, 2},
		"the first row of a CSV":   {[]string{written("a.csv"), "--snapshot", "0"}, 1},
		"the last row of a .npz":   {[]string{written("a.npz", "--until", "0.25"), "--until", "0.25"}, 1},
		"as many as the fine grid": {[]string{written("b.npz", "--set", "evaluation.domain_scale=16"), "--snapshot", "-3"}, 16},
	} {
		got := solveLast(t, slices.Concat(unforced, []string{"--initial"}, c.args)...)
		expectState(t, name, got, slices.Repeat(want, c.domains), 1e-5)
	}

	model, err := solver.Load(burgersModel)
	if err != nil {
		t.Fatal(err)
	}
	states, err := model.Integrate(t.Context(), coarse, solver.Options{Every: 0.25, Steps: 2})
	if err != nil {
		t.Fatal(err)
	}
	expectState(t, "the Go package's state", states[2], want, 0)
}

func TestSolveTakesTheSameRealizationOnEveryGrid(t *testing.T) {
	spec := tempFile(t, "exact.yaml", "equation: burgers\nvariant: weno\nresample_factor: 1\n")
	var exact []float64
	for cell := range slices.Chunk(solveLast(t, spec, "--until", "1", "--realization", "3"), 16) {
		exact = append(exact, floats.Sum(cell)/16)
	}
	meanError := func(realization string) float64 {
		return floats.Distance(solveLast(t, burgersModel, "--until", "1", "--realization", realization), exact, 1) / 32
	}
	if same, other := meanError("3"), meanError("0"); !(same < 0.01 && other > 0.1) {
		t.Errorf("the mean error is %.3g for the same realization, and %.3g for another", same, other)
	}
}

func TestARestartGoesOnWithTheForcingsClock(t *testing.T) {
	for _, model := range []string{tempFile(t, "wave.yaml", travellingWaveSpec), burgersModel} {
		want := solveLast(t, model, "--until", "3.25", "--every", "0.25")
		for _, name := range []string{"first.npz", "first.csv"} {
			first := filepath.Join(t.TempDir(), name)
			solveRows(t, model, "--until", "3", "--every", "1", "--out", first)
			_, rows := solveRows(t, model, "--initial", first, "--snapshot", "2", "--until", "1.25", "--every", "0.5")
			expectState(t, "t", []float64{rows[0][0], rows[1][0], rows[2][0], rows[3][0]}, []float64{2, 2.5, 3, 3.25}, 0)
			expectState(t, "the restart from "+name, rows[3][1:], want, 1e-3)

			bare := tempFile(t, "bare.txt", strings.Trim(fmt.Sprint(rows[0][1:]), "[]"))
			expectState(t, "--start", solveLast(t, model, "--initial", bare, "--start", "2", "--until", "1.25", "--every", "0.5"), rows[3][1:], 0)
			expectState(t, "--start 0", solveLast(t, model, "--initial", first, "--snapshot", "2", "--start", "0", "--until", "1"),
				solveLast(t, model, "--initial", bare, "--until", "1"), 0)
		}
	}
}

func TestStartSetsTheClockOfTheEquationsOwnInitialValue(t *testing.T) {
	x, rows := solveRows(t, tempFile(t, "wave.yaml", travellingWaveSpec), "--set", "equation.initial=sin(x + 0.3)", "--start", "-0.3", "--until", "0.4", "--every", "0.1")
	for i, time := range []float64{-0.3, -0.2, -0.1, 0, 0.1} {
		want := []float64{time}
		for _, position := range x {
			want = append(want, math.Sin(position-time))
		}
		expectState(t, "t", rows[i][:1], want[:1], 0)
		expectState(t, fmt.Sprint("v at ", time), rows[i], want, 5e-4)
	}
}

func TestSolveDrawsAPicture(t *testing.T) {
	path := filepath.Join(t.TempDir(), "v.PNG")
	solveRows(t, burgersModel, "--until", "1.05", "--every", "0.1", "--out", path)
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if picture, err := png.DecodeConfig(file); err != nil || picture.Width < 500 {
		t.Errorf("%+v, %v", picture, err)
	}
}
