package survey

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/results"
	"coarsegrain/results/report"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/engine/native"
	"coarsegrain/runner/internal/trial"
	"coarsegrain/spec"
)

const small = `
equation: {base: burgers, points: 128, warmup: 1, parameters: {eta: 0.08}}
resample_factor: [4, 8]
variant: [weno, constant, constrained-coefficients, cubic]
seeds: 3
network: {filters: 8}
training: {steps: 20, batch_points: 256}
data: {realizations: 10, snapshots: 2}
evaluation: {realizations: 2, validation_realizations: 1, duration: 1, horizon: 1}
overrides: [{where: {variant: constant}, set: {loss: time-derivative}}]
`

// swept runs the study into a store, but for its last trial, and the one before, which fails.
func swept(t *testing.T, cache *dataset.Cache, text string) *report.Study {
	t.Helper()
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	path := filepath.Join(t.TempDir(), "small.yaml")
	must(os.WriteFile(path, []byte(text), 0o600))
	loaded, err := spec.Load(path, nil)
	must(err)
	store, err := results.Open(filepath.Join(t.TempDir(), "results.db"), results.Options{})
	must(err)
	defer store.Close()
	must(store.AddStudy(loaded))

	env := trial.Env{Cache: cache, Device: native.New().Acquire()}
	defer env.Device.Release()
	last := len(loaded.Trials) - 1
	for _, each := range loaded.Trials[:last-1] {
		outcome := results.Outcome{TrialID: each.ID()}
		if each.Seed != spec.NoSeed {
			outcome.Model, err = trial.Train(t.Context(), env, each, trial.Checkpoints{})
			must(err)
		}
		outcome.Evaluation, err = trial.Evaluate(t.Context(), env, each.Config, outcome.Model)
		must(err)
		must(store.Save(outcome))
	}
	must(store.Save(results.Outcome{TrialID: loaded.Trials[last-1].ID(), Failure: "out of luck"}))
	stored, err := store.Study("small")
	must(err)
	study, err := report.Read(store, nil, stored)
	must(err)
	return study
}

func within(got, want, tolerance float64) bool { return math.Abs(got-want) <= tolerance }

func TestThePicturesOfAPlaneHaveTheStoredError(t *testing.T) {
	cache := dataset.Open(t.TempDir())
	study := swept(t, cache, `
equation: {base: burgers-2d, points: {x: 32, y: 24}, parameters: {eta: 0.2}}
resample_factor: [2, 4]
variant: [muscl, weno, polynomial-1]
evaluation: {realizations: 2, validation_realizations: 1, duration: 0.2, horizon: 0.2, interval: 0.1}`)
	for _, from := range []*dataset.Cache{cache, dataset.Open(t.TempDir())} {
		source := NewSource(t.Context(), from, time.Hour)
		for _, c := range study.Configurations[2:4] {
			exact, exactErr := source.Exact(c, 3)
			solutions, err := source.Rollouts(c, 3)
			if err != nil || exactErr != nil {
				t.Fatal(err, exactErr)
			}
			a, b := slices.Concat(exact[1].Values...), slices.Concat(solutions[1].Values...)
			got, want := floats.Distance(a, b, 1)/float64(len(a)), c.Best.Test.Rollouts[1].MAE
			if !within(got, want, 1e-3*want) || exact[1].Lines != 24/c.ResampleFactor {
				t.Errorf("%s at %d×: an MAE of %v on %d lines, and %v is stored", c.Variant, c.ResampleFactor, got, exact[1].Lines, want)
			}
		}
	}
}

