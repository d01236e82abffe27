package trial

import (
	"context"
	"errors"
	"math"
	"os"
	"reflect"
	"slices"
	"testing"
	"time"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/variant"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/engine/native"
	"coarsegrain/runner/internal/rollout"
	"coarsegrain/spec"
)

const smallStudy = `
equation: {base: burgers, points: 256, parameters: {eta: 0.02}, warmup: 3}
resample_factor: 8
network: {filters: 12}
data: {realizations: 10}
training: {steps: 300, batch_points: 512}
evaluation: {realizations: 3, validation_realizations: 2, duration: 2, horizon: 1}
`

var env Env

func TestMain(m *testing.M) {
	folder, err := os.MkdirTemp("", "trial")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(folder)
	env = Env{Cache: dataset.Open(folder), Device: native.New().Acquire()}
	m.Run()
}

func smallTrial(t *testing.T, sets ...string) spec.Trial {
	t.Helper()
	return loadTrial(t, smallStudy, sets...)
}

func train(t *testing.T, trial spec.Trial, checkpoints Checkpoints) *record.Model {
	t.Helper()
	m, err := Train(t.Context(), env, trial, checkpoints)
	if err != nil {
		t.Fatal(err)
	}
	return m
}

func evaluate(t *testing.T, trial spec.Trial, m *record.Model) *record.Evaluation {
	t.Helper()
	e, err := Evaluate(t.Context(), env, trial.Config, m)
	if err != nil {
		t.Fatal(err)
	}
	return e
}

func TestEveryVariantLearnsWithEveryLoss(t *testing.T) {
	for _, v := range variant.All() {
		for _, name := range loss.Names() {
			if !v.Learned || (loss.Loss{Name: name}).Check(v, name == loss.Step) != nil || testing.Short() && v.Name != "constrained-coefficients" {
				continue
			}
			t.Run(v.Name+"/"+name, func(t *testing.T) {
				t.Parallel()
				step := map[bool]string{false: "adaptive", true: "0.05"}[name == loss.Step]
				trial := smallTrial(t, "variant="+v.Name, "loss="+name, "loss.steps=2", "time_step="+step)
				m := train(t, trial, Checkpoints{})
				if !v.Network && name == loss.SpaceDerivatives {
					expectLeastSquares(t, trial, m)
					return
				}
				before := m.Log[0].ValidationLoss
				if fell := m.ValidationLoss < before/2; !fell {
					t.Errorf("the validation loss went from %g to %g", before, m.ValidationLoss)
				}
			})
		}
	}
}

// Constants matched to derivatives are a linear regression, whose best is near the
// standard stencil where it starts. It is convex, so no slope means no better.
func expectLeastSquares(t *testing.T, trial spec.Trial, trained *record.Model) {
	data, err := env.Cache.Training(t.Context(), trial.Config, nil)
	if err != nil {
		t.Fatal(err)
	}
	m, objective, _ := objectiveOf(trial.Config, data)
	all, _ := newLossMeter(env.Device, m, objective, data.Train)
	slope := func(weights []float32) float64 {
		gradient := make([]float32, len(weights))
		_, _ = all.Gradient(weights, all.order, gradient)
		return math.Sqrt(float64(simd.Dot(gradient, gradient)))
	}
	if before, after := slope(make([]float32, len(trained.Weights))), slope(trained.Weights); !(after < before/10) {
		t.Errorf("the slope of the loss went from %g to %g", before, after)
	}
}

func TestAResumedTrainingEndsWithTheSameBits(t *testing.T) {
	trial := smallTrial(t, "training.steps=100", "training.optimizer=soap", "training.rollouts={steps: 20, length: 1, batch_points: 64}")
	want := train(t, trial, Checkpoints{})

	// Stop before the first entry of the log, on one, between two, between the phases and in the second.
	var last []byte
	save := func(checkpoint []byte) error { last = checkpoint; return nil }
	for _, stop := range []int{1, 40, 57, 100, 107, 120} {
		ctx, cancel := context.WithCancel(t.Context())
		stopping, first := env, 0
		stopping.Progress = func(step, _ int) {
			if first == 0 {
				first = step
			}
			if step == stop {
				cancel()
			}
		}
		resumed := last != nil
		if _, err := Train(ctx, stopping, trial, Checkpoints{last, save}); !errors.Is(err, context.Canceled) {
			t.Fatalf("stopping at step %d: %v", stop, err)
		}
		cancel()
		if resumed && first == 1 {
			t.Fatalf("the training that stopped at step %d began again", stop)
		}
	}

	damaged := slices.Clone(last)
	damaged[len(damaged)/2]++
	for name, checkpoint := range map[string][]byte{"whole": last, "damaged": damaged, "cut": last[:9]} {
		got := train(t, trial, Checkpoints{Last: checkpoint})
		if got.Seconds = want.Seconds; !reflect.DeepEqual(got, want) {
			t.Errorf("from a %s checkpoint the loss is %v, want %v", name, got.ValidationLoss, want.ValidationLoss)
		}
	}
	trial.Seed++
	if other := train(t, trial, Checkpoints{Last: last}); slices.Equal(other.Weights, want.Weights) {
		t.Error("another seed took over the checkpoint")
	}
}

