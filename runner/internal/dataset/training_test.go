package dataset

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"coarsegrain/internal/simd"
)

const points, factor = 256, 4

func position(j float64) float64 { return 2 * math.Pi * j / points }

// coarsened is the mean of f over so many fine points, from the start of each shifted cell.
func coarsened(f func(x float64) float64, shift float64, averaged int) func(int) float64 {
	return func(i int) (mean float64) {
		for j := range averaged {
			mean += f(position(float64(factor*i+j)+shift)) / float64(averaged)
		}
		return mean
	}
}

// From rest, v_t - v_xx = t·sin x gives v = (t - 1 + exp(-t))·sin x.
const heated = `
equation: {flux: -v_x, length: 2*pi, points: 256, initial: 0, forcing: t*sin(x), warmup: 1, solver: spectral}
resample_factor: 4
data: {snapshots: 2, interval: 0.5}
training.rollouts: {steps: 1, length: 2, dt: 0.1}
`

func TestRolloutsAreLabelledUnderTheForcingOfTheirStart(t *testing.T) {
	examples := must(Open(t.TempDir()).Rollouts(t.Context(), asWritten(configure(t, heated))))(t).Train
	const shift = 3
	for snapshot, time := range []float64{1, 1.5} {
		n, start := snapshot*factor+shift, time-1+math.Exp(-time)
		sine := func(size float64) func(int) float64 {
			return coarsened(func(x float64) float64 { return size * math.Sin(x) }, shift, factor)
		}
		expectNear(t, "the input", examples.Input(n), 1e-5, sine(start))
		expectNear(t, "the forcing", examples.Label(n, 2), 1e-6, sine(time))
		for step := range 2 {
			expectNear(t, fmt.Sprint("step ", step), examples.Label(n, step), 1e-5, sine((time-start)*-math.Expm1(-0.1*float64(step+1))))
		}
	}
}

const briefBurgers = `
equation: {base: burgers, warmup: 0.3}
data: {realizations: 3, snapshots: 2, interval: 0.1}
training.rollouts: {steps: 1, length: 2, dt: 0.01}
`

func TestAMirroredRolloutHasTheMirroredForcing(t *testing.T) {
	examples := must(Open(t.TempDir()).Rollouts(t.Context(), configure(t, briefBurgers)))(t).Train
	for channel := range 3 {
		expectNear(t, fmt.Sprint("channel ", channel), examples.Label(examples.Count/2, channel), 1e-6,
			func(i int) float64 { return -float64(examples.Label(0, channel)[examples.Cells-1-i]) })
	}
}

func TestNoiseChangesTrainingInputsAndNotWhereTheyLead(t *testing.T) {
	cache := Open(t.TempDir())
	clean, noisy := configure(t, briefBurgers), configure(t, briefBurgers, "training.noise=0.1")
	before, after := must(cache.Training(t.Context(), clean, nil))(t), must(cache.Training(t.Context(), noisy, nil))(t)
	if !slices.Equal(before.Train.Labels, after.Train.Labels) || !slices.Equal(before.Validation.Inputs, after.Validation.Inputs) {
		t.Error("the noise reached the labels, or the validation set")
	}
	added, wide := make([]float32, len(before.Train.Inputs)), make([]float64, len(before.Train.Inputs))
	simd.Sub(added, after.Train.Inputs, before.Train.Inputs)
	simd.Widen(wide, added)
	expectNear(t, "its share", []float64{stat.StdDev(wide, nil) / before.InputScale}, 0.005, func(int) float64 { return 0.1 })

	from, to := must(cache.Rollouts(t.Context(), clean))(t).Train, must(cache.Rollouts(t.Context(), noisy))(t).Train
	if slices.Equal(from.Input(5), to.Input(5)) || !slices.Equal(from.Label(5, 2), to.Label(5, 2)) {
		t.Error("a rollout has no noise, or another forcing")
	}
	expectNear(t, "a rollout's change", to.Label(5, 1), 1e-6, func(i int) float64 { return float64(from.Input(5)[i] + from.Label(5, 1)[i] - to.Input(5)[i]) })
}

func TestALongerTrainingDomainHasWavesThatTheShortOneLacks(t *testing.T) {
	data := must(Open(t.TempDir()).Training(t.Context(), configure(t, briefBurgers, "data.domain_scale=3"), nil))(t)
	v := data.Train.Input(0)
	if len(v) != 3*64 || math.Abs(float64(v[0]-v[64])) < 1e-3 {
		t.Errorf("%d cells, and a domain apart the values are %v and %v", len(v), v[0], v[64])
	}
}

func TestMirrorImagesFollowTheTrainingSnapshots(t *testing.T) {
	for name, signs := range map[string][2]float64{"burgers": {-1, -1}, "kdv": {1, -1}} {
		cache := Open(t.TempDir())
		sets := []string{"equation=" + name, "equation.warmup=0.1", "data.realizations=3", "data.snapshots=1"}
		plain := must(cache.Training(t.Context(), configure(t, "equation: ks\ntraining: {mirror: false, ripple: 0}", sets...), nil))(t)
		both := must(cache.Training(t.Context(), configure(t, "equation: ks\ntraining: {mirror: true, ripple: 0}", sets...), nil))(t)
		n, last := plain.Train.Count, plain.Train.Cells-1
		if both.Train.Count != 2*n || both.Validation.Count != plain.Validation.Count || !slices.Equal(both.Train.Labels[:len(plain.Train.Labels)], plain.Train.Labels) {
			t.Fatalf("%s: the mirror changes the other examples", name)
		}
		expectNear(t, name+" input", both.Train.Input(n), 1e-6, func(i int) float64 { return signs[0] * float64(plain.Train.Input(0)[last-i]) })
		expectNear(t, name+" label", both.Train.Label(n, 0), 1e-6, func(i int) float64 { return signs[1] * float64(plain.Train.Label(0, 0)[last-i]) })
	}
}

func TestInputScaleIsTheStandardDeviation(t *testing.T) {
	c := configure(t, "equation: {flux: v, length: 2*pi, points: 128, initial: 100 + 3*sin(x)}\ndata: {snapshots: 1}")
	cache, warnings := openCache(t.TempDir())
	expectNear(t, "scale", []float64{c.Equation.Units.Size * must(cache.Training(t.Context(), c, nil))(t).InputScale}, 1e-12, func(int) float64 { return 3 / math.Sqrt2 })
	if len(*warnings) != 1 {
		t.Errorf("with nothing held out, the warnings are %q", *warnings)
	}
}