func TestSurvey(t *testing.T) {
	cache := dataset.Open(t.TempDir())
	study := swept(t, cache, small)
	configs := study.Configurations
	if len(configs) != 8 {
		t.Fatalf("%d configurations", len(configs))
	}
	constant, network, cubic := configs[1], configs[2], configs[3]
	gone := filepath.Join(t.TempDir(), "gone")
	warm, cold := NewSource(t.Context(), cache, time.Hour), NewSource(t.Context(), dataset.Open(gone), time.Hour)

	t.Run("seeds", func(t *testing.T) {
		if best, worst := network.Best.Validation, network.Worst.Validation; network.Finished != 3 || !(best.ValidTime > worst.ValidTime || best.MAE < worst.MAE) {
			t.Errorf("of %d seeds the best has %+v, the worst %+v", network.Finished, best, worst)
		}
		if c := configs[6]; c.Trials != 3 || c.Finished != 2 || len(c.Failures) != 1 || c.Failures[0].Error != "out of luck" {
			t.Errorf("with a failed seed: %+v", c)
		}
		if configs[7].Best != nil || study.Runs[0].Trials != 14 {
			t.Errorf("a pending trial has %+v; runs are %+v", configs[7].Best, study.Runs)
		}
	})

	t.Run("solutions are those that were scored, with or without the cache", func(t *testing.T) {
		for _, source := range []*Source{warm, cold} {
			for _, c := range slices.Concat(configs[:3], configs[4:7]) {
				exact, err := source.Exact(c, 11)
				rollout, rolloutErr := source.Rollouts(c, 11)
				if err != nil || rolloutErr != nil {
					t.Fatal(err, rolloutErr)
				}
				for i, stored := range c.Best.Test.Rollouts {
					a, b := slices.Concat(exact[i].Values...), slices.Concat(rollout[i].Values...)
					if got := floats.Distance(a, b, 1) / float64(len(a)); !within(got, stored.MAE, stored.MAE/1000) {
						t.Errorf("%s %d×: an MAE of %v, but %v is stored", c.Variant, c.ResampleFactor, got, stored.MAE)
					}
				}
			}
		}
		if _, err := os.Stat(gone); err == nil {
			t.Error("a cache was made")
		}
	})

	t.Run("stencils keep their constraints at unit spacing", func(t *testing.T) {
		for c, count := range map[*report.Configuration]int{constant: 1, network: 4 * 32} {
			in, err := warm.Inspect(c)
			if err != nil {
				t.Fatal(err)
			}
			v, slope := in.Quantities[0].Stencils, in.Quantities[1].Stencils
			if len(v) != count || count > 1 && slices.Equal(v[0], v[1]) {
				t.Fatalf("%s: %d stencils, the first %v", c.Variant, len(v), v[0])
			}
			for i := range v {
				if !within(floats.Sum(v[i]), 1, 1e-9) || !within(floats.Dot(slope[i], []float64{0, 1, 2, 3, 4, 5}), 1, 1e-9) {
					t.Fatalf("%s: %v and %v", c.Variant, v[i], slope[i])
				}
			}
		}
	})

	t.Run("the values at faces are what the stencils give", func(t *testing.T) {
		in, err := warm.Inspect(network)
		if err != nil || in.Quantities[1].Values != nil {
			t.Fatal(err, in)
		}
		v, q := in.Coarse.Values[1], in.Quantities[0]
		for face := 3; face < 29; face++ {
			if got, want := q.Values[32+face], floats.Dot(q.Stencils[32+face], v[face+in.First:][:6]); !within(got, want, 1e-6) {
				t.Errorf("face %d has %v, want %v", face, got, want)
			}
		}
	})

	t.Run("the cubic fills in midpoints by its formula", func(t *testing.T) {
		exact, filled, err := cold.Interpolate(cubic)
		if err != nil {
			t.Fatal(err)
		}
		v, got := exact.Values[1], filled.Values[1]
		if want := (9*(v[4]+v[8]) - v[0] - v[12]) / 16; len(got) != len(v) || got[4] != v[4] || !within(got[6], want, 1e-6) {
			t.Errorf("got %v, want %v", got[6], want)
		}
	})

	t.Run("the budget", func(t *testing.T) {
		_, err := NewSource(t.Context(), cache, time.Nanosecond).Rollouts(network, 11)
		if err == nil || !strings.Contains(err.Error(), "--budget") {
			t.Errorf("got %v", err)
		}
	})
}

// A model that has barely learned has the standard stencil, and so the face values of a smooth solution.
func TestTheStencilsOfASystemAreThoseOfOneField(t *testing.T) {
	cache := dataset.Open(t.TempDir())
	c := swept(t, cache, `
equation: {base: shallow-water, fields: {hu: {source: -k*hu}}, let: {k: 1 + x}, initial: {h: 2 + 0.5*cos(pi*x), u: 0}, boundary: wall, points: 128}
variant: constrained-coefficients
seeds: 3
network: {filters: 4}
training: {steps: 1, batch_points: 256, learning_rate: 1e-9}
data: {snapshots: 5}
evaluation: {duration: 0.05}
`).Configurations[0]
	in, err := NewSource(t.Context(), cache, time.Hour).Inspect(c)
	if err != nil || in.Field != "h" || len(in.Quantities) != 1 {
		t.Fatal(in, err)
	}
	for face, q := 0, in.Quantities[0]; face < 16; face++ {
		if want := 2 + 0.5*math.Cos(math.Pi*float64(face)/16); !within(q.Values[face], want, 1e-3) || !within(q.Stencils[face][2], 37.0/60, 1e-6) {
			t.Errorf("face %d has %v by %v, want %v", face, q.Values[face], q.Stencils[face], want)
		}
	}
}
