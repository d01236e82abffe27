package dataset

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"coarsegrain/registry/equation"
)

const lastShift = factor - 1

func sine(size float64) func(int) float64 {
	return coarsened(func(x float64) float64 { return size * math.Sin(x) }, lastShift, factor)
}

func TestStepsAreLabelledUnderTheTrueForcingAtTheSnapshotsOwnTime(t *testing.T) {
	size := func(time float64) float64 { return time - 1 + math.Exp(-time) }
	for _, data := range []string{"{snapshots: 5, interval: 0.5}", "{snapshots: 5, duration: 3}"} {
		c := asWritten(configure(t, `
equation: {flux: -v_x, length: 2*pi, points: 256, initial: 0, forcing: t*sin(x), warmup: 1, solver: spectral}
resample_factor: 4
time_step: 0.1
training.noise: 0
training.rollouts: {steps: 1, length: 3}
data: `+data))
		cache, s := Open(t.TempDir()), trainingSet(c)
		one, three := must(cache.Training(t.Context(), c, nil))(t), must(cache.Rollouts(t.Context(), c))(t)
		if one.Train.Channels != 2 || one.Validation.Count != 5*factor || three.Train.Channels != 6 || three.Validation.Count != 0 {
			t.Fatalf("%d and %d channels; %d and %d validate", one.Train.Channels, three.Train.Channels, one.Validation.Count, three.Validation.Count)
		}
		var time float64
		for snapshot, output := range s.KeptOutputs(0) {
			n := snapshot*factor + lastShift
			time = 1 + float64(output)*s.Outputs.Interval
			expectNear(t, "the input", one.Train.Input(n), 1e-5, sine(size(time)))
			expectNear(t, "one step", one.Validation.Label(n, 0), 1e-5, sine(size(time+0.1)-size(time)))
			expectNear(t, "its forcing", one.Validation.Label(n, 1), 1e-6, sine(time+0.05))
			for step := range 3 {
				end := time + 0.1*float64(step+1)
				expectNear(t, "a change", three.Train.Label(n, step), 1e-5, sine(size(end)-size(time)))
				expectNear(t, "a forcing", three.Train.Label(n, 3+step), 1e-6, sine(end-0.05))
			}
		}
		expectNear(t, "the range", one.Range[:], 1e-5, func(i int) float64 { return float64(2*i-1) * size(time) })
	}
}

const advected = `
equation: {flux: v, length: 2*pi, points: 32, warmup: 0, solver: spectral}
resample_factor: 2
time_step: 0.1
training.noise: 0
data: {realizations: 25, snapshots: 50, duration: 1}
training.rollouts: {steps: 1, length: 4}
`

func TestRolloutsOfStepsTakeAShareOfTheSnapshots(t *testing.T) {
	cache := Open(t.TempDir())
	for length, want := range map[int]int{1: 1000, 4: 250, 10: 200} {
		c := configure(t, advected, fmt.Sprint("training.rollouts.length=", length), "training.mirror=false")
		all, some := must(cache.Training(t.Context(), c, nil))(t), must(cache.Rollouts(t.Context(), c))(t)
		if some.Train.Count != 2*want || some.Validation.Count != 0 || some.InputScale != all.InputScale {
			t.Fatalf("length %d: %d examples train and %d validate", length, some.Train.Count, some.Validation.Count)
		}
		times := map[int]bool{}
		for i := range want {
			n := i * 1000 / want
			for n < (i+1)*1000/want && !slices.Equal(all.Train.Input(2*n), some.Train.Input(2*i)) {
				n++
			}
			if times[n%50] = true; n == (i+1)*1000/want {
				t.Fatalf("length %d: snapshot %d is not from its part", length, i)
			}
		}
		if len(times) < 45 {
			t.Errorf("length %d takes only %d of the 50 times", length, len(times))
		}
	}
}

func TestSpreadSnapshotsAreTheSameAloneAndHaveAKeyOfTheirOwn(t *testing.T) {
	c, cache := configure(t, advected), Open(t.TempDir())
	alone := must(cache.Snapshots(t.Context(), c, equation.Validation, 60))(t)
	must(cache.Training(t.Context(), c, nil))(t)
	if inSet := must(cache.Snapshots(t.Context(), c, equation.Validation, 60))(t); len(alone) != 60 || !slices.EqualFunc(alone, inSet, slices.Equal) {
		t.Error("snapshots have other bits in their set")
	}
	seen := map[string]bool{}
	for _, data := range []string{"snapshots: 5, duration: 1", "snapshots: 6, duration: 1", "snapshots: 5, duration: 2", "snapshots: 1001, interval: 0.001"} {
		seen[keys(configure(t, "equation: ks\ndata: {realizations: 5, "+data+"}"))[0]] = true
	}
	if len(seen) != 4 {
		t.Errorf("four sets have %d keys", len(seen))
	}
}

