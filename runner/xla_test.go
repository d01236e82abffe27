package main

import (
	"slices"
	"strings"
	"testing"

	"coarsegrain/internal/testenv"
	"coarsegrain/runner/internal/engine/xla"
)

func TestModelsMoveBetweenEngines(t *testing.T) {
	plugins := xla.Discover()
	i := slices.IndexFunc(plugins, xla.Plugin.NamedForCPU)
	if i < 0 {
		testenv.Missing(t, "XLA's CPU plugin is not installed (make xla)")
	}
	f := newFolder(t)
	sweep := func(engine, duration string) (log string) {
		return f.run(f.command("sweep", "tiny.yaml", "--engine", engine, "--xla-plugin", plugins[i].Path, "--jobs", "4",
			"--set", "variant=constrained-coefficients", "--set", "resample_factor=4", "--set", "seeds=4", "--set", "evaluation.duration="+duration))
	}
	if log := sweep("xla", "1"); !strings.Contains(log, "engine: xla, 4 cpu devices from "+plugins[i].Path+"\n") {
		t.Errorf("the engine is not named:\n%s", log)
	}
	f.expect("SELECT count(*) FROM (SELECT device FROM trials UNION SELECT train_device FROM trials) WHERE device LIKE 'cpu:_'", "4")
	sweep("native", "2")

	// The MAE's horizon is the same, so both engines have scored each model on the same times.
	const pairs = `SELECT count(*) FROM trials a JOIN trials b USING (model_id, train_engine)
		WHERE a.engine = 'xla' AND b.engine = 'native' AND abs(a.mae / b.mae - 1) < 1e-3 AND train_engine = `
	f.expect(pairs+"'xla'", "4")

	f = newFolder(t)
	sweep("native", "1")
	sweep("xla", "2")
	f.expect(pairs+"'native'", "4")
}
