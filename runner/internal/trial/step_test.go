package trial

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/results/record"
	"coarsegrain/runner/solver"
	"coarsegrain/spec"
)

// withWeights returns a model of a configuration whose weights are normal with that deviation.
func withWeights(t *testing.T, c *spec.Config, deviation float64) *record.Model {
	t.Helper()
	m, err := Model(c, 0.8, nil)
	if err != nil {
		t.Fatal(err)
	}
	random, weights := rand.New(rand.NewPCG(3, 4)), make([]float32, m.Network.Size())
	for i := range weights {
		weights[i] = float32(deviation * random.NormFloat64())
	}
	return &record.Model{Weights: weights, InputScale: 0.8, Range: [2]float64{-3, 3}}
}

func TestNoGuardedRolloutDivergesWhateverTheWeights(t *testing.T) {
	for _, name := range equation.PaperNames() {
		for _, sets := range []string{"variant=subgrid-flux", "variant=time-derivative time_step=auto", "evaluation.guard=true"} {
			for _, deviation := range []float64{1, 1e10, math.NaN()} {
				if testing.Short() && (name != "burgers" || deviation != 1) {
					continue
				}
				t.Run(fmt.Sprint(name, " ", sets, " ", deviation), func(t *testing.T) {
					t.Parallel()
					trial := loadTrial(t, "resample_factor: 16\nnetwork: {filters: 4}\nevaluation: {realizations: 3, validation_realizations: 1, duration: 4}",
						append(strings.Fields(sets), "equation="+name)...)
					scores := evaluate(t, trial, withWeights(t, trial.Config, deviation)).Test
					if scores.Diverged > 0 || !(slices.Max(scores.ErrorOverTime) < 5) || !scores.Guarded || deviation != 1 && scores.Retaken < 0.9 {
						t.Errorf("got %+v", scores)
					}
				})
			}
		}
	}
}

func TestALearnedStepKeepsAConstantAndTheMeanWhateverTheWeights(t *testing.T) {
	for _, name := range equation.PaperNames() {
		c := loadTrial(t, "variant: subgrid-flux\nevaluation.guard: false", "equation="+name).Config
		e, err := equation.New(c.Equation)
		if err != nil {
			t.Fatal(err)
		}
		flat := slices.Repeat([]float64{0.3}, e.Points/c.ResampleFactor)
		bump := slices.Clone(flat)
		bump[5] = 1
		stepper := stepperOf(t, c, withWeights(t, c, 0.05), e)
		for _, start := range [][]float64{flat, bump} {
			outputs := 0
			_, err := stepper.Solve(t.Context(), e.Units, integrator.Problem{Initial: start}, integrator.Outputs{Interval: c.TimeStep, Count: 4}, func(_ int, v []float64) {
				if outputs++; !(math.Abs(stat.Mean(v, nil)-stat.Mean(start, nil)) < 1e-14) || start[5] == 0.3 && !slices.Equal(v, flat) {
					t.Errorf("%s: from %v to %v", name, start, v)
				}
			})
			if err != nil || outputs != 4 {
				t.Fatal(outputs, err)
			}
		}
	}
}

// With no weights, a linear equation is left to the stencil of its exact step.
func TestTheLinearPartIsTakenExactly(t *testing.T) {
	const study = "equation: {flux: 2*v - 0.01*v_x + 0.003*v_xx, length: 2*pi, points: 64, initial: 300 + sin(5*x)}\n" +
		"resample_factor: 1\nvariant: subgrid-flux\ntime_step: 0.25\nevaluation.guard: false"
	c := loadTrial(t, study).Config
	e, _ := equation.New(c.Equation)
	var last []float64
	_, err := stepperOf(t, c, withWeights(t, c, 0), e).Solve(t.Context(), e.Units, integrator.Problem{Initial: e.Realize(0, equation.Test, 0).Initial()},
		integrator.Outputs{Interval: 2, Count: 2}, func(_ int, v []float64) { last = slices.Clone(v) })
	for i, x := range c.Settings(e).Grid.Positions() {
		if want := 300 + math.Exp(-0.5)*math.Sin(5*x-2*(10-0.375)); err != nil || !(math.Abs(last[i]-want) < 1e-5) {
			t.Fatalf("v[%d] is %v, want %v (%v)", i, last[i], want, err)
		}
	}
}