func TestTheRangeOfTrainingHoldsTheMirrorImages(t *testing.T) {
	cache := Open(t.TempDir())
	plain := must(cache.Training(t.Context(), configure(t, smallBurgers), nil))(t).Range
	both := must(cache.Training(t.Context(), configure(t, smallBurgers, "training.mirror=true"), nil))(t).Range
	if most := max(-plain[0], plain[1]); plain == both || both != [2]float64{-most, most} {
		t.Errorf("%v with mirror images, and %v without", both, plain)
	}
}

// The file decays at a viscosity of 2, where the flux has 0.5.
func TestStepsAreLabelledByAFilesOwnStates(t *testing.T) {
	path := writeHeat(t, 2, 50)
	for step, want := range map[float64]struct{ every, steps, substeps int }{0.025: {1, 2, 2}, 0.05: {1, 4, 1}, 0.15: {3, 4, 1}} {
		c := asWritten(withFile(t, path, fmt.Sprint("time_step=", step), "discretization=finite-difference", "equation.forcing=t*sin(x)", "training={noise: 0, rollouts: {steps: 1, length: 4}}"))
		if warnings := must(Check(t.Context(), c))(t); len(warnings) != 1 || !strings.Contains(warnings[0], "learns from the file all the same") {
			t.Errorf("got warnings %q", warnings)
		}
		cache := Open(t.TempDir())
		one, several := must(cache.Training(t.Context(), c, nil))(t), must(cache.Rollouts(t.Context(), c))(t).Train
		last := 29 - want.steps*want.every
		if one.Train.Count != 4*(30-want.every) || one.Validation.Count != 4*(10-want.every) || several.Count != 4*(last+1) || several.Channels != want.steps*(1+want.substeps) {
			t.Fatalf("step %g: %d, %d and %d examples, of %d channels", step, one.Train.Count, one.Validation.Count, several.Count, several.Channels)
		}
		change := func(from, steps int) func(int) float64 {
			return func(i int) float64 { return decaying(2, from+steps*want.every, 4*i+1) - decaying(2, from, 4*i+1) }
		}
		expectNear(t, "held out", one.Validation.Label(1, 0), 1e-8, change(30, 1))
		for k := range want.steps {
			expectNear(t, "a change", several.Label(4*last+1, k), 1e-7, change(last, k+1))
		}
		for k := range want.steps * want.substeps {
			time := 2 + 0.05*float64(last) + step*(float64(k)+0.5)
			expectNear(t, "a forcing", several.Label(4*last+1, want.steps+k), 1e-6, func(i int) float64 { return time * decaying(0, 0, 4*i+1) })
		}
	}
}

func TestALongStepIsScoredAgainstEverySoManyStatesOfAFile(t *testing.T) {
	c := asWritten(withFile(t, writeHeat(t, 0.5, 70), "time_step=0.15", "discretization=finite-difference", "evaluation.duration=0.3", "evaluation.horizon=0.3"))
	at := func(time, every int) func(int) float64 {
		return func(i int) float64 { return decaying(0.5, time, every*i) }
	}
	defer func(usual int64) { mostReferenceBytes = usual }(mostReferenceBytes)
	for _, mostReferenceBytes = range []int64{mostReferenceBytes, 0} {
		r := must(Open(t.TempDir()).Reference(t.Context(), c, equation.Test, nil))(t)
		if len(r.Problems) != 2 || r.Outputs.Count != 3 || r.Outputs.Interval != 0.15 {
			t.Fatalf("%d rollouts of %+v", len(r.Problems), r.Outputs)
		}
		expectNear(t, "clock", []float64{r.Problems[1].Start}, 1e-12, func(int) float64 { return 2 + 0.05*62 })
		expectNear(t, "end", r.At(1, 2), 1e-7, at(68, 4))
		expectNear(t, "range", r.Ranges[1][:], 1e-7, func(i int) float64 { return float64(2*i-1) * decaying(0.5, 62, 8) })
	}
	expectNear(t, "figure", must(Open(t.TempDir()).Trajectories(t.Context(), c, 1, 9))(t)[0].Fine[2], 1e-12, at(62, 1))
}

func TestAFileTooShortForItsStepsSaysWhatToChange(t *testing.T) {
	path := writeHeat(t, 0.5, 20)
	_, err := Check(t.Context(), withFile(t, path, "time_step=0.2"))
	expectError(t, err, "heat.csv", "spans 5 of its times", "test split has 4", "shorten time_step")

	c := withFile(t, path, "time_step=0.05", "training.rollouts={steps: 1, length: 12}")
	_, checked := Check(t.Context(), c)
	_, labelled := Open(t.TempDir()).Rollouts(t.Context(), c)
	for _, err := range []error{checked, labelled} {
		expectError(t, err, "heat.csv", "spans 13 of its times", "train split has 12", "lower training.rollouts.length")
	}
}
