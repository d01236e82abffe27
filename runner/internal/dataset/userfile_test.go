package dataset

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"coarsegrain/registry/equation"
	"coarsegrain/runner/internal/cache"
	"coarsegrain/spec"
)

const heat = `
equation: {flux: -0.5*v_x, length: 2*pi, points: 32}
resample_factor: 4
training: {mirror: false}
data: {file: %q, interval: 0.05}
`

// decaying solves v_t = viscosity·v_xx from t = 2 on.
func decaying(viscosity float64, time, j int) float64 {
	return math.Exp(-viscosity*0.05*float64(time)) * math.Sin(2*math.Pi*float64(j)/32)
}

// writeHeat writes one trajectory as `runner solve` would, with the end point repeated.
func writeHeat(t *testing.T, viscosity float64, times int) string {
	text := "t"
	for j := range 33 {
		text += fmt.Sprint(",", 2*math.Pi*float64(j)/32)
	}
	for time := range times {
		text += fmt.Sprint("\n", 2+0.05*float64(time))
		for j := range 33 {
			text += fmt.Sprint(",", decaying(viscosity, time, j%32))
		}
	}
	path := filepath.Join(t.TempDir(), "heat.csv")
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func withFile(t *testing.T, path string, sets ...string) *spec.Config {
	return configure(t, fmt.Sprintf(heat, path), sets...)
}

func TestOneTrajectoryIsCutIntoConsecutiveBlocks(t *testing.T) {
	c := asWritten(withFile(t, writeHeat(t, 0.5, 50), "discretization=finite-difference", "evaluation.duration=0.2", "evaluation.horizon=0.1"))
	if warnings, err := Check(t.Context(), c); err != nil || len(warnings) > 0 {
		t.Fatalf("warnings %q, error %v", warnings, err)
	}
	at := func(time int) func(int) float64 { return func(i int) float64 { return decaying(0.5, time, 4*i) } }
	cache := Open(t.TempDir())
	training := must(cache.Training(t.Context(), c, nil))(t)
	if training.Train.Count != 30*4 || training.Validation.Count != 10*4 {
		t.Errorf("%d examples train and %d validate", training.Train.Count, training.Validation.Count)
	}
	expectNear(t, "first held out", training.Validation.Input(0), 1e-7, at(30))
	expectNear(t, "its label", training.Validation.Label(0, 0), 1e-4, func(i int) float64 { return -0.5 * at(30)(i) })

	for split, first := range map[equation.Split]int{equation.Validation: 30, equation.Test: 40} {
		r := must(cache.Reference(t.Context(), c, split, nil))(t)
		if len(r.Problems) != 2 || r.Outputs.Count != 5 || r.Outputs.Interval != 0.05 {
			t.Fatalf("%s has %d rollouts of %+v", split, len(r.Problems), r.Outputs)
		}
		expectNear(t, "clock", []float64{r.Problems[1].Start}, 1e-12, func(int) float64 { return 2 + 0.05*float64(first+4) })
		expectNear(t, "start", r.Problems[1].Initial, 1e-15, at(first+4))
		expectNear(t, "end", r.At(1, 4), 1e-7, at(first+8))
	}
}

func TestRealizationsAreSplitWhole(t *testing.T) {
	s, shape := &set{file: &spec.Data{}}, cache.Contents{Realizations: 11, Times: 7}
	for split, want := range map[equation.Split][]cache.Stretch{
		equation.Train:      cache.WholeRealizations(0, 7, 7),
		equation.Validation: {{Realization: 7, Count: 7}, {Realization: 8, Count: 7}},
		equation.Test:       {{Realization: 9, Count: 7}, {Realization: 10, Count: 7}},
	} {
		if got := must(s.fileStretches(shape, split))(t); !slices.Equal(got, want) {
			t.Errorf("%s is %v, want %v", split, got, want)
		}
	}
	want := []cache.Stretch{{Realization: 9, Count: 4}, {Realization: 10, Count: 4}, {Realization: 9, First: 3, Count: 4}}
	if got := must(s.fileRollouts(shape, equation.Test, 3, 4))(t); !slices.Equal(got, want) {
		t.Errorf("the rollouts are %v, want %v", got, want)
	}
	want = []cache.Stretch{{Count: 1}, {First: 3, Count: 1}, {Realization: 1, Count: 1}, {Realization: 1, First: 3, Count: 1}}
	if got := thin(cache.WholeRealizations(0, 7, 7), 2, 2); !slices.Equal(got, want) {
		t.Errorf("thinned to %v, want %v", got, want)
	}
}

func TestDataThatDisobeyTheEquationGetAWarningWithTheSize(t *testing.T) {
	// The equation changes v about π times as fast as the data do.
	warnings := must(Check(t.Context(), withFile(t, writeHeat(t, 0.5/math.Pi, 20))))(t)
	if len(warnings) != 1 || !strings.Contains(warnings[0], "differ by 211%") || !strings.Contains(warnings[0], "v_x times 0.318") {
		t.Errorf("got %q", warnings)
	}
	if axes := "data.axes, unless [realization, time, x] is [1, 20, 32]"; !strings.Contains(strings.Join(warnings, ""), axes) {
		t.Errorf("%q lacks %q", warnings, axes)
	}
	warnings = must(Check(t.Context(), withFile(t, writeHeat(t, 0.5, 20), "equation.length=1")))(t)
	if len(warnings) != 2 || !strings.Contains(warnings[0], "period of 6.28319") {
		t.Errorf("got %q", warnings)
	}
}

func TestAFileThatCannotServeIsRefused(t *testing.T) {
	path := writeHeat(t, 0.5, 20)
	for want, c := range map[string]*spec.Config{
		"set data.interval to 0.05": withFile(t, path, "data.interval=0.1"),
		"64":                        withFile(t, path, "equation.points=64"),
		"too short":                 withFile(t, writeHeat(t, 0.5, 9)),
	} {
		_, err := Check(t.Context(), c)
		expectError(t, err, "heat.csv", want)
	}
}

func TestAFileThatChangesIsRefusedUnlessTheCacheHasItAsItWas(t *testing.T) {
	path, dir := writeHeat(t, 0.5, 21), t.TempDir()
	c := withFile(t, path)
	if err := Open(dir).Make(t.Context(), Needs(c)[0], nil); err != nil {
		t.Fatal(err)
	}
	if err := os.Rename(writeHeat(t, 0.4, 21), path); err != nil {
		t.Fatal(err)
	}
	must(Open(dir).Training(t.Context(), c, nil))(t)
	_, err := Open(t.TempDir()).Training(t.Context(), c, nil)
	expectError(t, err, "has changed")
}
