package dataset

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"weak"

	"coarsegrain/registry/equation"
	"coarsegrain/spec"
)

// smallBurgers and smallKS are solved in a few milliseconds.
const (
	smallBurgers = `
equation: {base: burgers, points: 64, parameters: {eta: 0.1}, warmup: 0.5}
resample_factor: 4
training: {mirror: false}
data: {realizations: 10, snapshots: 3, interval: 0.2}
evaluation: {realizations: 5, validation_realizations: 2, duration: 0.7, horizon: 0.3}
`
	smallKS = `
equation: {base: ks, points: 32, length: 16, warmup: 1}
resample_factor: 2
training: {mirror: false}
data: {realizations: 20, snapshots: 3, interval: 0.2}
evaluation: {realizations: 18, validation_realizations: 2, duration: 0.7, horizon: 0.3}
`
)

func configure(t testing.TB, text string, sets ...string) *spec.Config {
	t.Helper()
	path := filepath.Join(t.TempDir(), "study.yaml")
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return must(spec.Load(path, sets))(t).Trials[0].Config
}

// asWritten takes away a configuration's units, so that its data can be held against formulas.
func asWritten(c *spec.Config) *spec.Config {
	c.Equation.Units = equation.Units{}
	return c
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

// openCache returns a cache and the warnings that it has given.
func openCache(dir string) (*Cache, *[]string) {
	cache, warnings := Open(dir), new([]string)
	cache.Warn = func(message string) { *warnings = append(*warnings, message) }
	return cache, warnings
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

func expectError(t *testing.T, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Fatalf("got error %v, want one with %q", err, part)
		}
	}
}

func keys(c *spec.Config) (keys []string) {
	for _, need := range Needs(c) {
		keys = append(keys, need.Key)
	}
	return keys
}

func TestAKeyDependsOnWhatTheSolutionsDo(t *testing.T) {
	base := keys(configure(t, "equation: ks"))
	// Whether the training, validation and test sets stay the same.
	for set, want := range map[string][3]bool{
		"resample_factor=16":                   {true, true, true},
		"variant=flux":                         {true, true, true},
		"discretization=finite-difference":     {true, true, true},
		"loss=integrated":                      {true, true, true},
		"data.labels=spectral":                 {true, true, true},
		"equation.name=other":                  {true, true, true},
		"equation.flux=u**2/2 + u_x+u_xxx":     {true, true, true},
		"evaluation.horizon=10":                {true, true, true},
		"evaluation.horizon=90":                {true, false, false},
		"evaluation.domain_scale=10":           {true, false, false},
		"evaluation.duration=50":               {true, false, false},
		"evaluation.seed=1":                    {true, false, false},
		"evaluation.realizations=7":            {true, true, false},
		"evaluation.validation_realizations=7": {true, false, true},
		"data.snapshots=3":                     {false, true, true},
		"data.interval=2":                      {false, true, true},
		"data.seed=1":                          {false, false, false},
		"equation.warmup=3":                    {false, false, false},
	} {
		changed := keys(configure(t, "equation: ks", set))
		for i := range want {
			if same := changed[i] == base[i]; same != want[i] {
				t.Errorf("with %s, need %d is the same: %v", set, i, same)
			}
		}
	}
	for variant, want := range map[string][]string{"weno": base[1:], "cubic": base[:1], "interpolation": base[:1]} {
		if got := keys(configure(t, "equation: ks", "variant="+variant)); !slices.Equal(got, want) {
			t.Errorf("%s needs %v, want %v", variant, got, want)
		}
	}
}

func TestANeedKnowsItsSizeAndReportsProgress(t *testing.T) {
	for _, spec := range []string{smallBurgers, smallKS} {
		dir := t.TempDir()
		cache := Open(dir)
		for _, need := range Needs(configure(t, spec, "evaluation.domain_scale=2")) {
			if cache.Has(need) {
				t.Errorf("an empty cache has %s", need.Description)
			}
			var shares []float64
			err := cache.Make(t.Context(), need, func(done, total int) { shares = append(shares, float64(done)/float64(total)) })
			if err != nil || !cache.Has(need) || len(shares) < 10 || !slices.IsSorted(shares) || shares[len(shares)-1] != 1 {
				t.Fatalf("%s: error %v, progress %v", need.Description, err, shares)
			}
			if size := must(os.Stat(filepath.Join(dir, need.Key+".solutions")))(t).Size(); size < need.Bytes || size > need.Bytes+200 {
				t.Errorf("%s take %d bytes, and the need says %d", need.Description, size, need.Bytes)
			}
		}
	}
}