func TestALearnedStepBeatsItsRivalsAndRunsFromItsFile(t *testing.T) {
	trial := smallTrial(t, "variant=subgrid-flux", "data.realizations=30", "training.steps=600")
	m := train(t, trial, Checkpoints{})
	if e := evaluate(t, trial, m); e.Rival == "" || !(e.Validation.MAE < e.RivalMAE/2) || e.Test.Retaken > 0.02 {
		t.Errorf("the MAE is %v, and %v by %q; %v was retaken", e.Validation.MAE, e.RivalMAE, e.Rival, e.Test.Retaken)
	}
	for _, m := range []*record.Model{m, withWeights(t, trial.Config, 1)} { // which its guard retakes
		var content bytes.Buffer
		file, err := Export("id", *trial.Config, m, "test")
		if err == nil {
			err = file.Write(&content)
		}
		loaded, readErr := solver.Read(&content)
		if err != nil || readErr != nil || loaded.TimeStep() != trial.Config.TimeStep {
			t.Fatal(err, readErr)
		}
		e, _ := equation.New(trial.Config.Equation.Scaled(3))
		grid, forcing := trial.Config.Settings(e).Grid, e.Realize(0, equation.Test, 0).Forcing
		start, want := make([]float64, grid.Cells), []float64(nil)
		_, err = stepperOf(t, trial.Config, m, e).Solve(t.Context(), e.Units, integrator.Problem{Start: 1, Initial: start, Forcing: forcing},
			integrator.Outputs{Interval: 0.37, Count: 6}, func(_ int, v []float64) { want = append(want, v...) })
		got, solverErr := loaded.Integrate(t.Context(), start, solver.Options{Start: 1, Every: 0.37, Steps: 5, Forcing: forcing.On(grid).At})
		if err != nil || solverErr != nil || !slices.Equal(slices.Concat(got...), want) || floats.Max(want) < 0.5 {
			t.Errorf("the solver gives %v, and the trial %v (%v, %v)", got, want, solverErr, err)
		}
	}
}

// The file's waves travel half as fast again as the flux says.
func TestALearnedStepFollowsAFileAndNotTheFlux(t *testing.T) {
	var text strings.Builder
	for time := range 300 {
		for j := range 64 {
			x := 2*math.Pi*float64(j)/64 - 1.5*0.05*float64(time)
			fmt.Fprintf(&text, "%v%s", math.Sin(x)+math.Cos(3*x)/2, map[bool]string{false: ",", true: "\n"}[j == 63])
		}
	}
	path := filepath.Join(t.TempDir(), "waves.csv")
	if err := os.WriteFile(path, []byte(text.String()), 0o644); err != nil {
		t.Fatal(err)
	}
	for _, step := range []string{"auto", "0.025", "0.1"} {
		if testing.Short() && step != "auto" {
			continue
		}
		trial := loadTrial(t, "equation: {flux: v, length: 2*pi, points: 64}\nresample_factor: 2\nvariant: subgrid-flux\ntraining: {steps: 2000, batch_points: 512}",
			"data={interval: 0.05, file: "+path+"}", "time_step="+step)
		if e := evaluate(t, trial, train(t, trial, Checkpoints{})); !(e.Test.MAE < 0.02 && e.RivalMAE > 0.2) {
			t.Errorf("with time_step %s the MAE is %v, and %v by %s", step, e.Test.MAE, e.RivalMAE, e.Rival)
		}
	}
}
