package main

import (
	"testing"

	"coarsegrain/internal/testenv"
)

// Each realization that is not to be read holds NaN, and all of them would fill 100 GB.
func TestOnlyTheRealizationsInUseAreReadOfALargeFile(t *testing.T) {
	f := newFolder(t)
	if f.python(`import importlib.util; print(importlib.util.find_spec("h5py"))`) == "None" {
		testenv.Missing(t, "Python has no h5py")
	}
	const waves = `import numpy as np
x, t = np.arange(64) / 64, np.arange(21)[:, None] / 100
def wave(r): return np.sin(2 * np.pi * (x - t) + r)
`
	f.python(waves + `import h5py
with h5py.File("waves.h5", "w") as f:
    u = f.create_dataset("u", (10**7, 21, 64), "f8", chunks=(1, 21, 64), fillvalue=np.nan, compression="lzf")
    f["t"], f["x"] = t, x
    for r in [*range(10), *range(6_000_000, 6_000_010), *range(8_000_000, 8_000_003)]:
        u[r] = wave(r)`)
	f.write("waves.yaml", `equation: {flux: v, length: 1, points: 64}
data: {file: waves.h5, interval: 0.01, realizations: 10}
resample_factor: 4
variant: constant
training.steps: 20
evaluation: {realizations: 3, validation_realizations: 2, horizon: 0.2}`)
	f.output("runner", "sweep", "waves.yaml", "--engine", "native")
	f.expect("SELECT mae < 0.01, (SELECT count(*) FROM rollouts WHERE split = 'test') FROM trials", "1,3")
	f.output("runner", "export", f.trialOf("constant"), "--rollouts", "--out", "rollouts.npz")
	f.output("runner", "solve", f.trialOf("constant"), "--initial", "waves.h5", "--realization", "6000007", "--until", "0", "--out", "start.npz")
	f.expectNear("the gap", f.python(waves+`def coarse(r): return wave(r).reshape(21, 16, 4).mean(-1)
tested = np.load("rollouts.npz")["v_exact"] - [coarse(8_000_000 + r) for r in range(3)]
print(1 + max(abs(tested).max(), abs(np.load("start.npz")["v"] - coarse(6_000_007)[-1]).max()))`), "1", 1e-6)

	f.expectRefusal("the value at [8000003, 0, 0] is nan", "plan", "waves.yaml", "--set", "evaluation.realizations=4")
}
