package main

import (
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"coarsegrain/results"
	"coarsegrain/results/record"
	"coarsegrain/spec"
)

const exportSpec = `
equation: {base: burgers, points: 256, warmup: 1}
resample_factor: 4
variant: [weno, constant, space-derivatives, coefficients, interpolation]
network: {layers: 2, filters: 4, kernel: 3, activation: tanh}
training: {steps: 20, batch_points: 256}
data: {realizations: 5, snapshots: 2}
evaluation: {realizations: 1, validation_realizations: 1, duration: 0.1, horizon: 0.1}
overrides:
  - where: {variant: coefficients}
    set: {network.activation: gelu, evaluation.flux_correction: true}
`

func (f folder) write(name, content string) {
	f.t.Helper()
	if err := os.WriteFile(filepath.Join(f.dir, name), []byte(content), 0o666); err != nil {
		f.t.Fatal(err)
	}
}

func (f folder) trialOf(variant string) string {
	f.t.Helper()
	return f.query("SELECT trial_id FROM trials WHERE variant = '" + variant + "'")[0]
}

func (f folder) expectRefusal(want string, args ...string) {
	f.t.Helper()
	cmd := f.command(args...)
	if output, _ := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != exitUsage || !strings.Contains(string(output), want) {
		f.t.Errorf("%q: exit status %d and %q, want %d and %q", args, cmd.ProcessState.ExitCode(), output, exitUsage, want)
	}
}

func TestExportedModelsRunAsTheirTrialsDo(t *testing.T) {
	f := newFolder(t)
	f.write("tiny.yaml", exportSpec)
	f.run(f.sweep())
	db, model := filepath.Join(f.dir, "results.db"), filepath.Join(f.dir, "model.npz")
	briefly := []string{"--until", "0.02", "--set", "equation.initial=sin(x)", "--set", "equation.forcing=none"}

	for _, variant := range []string{"constant", "space-derivatives", "coefficients"} {
		t.Run(variant, func(t *testing.T) {
			f := folder{t: t, dir: f.dir}
			id := f.trialOf(variant)
			f.run(f.command("export", id[:8], "--out", "model.npz"))
			want := solveLast(t, slices.Concat([]string{id, "--db", db}, briefly)...)
			expectState(t, "the file's state", solveLast(t, slices.Concat([]string{model}, briefly)...), want, 0)
		})
	}

	baseline := f.trialOf("weno")
	expectState(t, "the baseline's state", solveLast(t, baseline, "--db", db, "--until", "1"),
		solveLast(t, filepath.Join(f.dir, "tiny.yaml"), "--set", "variant=weno", "--until", "1"), 0)
	f.expectRefusal("no model to export", "export", baseline, "--out", "model.npz")
	f.expectRefusal("must end in .npz", "export", baseline, "--out", "model.pt")
	f.run(f.command("export", f.trialOf("interpolation"), "--out", "model.npz"))
	f.expectRefusal("does not step in time", "solve", "model.npz", "--until", "1")

	offered, err := f.command("__complete", "export", "").Output()
	if text := string(offered); err != nil || !strings.Contains(text, f.trialOf("constant")) || strings.Contains(text, baseline) {
		t.Errorf("the shell is offered %q, %v", text, err)
	}
}

func TestExportSaysWhyThereIsNoModel(t *testing.T) {
	f := newFolder(t)
	study, err := spec.Load(filepath.Join(f.dir, "tiny.yaml"), []string{"variant=constant", "seeds=3", "resample_factor=2", "evaluation.duration=1"})
	if err != nil {
		t.Fatal(err)
	}
	pending, failed, diverged := study.Trials[0].ID(), study.Trials[1].ID(), study.Trials[2].ID()
	store, err := results.Open(filepath.Join(f.dir, "results.db"), results.Options{})
	if err == nil {
		err = errors.Join(store.AddStudy(study), store.Save(
			results.Outcome{TrialID: failed, Failure: "out of memory"},
			results.Outcome{TrialID: diverged, Model: &record.Model{Weights: []float32{float32(math.NaN())}, InputScale: 1}},
		), store.Close())
	}
	if err != nil {
		t.Fatal(err)
	}
	for id, want := range map[string]string{pending: "it is pending", failed: "failed: out of memory", diverged: "weights are not finite", "zz": "no trial"} {
		f.expectRefusal(want, "export", id, "--out", "model.npz")
	}
	if f.has("model.npz") {
		t.Error("a model was written")
	}
}
