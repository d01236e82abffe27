package main

import (
	"os"
	"slices"
	"strings"
	"testing"

	"coarsegrain/internal/testenv"
	"coarsegrain/runner/internal/engine/xla"
)

// A step this small leaves the weights as they are, so the new model must roll out as its start does, whatever its data.
var barelyTrained = []string{"--set=name=next", "--set=training={steps: 1, learning_rate: 1e-12, optimizer: adam, rollouts.steps: 0}", "--set=data.realizations=7"}

func TestTrainingStartsFromAModel(t *testing.T) {
	for name, text := range map[string]string{
		"one field": "equation: {base: burgers, points: 128, warmup: 1}\nevaluation.guard: false",
		"a system":  "equation: {base: shallow-water, boundary: wall, points: 128}\ntime_step: 0.005\nevaluation.guard: false",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := newFolder(t)
			f.write("tiny.yaml", text+systemTraining)
			f.run(f.sweep())
			id := f.query("SELECT trial_id FROM best")[0]
			f.run(f.command("export", id, "--out", "model.npz"))
			f.run(f.sweep(append(barelyTrained, "--set=training.start_from=[none, "+id[:8]+", model.npz]")...))
			const same = "SELECT abs(b.mae/a.mae - 1) < 1e-4 FROM best a, best b WHERE a.study = 'tiny' AND b.study = 'next' ORDER BY b.settings"
			f.expect(same, "1", "0") // the trial and its file are one, and none is not

			if name == "one field" { // compiling for a system takes long, and the weights come by the same way
				plugins := xla.Discover()
				i := slices.IndexFunc(plugins, xla.Plugin.NamedForCPU)
				if i < 0 {
					testenv.Missing(t, "XLA's CPU plugin is not installed (make xla)")
				}
				f.run(f.sweep(append(barelyTrained, "--set=training.start_from="+id, "--set=seeds=[1]", "--engine=xla", "--xla-plugin", plugins[i].Path)...))
				f.expect("SELECT abs(b.mae/a.mae - 1) < 1e-3 FROM trials a, trials b WHERE a.study = 'tiny' AND b.train_engine = 'xla'", "1")
			}
		})
	}
}

func TestAStartIsKnownByItsContent(t *testing.T) {
	f := newFolder(t)
	f.write("tiny.yaml", "equation: burgers\nnetwork.filters: 16\ntraining.start_from: start.npz")
	content, err := os.ReadFile(burgersModel)
	f.check(err)
	f.write("start.npz", string(content))
	f.write("copy.npz", string(content))
	first, _, _ := strings.Cut(strings.Split(f.output("runner", "plan", "tiny.yaml"), "\n")[1], " ")
	if !strings.Contains(f.output("runner", "plan", "tiny.yaml", "--set", "training.start_from=copy.npz"), first) {
		t.Error("the file's name is in the id")
	}
	f.python(`import numpy as np; m = dict(np.load("start.npz")); m["bias_0"][0] += 1e-6; np.savez("start.npz", **m)`)
	if strings.Contains(f.output("runner", "plan", "tiny.yaml"), first) {
		t.Error("the weights are not in the id")
	}
}