// By Cole and Hopf, -2η·(log φ)_x solves Burgers' equation where φ solves the heat equation.
func TestAReferenceIsTheCoarsenedSolutionAfterTheWarmUp(t *testing.T) {
	const spec = `
equation: {flux: v^2/2 - 0.1*v_x, length: 2*pi, points: 128, initial: 0.1*sin(x)/(1 + 0.5*cos(x)), warmup: 1}
resample_factor: 4
evaluation: {duration: 0.3, horizon: 0.3}`
	exact := func(j int, time float64) float64 {
		x, size := 2*math.Pi*float64(j)/128, 0.5*math.Exp(-0.1*time)
		return 0.2 * size * math.Sin(x) / (1 + size*math.Cos(x))
	}
	for solver, tolerance := range map[string]float64{"weno": 2e-5, "spectral": 2e-8} {
		for discretization, averaged := range map[string]int{"finite-volume": 4, "finite-difference": 1} {
			c := configure(t, spec, "equation.solver="+solver, "discretization="+discretization, "evaluation.domain_scale=3")
			r := must(Open(t.TempDir()).Reference(t.Context(), c, equation.Test, nil))(t)
			if len(r.Problems) != 1 || r.Problems[0].Start != 1 || r.Outputs.Count != 4 || r.Grid.Cells != 96 {
				t.Fatalf("got %d problems, %+v on %+v", len(r.Problems), r.Outputs, r.Grid)
			}
			size := c.Equation.Units.Size
			coarse := func(time float64) func(int) float64 {
				return func(i int) (mean float64) {
					for j := range averaged {
						mean += exact(4*i+j, time) / float64(averaged) / size
					}
					return mean
				}
			}
			expectNear(t, solver+" start", r.Problems[0].Initial, tolerance/size, coarse(1))
			expectNear(t, solver+" end", r.At(0, 3), tolerance/size, coarse(1.3))

			var sizes []float64
			for i := range 4 * 384 {
				sizes = append(sizes, math.Abs(exact(i%384, 1+0.1*float64(i/384))))
			}
			slices.Sort(sizes)
			expectNear(t, "threshold", []float64{size * r.Fields[0].Threshold}, 1e-4, func(int) float64 { return sizes[(len(sizes)-1)/5] })
		}
	}
}

func TestALargeReferenceIsReadFromDiskEvenAfterAClean(t *testing.T) {
	c, dir := configure(t, smallBurgers), t.TempDir()
	held := must(Open(dir).Reference(t.Context(), c, equation.Test, nil))(t)
	defer func(usual int64) { mostReferenceBytes = usual }(mostReferenceBytes)
	mostReferenceBytes = 0
	read := must(Open(dir).Reference(t.Context(), c, equation.Test, nil))(t)
	if freed, _, err := Open(dir).Clean(); err != nil || freed.Files != 1 || read.bytes() != 0 || held.bytes() == 0 {
		t.Fatalf("freed %+v, error %v; %d and %d bytes in memory", freed, err, held.bytes(), read.bytes())
	}
	for realization := range held.Problems {
		for output := range held.Outputs.Count {
			if !slices.Equal(read.At(realization, output), held.At(realization, output)) {
				t.Fatalf("realization %d differs at output %d", realization, output)
			}
		}
	}
}