func TestACheckpointThatCannotBeSavedStopsTheTraining(t *testing.T) {
	defer func(every time.Duration) { checkpointEvery = every }(checkpointEvery)
	checkpointEvery = 0
	full := errors.New("disk full")
	if _, err := Train(t.Context(), env, smallTrial(t), Checkpoints{Save: func([]byte) error { return full }}); !errors.Is(err, full) {
		t.Errorf("got %v", err)
	}
}

func TestTrainingThatReachesNaNIsAResult(t *testing.T) {
	for _, name := range []string{"adam", "soap"} {
		trial := smallTrial(t, "training.optimizer="+name, "training.learning_rate=1e12")
		m := train(t, trial, Checkpoints{})
		test := evaluate(t, trial, m).Test
		if !math.IsNaN(m.ValidationLoss) || test.Diverged != 3 || !math.IsNaN(test.MAE) {
			t.Errorf("%s: validation loss %v, %d diverged, MAE %v", name, m.ValidationLoss, test.Diverged, test.MAE)
		}
	}
}

func TestAModelRunsOnALongerDomain(t *testing.T) {
	short, long := smallTrial(t), smallTrial(t, "evaluation.domain_scale=4")
	if short.ModelID() != long.ModelID() {
		t.Fatal("the longer domain would train a model of its own")
	}
	m := train(t, short, Checkpoints{})
	own, longer := evaluate(t, short, m).Test, evaluate(t, long, m).Test
	if alike := longer.MAE < 3*own.MAE && longer.MAE < longer.MAEOfZero/20 && longer.MAE != own.MAE; !alike {
		t.Errorf("the MAE is %g on the model's own domain and %g on the longer one", own.MAE, longer.MAE)
	}
}

func TestEveryBaselineFollowsAResolvedSolution(t *testing.T) {
	for _, v := range variant.All() {
		if v.Learned {
			continue
		}
		e := evaluate(t, smallTrial(t, "variant="+v.Name, "resample_factor=2", "equation.parameters.eta=0.1"), nil)
		if v.Interpolates() {
			if beatsLines := e.ValidationLoss > 0 && e.ValidationLoss < 0.1; !beatsLines || e.Test != nil {
				t.Errorf("%s: %+v", v.Name, e)
			}
			continue
		}
		if near := e.Test.MAE > 0 && e.Test.MAE < 0.01*e.Test.MAEOfZero; !near || len(e.Test.Rollouts) != 3 || len(e.Validation.Rollouts) != 2 {
			t.Errorf("%s: %+v", v.Name, e.Test)
		}
	}
}

func TestConstantsRollOutAsTheyWereTrained(t *testing.T) {
	for _, sets := range [][]string{{"variant=godunov-constant"}, {"variant=constant", "discretization=finite-difference"}} {
		trial := smallTrial(t, append(sets, "training.steps=30")...)
		trained := train(t, trial, Checkpoints{})
		m, _ := Model(trial.Config, trained.InputScale, nil)
		exact, err := env.Cache.Reference(t.Context(), trial.Config, "test", nil)
		if err != nil {
			t.Fatal(err)
		}
		var rates [2][]float64
		fixed, _, _ := rollout.OfModel(nil, m, trained.Weights, exact.Grid, 1).Open()
		predictor, _ := env.Device.Predictor(m, trained.Weights, exact.Grid.Cells, 1)
		for i, rate := range []scheme.Rate{fixed, predictor.Rate} {
			rates[i] = make([]float64, exact.Grid.Cells)
			if err := rate(rates[i], exact.Problems[0].Initial, 1); err != nil {
				t.Fatal(err)
			}
		}
		if !slices.EqualFunc(rates[0], rates[1], func(a, b float64) bool { return a != 0 && math.Abs(a-b) < 1e-5 }) {
			t.Errorf("%v: fixed stencils give %v, the engine %v", sets, rates[0], rates[1])
		}
	}
}

func TestEachEpochDealsEveryExampleOnce(t *testing.T) {
	const examples = 10
	for _, size := range []int{1, 4, 25} {
		b, dealt := newBatches(3, examples, size), []int32(nil)
		for step := 1; step <= 20; step++ {
			dealt = append(dealt, b.at(step)...)
		}
		if slices.Equal(dealt[:examples], dealt[examples:2*examples]) {
			t.Errorf("batches of %d: two epochs have one order", size)
		}
		for epoch := range slices.Chunk(dealt, examples) {
			if !slices.Equal(slices.Sorted(slices.Values(epoch)), []int32{0, 1, 2, 3, 4, 5, 6, 7, 8, 9}) {
				t.Fatalf("batches of %d: an epoch is %v", size, epoch)
			}
		}
	}
}
