package main

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/runner/solver"
)

// The training is long enough to move every model well away from the standard scheme.
const systemTraining = `
resample_factor: 4
network: {layers: 2, filters: 6, kernel: 3}
training: {steps: 15, batch_points: 256, learning_rate: 0.01}
data: {realizations: 5, snapshots: 4}
evaluation: {realizations: 2, validation_realizations: 1, duration: 0.1, horizon: 0.1, interval: 0.02}
`

// state reads one of a file from solve, as [field][cell]. Time -1 is the last.
func (f folder) state(name string, time int, fields ...string) (state []float64) {
	f.t.Helper()
	content, err := os.ReadFile(filepath.Join(f.dir, name))
	archive, openErr := arrayfile.OpenArchive(bytes.NewReader(content), int64(len(content)))
	if err != nil || openErr != nil {
		f.t.Fatal(err, openErr)
	}
	for _, field := range fields {
		a, err := archive.Read(field)
		if err != nil {
			f.t.Fatal(err)
		}
		cells := len(a.Values) / a.Shape[0]
		state = append(state, a.Values[(time+a.Shape[0])%a.Shape[0]*cells:][:cells]...)
	}
	return state
}

func TestSystemsRunAlikeInSolveAndGo(t *testing.T) {
	for name, c := range map[string]struct {
		spec    string
		random  map[string]float64
		force   float64 // on the last field
		figures []string
		// rounding is by how much a file may differ from its trial: on a plane it sums its taps in another order.
		rounding float64
	}{
		"water between walls": {spec: `
equation:
  base: shallow-water
  fields: {hu: {source: -drag*u - h*bed_x, forcing: 0.25}}
  let: {bed: 0.05*sin(5*x)}
  random: {drag: {min: 0, max: 2}}
  boundary: wall
  points: 128
variant: subgrid-flux
time_step: 0.005`, random: map[string]float64{"drag": 0.7}, force: 0.25, figures: []string{"profiles-shallow-water", "solutions-shallow-water-hu"}},
		"a periodic gas": {
			spec: "equation: {base: euler, points: 128}\nvariant: godunov-constrained-coefficients\ntime_step: 0.004", figures: []string{"energy-spectra", "coefficients-euler"},
		},
		"a channel in two dimensions": {spec: `
equation:
  base: shallow-water-2d
  fields: {hv: {source: -drag*v - h*bed_y, forcing: 0.25}}
  let: {bed: 0.05*sin(2*pi*x)*sin(5*y)}
  random: {drag: {min: 0, max: 2}}
  boundary: {bottom: wall, top: outflow}
  points: {x: 32, y: 24}
  length: {x: 1, y: 0.9}
variant: subgrid-flux
time_step: 0.01`, random: map[string]float64{"drag": 0.7}, force: 0.25, rounding: 1e-6, figures: []string{"solutions-shallow-water-2d-hv", "training-samples"}},
		"a heated rod": {spec: `
equation:
  fields: {T: {flux: -k*T_x, source: (300 - T)/2}}
  let: {k: 0.02*(2 + sin(3*x))}
  boundary: {left: {value: 300 + 5*t}, right: {gradient: -2}}
  initial: {T: 300 + sin(4*x)}
  origin: 1
  length: 1
  points: 64
variant: constrained-coefficients
time_step: adaptive
evaluation.rtol: 1e-6`},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := newFolder(t)
			f.write("tiny.yaml", c.spec+systemTraining)
			f.run(f.sweep())
			id := f.query("SELECT trial_id FROM best")[0]
			f.run(f.command("export", id, "--out", "model.npz"))
			m, err := solver.Load(filepath.Join(f.dir, "model.npz"))
			if err != nil {
				t.Fatal(err)
			}
			flags, given := []string{"--until", "0.02", "--every", "0.02", "--start", "0.5"}, solver.CoefficientValues{}
			for name, value := range c.random {
				flags = append(flags, "--set", fmt.Sprintf("equation.random.%s=%v", name, value))
				given[name] = func(c []float64, _ float64) { copy(c, slices.Repeat([]float64{value}, len(c))) }
			}
			f.run(f.command(append([]string{"solve", id, "--out", "trial.npz"}, flags...)...))
			f.run(f.command(append([]string{"solve", "model.npz", "--out", "file.npz"}, flags...)...))
			start, want := f.state("trial.npz", 0, m.Fields()...), f.state("trial.npz", -1, m.Fields()...)
			expectState(t, "the file's state", f.state("file.npz", -1, m.Fields()...), want, c.rounding)

			o := solver.Options{Start: 0.5, Every: 0.02, Steps: 1, Coefficients: given}
			if c.force != 0 {
				o.Forcing = func(dst []float64, _ float64) {
					cells := len(dst) / len(m.Fields())
					copy(dst, slices.Concat(make([]float64, len(dst)-cells), slices.Repeat([]float64{c.force}, cells)))
				}
			}
			states, err := m.Integrate(t.Context(), start, o)
			if err != nil {
				t.Fatal(err)
			}
			expectState(t, "the state in Go", states[1], want, 1e-6)

			f.run(f.command("export", id, "--rollouts", "--out", "rollouts.npz"))
			f.expectNear("the MAE", f.python(fmt.Sprintf(`
import numpy as np
r = np.load("rollouts.npz")
print(np.mean([abs(r[f] - r[f + "_exact"]).mean() / r.get(f + "_deviation", 1) for f in %q.split()]))`, strings.Join(m.Fields(), " "))),
				f.query("SELECT mae FROM best")[0], 1e-8)
			f.run(f.command("report", "--format", "svg"))
			for _, figure := range c.figures {
				if !f.has("report/" + figure + ".svg") {
					t.Errorf("the report lacks %s", figure)
				}
			}
			page := readPage(t, "outputs.md").section("Models").text
			for name := range strings.FieldsSeq(f.python(`import numpy; print(*numpy.load("model.npz"))`)) {
				for _, part := range []string{"_operations", "_operands", "_constants", "_results", "_y"} {
					name = strings.TrimSuffix(name, part)
				}
				if !strings.Contains(page, "`"+strings.TrimRight(name, "0123456789")) && !strings.HasPrefix(name, "term") {
					t.Errorf("the page does not list the array %s", name)
				}
			}
		})
	}
}