// solving.Set.Few gives each realization a batch of its own, so this holds the bits to
// be the same on any number of cores.
func TestARealizationIsTheSameAloneAndInItsSet(t *testing.T) {
	for _, spec := range []string{smallBurgers, smallKS} {
		c, cache := configure(t, spec), Open(t.TempDir())
		alone := must(cache.Snapshots(t.Context(), c, equation.Validation, 2))(t)
		first := must(cache.Trajectories(t.Context(), c, 1, 100))(t)[0]
		if used := must(cache.Usage())(t); used.Files != 0 {
			t.Errorf("a few samples wrote %+v", used)
		}
		training, r := must(cache.Training(t.Context(), c, nil))(t), must(cache.Reference(t.Context(), c, equation.Test, nil))(t)
		if inSet := must(cache.Snapshots(t.Context(), c, equation.Validation, 2))(t); len(alone) != 2 || !slices.EqualFunc(alone, inSet, slices.Equal) {
			t.Error("snapshots have other bits in their set")
		}
		stored := must(cache.Trajectories(t.Context(), c, 1, 100))(t)[0]
		expectNear(t, "trajectory", stored.Fine[7], 0, func(i int) float64 { return float64(float32(first.Fine[7][i])) })
		expectNear(t, "start", r.Problems[0].Initial, 0, func(i int) float64 { return first.Problem.Initial[i] })
		if train, held := training.Train.Count, training.Validation.Count; train != 4*held || train+held != c.Data.Realizations*3*c.ResampleFactor {
			t.Errorf("%d examples train and %d validate", train, held)
		}
	}
}

func TestAnUnsoundEquationSaysWhatToChange(t *testing.T) {
	const spec = "equation: {length: 2*pi, points: 64, warmup: 2}\ndata: {realizations: 5, snapshots: 2}\n"
	for _, c := range []struct{ sets, want []string }{
		{[]string{"equation.flux=v^2/2 + 0.1*v_x"}, []string{"blows up", "check the signs"}},
		{[]string{"equation.flux=v^2/2 - v_xxx"}, []string{"blows up", "check the signs"}},
		{[]string{"equation.flux=sqrt(v)"}, []string{"sqrt(v) is not finite at v = -", "equation.initial"}},
		{[]string{"equation.flux=v^2/2", "equation.solver=spectral"}, []string{"64 points do not resolve", "try 128", "weno"}},
		{[]string{"equation.flux=v^2/2", "equation.initial=1"}, []string{"nothing to learn"}},
	} {
		dir := t.TempDir()
		_, err := Open(dir).Training(t.Context(), configure(t, spec, c.sets...), nil)
		expectError(t, err, c.want...)
		if left := must(filepath.Glob(filepath.Join(dir, "*.[pl]*")))(t); len(left) > 0 {
			t.Errorf("%v left %v", c.sets, left)
		}
	}
}

func TestShocksAreSoundAndAMarginalGridGetsAWarningEachTime(t *testing.T) {
	const spec = "equation: {flux: v^2/2, length: 2*pi, points: 256, warmup: 2}\ndata: {realizations: 5, snapshots: 2}\n"
	dir := t.TempDir()
	cache, warnings := openCache(dir)
	if must(cache.Training(t.Context(), configure(t, spec), nil))(t); len(*warnings) > 0 {
		t.Errorf("WENO's shocks gave %v", *warnings)
	}
	for range 2 {
		cache, warnings = openCache(dir)
		must(cache.Training(t.Context(), configure(t, spec, "equation.flux=v^2/2 - 0.012*v_x", "equation.solver=spectral", "equation.warmup=0.3"), nil))(t)
		if len(*warnings) != 1 || !strings.Contains((*warnings)[0], "256 points barely resolve") {
			t.Errorf("got warnings %q", *warnings)
		}
	}
}

func TestAnInterruptLeavesNothing(t *testing.T) {
	for _, spec := range []string{smallBurgers, smallKS} {
		dir := t.TempDir()
		ctx, cancel := context.WithCancel(t.Context())
		if err := Open(dir).Make(ctx, Needs(configure(t, spec))[2], func(_, _ int) { cancel() }); !errors.Is(err, context.Canceled) {
			t.Errorf("got %v", err)
		}
		if left := must(os.ReadDir(dir))(t); len(left) > 0 {
			t.Errorf("it left %v", left)
		}
	}
}

func TestTrialsShareExamplesWhileAnyHoldsThem(t *testing.T) {
	cache := Open(t.TempDir())
	training := func(sets ...string) *Training {
		return must(cache.Training(t.Context(), configure(t, smallBurgers, sets...), nil))(t)
	}
	held, dropped := training().Train, weak.Make(training("resample_factor=8"))
	for seed := range 20 {
		training(fmt.Sprint("data.seed=", seed+1), "data.realizations=2")
	}
	runtime.GC()
	if training("variant=flux", "training.steps=7").Train != held {
		t.Error("another variant got a copy of its own")
	}
	if dropped.Value() != nil {
		t.Error("old examples stay in memory")
	}
}
