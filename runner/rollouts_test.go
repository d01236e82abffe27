package main

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"
)

func (f folder) expectNear(what, got, want string, tolerance float64) {
	f.t.Helper()
	a, errA := strconv.ParseFloat(got, 64)
	b, errB := strconv.ParseFloat(want, 64)
	if errA != nil || errB != nil || !(math.Abs(a-b) <= tolerance*math.Abs(b)) {
		f.t.Errorf("%s is %s, want %s", what, got, want)
	}
}

const littleTraining = `
network: {filters: 8}
training: {steps: 20, batch_points: 256}
evaluation: {realizations: 3, validation_realizations: 1, duration: 1, horizon: 0.55, interval: 0.1}
`

func TestExportedRolloutsAndData(t *testing.T) {
	t.Parallel()
	f, docs := newFolder(t), readPage(t, "outputs.md").section("Rollouts and training data")
	const warm = "equation: {flux: (v - 300)^2/2 - 0.1*v_x, length: 2*pi, points: 64%s}\nresample_factor: 4\n"
	f.write("forced.yaml", "equation: {base: burgers, points: 128, warmup: 1, parameters: {eta: 0.08}}\nresample_factor: 8\n"+
		"variant: [weno, constrained-coefficients]\ndata: {realizations: 10, snapshots: 3, interval: 0.001}"+littleTraining)
	f.write("warm.yaml", fmt.Sprintf(warm, ", initial: 300 + sin(x), forcing: 0.3*cos(x + t)")+"variant: constant\ndata: {snapshots: 20}"+
		strings.Replace(littleTraining, "network: {filters: 8}", "", 1))
	export := func(study, variant string) {
		t.Helper()
		where := fmt.Sprintf(" FROM best WHERE study = '%s' AND variant = '%s'", study, variant)
		f.output("runner", "sweep", study+".yaml")
		f.output("sh", "-ec", "trial="+f.query("SELECT trial_id" + where)[0]+"\n"+docs.block("sh"))
		f.expectNear("the MAE of "+study, f.python(docs.block("python")), f.query("SELECT mae" + where)[0], 1e-9)
	}

	// The data obey Burgers' equation under the forcing that comes with them.
	export("forced", "constrained-coefficients")
	if got := f.python(`
import numpy as np
d = np.load("data.npz")
v, t = d["v"], d["t"]
ddx = lambda a: np.fft.irfft(1j * np.arange(65) * np.fft.rfft(a))
rate, m = (v[:, 2] - v[:, 0]) / (t[2] - t[0]), v[:, 1]
miss = rate + ddx(m**2 / 2 - 0.08 * ddx(m)) - d["v_forcing"][:, 1]
print(v.shape, d["training_realizations"], t[0], np.abs(miss).mean() < 0.02 * np.abs(rate).mean())`); got != "(10, 3, 128) 8 1.0 True" {
		t.Error(got)
	}

	// Spread snapshots lie on the solution at even times, and that is a data file for the same equation.
	export("warm", "constant")
	if got := f.python(`
import numpy as np
d = np.load("data.npz")
between = np.array([np.interp(d["t_snapshots"][0], d["t"], row) for row in d["v"][0].T]).T
print(d["v"].shape, d["v_snapshots"].shape, np.abs(between - d["v_snapshots"][0]).max() < 2e-3, np.abs(d["v"][0, 0] - 300 - np.sin(d["x"])).max() < 1e-12)`); got != "(1, 21, 64) (1, 20, 64) True True" {
		t.Error(got)
	}
	f.write("again.yaml", fmt.Sprintf(warm, ", forcing: 0.3*cos(x + t)")+"variant: constant\ndata: {file: data.npz, interval: 0.05}")
	if said := f.output("sh", "-c", "runner plan again.yaml 2>&1"); strings.Contains(said, "warning") {
		t.Error(said)
	}

	weno := f.query("SELECT trial_id FROM best WHERE variant = 'weno'")[0]
	f.output("runner", "export", weno, "--rollouts", "--out", "rollouts.npz")
	f.expectNear("the MAE of weno", f.python(docs.block("python")), f.query("SELECT mae FROM best WHERE variant = 'weno'")[0], 1e-9)
	f.expectRefusal("is weno, which learns nothing, so it has no training data", "export", weno, "--data", "--out", "a.npz")
	f.expectRefusal("give one at a time", "export", weno, "--data", "--rollouts", "--out", "a.npz")
	f.expectRefusal("the name must end in .npz", "export", weno, "--rollouts", "--out", "a.csv")
}
