package timing

import (
	"math"
	"os"
	"path/filepath"
	"testing"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/loss"
	"coarsegrain/runner/internal/dataset"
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

func configure(t testing.TB, text string, sets ...string) *spec.Config {
	t.Helper()
	path := filepath.Join(t.TempDir(), "study.yaml")
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return must(spec.Load(path, sets))(t).Trials[0].Config
}

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

func TestEstimatesGrowWithTheWork(t *testing.T) {
	estimate := func(sets ...string) (float64, float64) { return Trial(configure(t, smallStudy, sets...)) }
	training, rollouts := estimate()
	if _, longer := estimate("evaluation.domain_scale=10"); !(math.Abs(longer/rollouts-10) < 1e-9) {
		t.Errorf("ten times the domain: %g s from %g s", longer, rollouts)
	}
	if wider, _ := estimate("network.filters=64"); !(wider > 5*training) {
		t.Errorf("a wide network: %g s from %g s", wider, training)
	}
	for _, name := range []string{"weno", "spectral"} {
		if none, some := estimate("variant=" + name); none != 0 || !(some > 0 && some < rollouts) {
			t.Errorf("%s: %g s and %g s, beside the network's %g s", name, none, some, rollouts)
		}
	}
}

func TestEveryDatasetTakesSomeTime(t *testing.T) {
	for _, equation := range []string{"{base: burgers, points: 64, parameters: {eta: 0.1}, warmup: 0.5}", "{base: ks, points: 32, length: 16, warmup: 1}"} {
		c := configure(t, "resample_factor: 2\nevaluation: {duration: 0.7, horizon: 0.3, domain_scale: 2}\nequation: "+equation)
		for _, need := range dataset.Needs(c) {
			if seconds := Dataset(need); !(seconds > 0 && seconds < math.Inf(1)) {
				t.Errorf("%s take %v seconds", need.Description, seconds)
			}
		}
	}
}

func TestASystemsEstimatesGrowWithTheWork(t *testing.T) {
	const system = "equation: {base: shallow-water, points: 64}\nevaluation: {duration: 1, horizon: 1, max_step: 1}"
	_, ofTwoFields := Trial(configure(t, system, "time_step=0.01"))
	if _, ofThree := Trial(configure(t, system, "time_step=0.01", "equation.base=euler")); !(ofThree > 1.2*ofTwoFields) {
		t.Errorf("a model of three fields takes %g s, and one of two %g s", ofThree, ofTwoFields)
	}
	for _, name := range []string{"weno", "muscl"} {
		c := configure(t, system, "variant="+name)
		_, coarse := Trial(c)
		_, longer := Trial(configure(t, system, "variant="+name, "evaluation.duration=3"))
		_, finer := Trial(configure(t, system, "variant="+name, "resample_factor=4"))
		if !(coarse > 0 && math.Abs(longer/coarse-3) < 1e-9 && math.Abs(finer/coarse-4) < 1e-6) {
			t.Errorf("%s: %g s, %g s for three times as long, and %g s on twice the cells", name, coarse, longer, finer)
		}
		if seconds := Dataset(dataset.Needs(c)[0]); !(seconds > 0 && seconds < math.Inf(1)) {
			t.Errorf("the references take %v seconds", seconds)
		}
	}
}

func TestLabelsOfStepsCostTheirShareOfTheSolving(t *testing.T) {
	c := configure(t, smallStudy, "time_step=0.1", "data.duration=5", "data.snapshots=20", "training.rollouts={steps: 1, length: 4}")
	// Ten realizations over 3 + 5; 200 snapshots over one step, and the 160 that train over four.
	share := labellingSeconds(c) / solvingSeconds(dataset.Needs(c)[0], 10, 3+5)
	if want := (200*0.1 + 160*0.4) / 80; !(math.Abs(share-want) < 1e-9) {
		t.Errorf("labels take %g of the set's time, want %g", share, want)
	}
}

const smallPlane = `
equation: {base: shallow-water-2d, points: {x: 32, y: 16}}
resample_factor: 4
variant: subgrid-flux
data: {realizations: 5, snapshots: 2, duration: 0.02}
time_step: 0.01
training.rollouts: {steps: 1, length: 2}
evaluation: {duration: 0.02, horizon: 0.02}
`

func TestAPlanesEstimatesGrowWithItsArea(t *testing.T) {
	for _, name := range []string{"subgrid-flux", "weno"} {
		c, wider := configure(t, smallPlane, "variant="+name), configure(t, smallPlane, "variant="+name, "evaluation.domain_scale=3")
		_, rollouts := Trial(c)
		_, more := Trial(wider)
		last := len(dataset.Needs(c)) - 1
		if solving := Dataset(dataset.Needs(wider)[last]) / Dataset(dataset.Needs(c)[last]); !(math.Abs(more/rollouts-9) < 1e-9 && math.Abs(solving-9) < 1e-9) {
			t.Errorf("%s on nine times the area: rollouts take %g times as long, and references %g", name, more/rollouts, solving)
		}
	}
	large := configure(t, smallPlane, "equation.points=512", "resample_factor=16").Equation
	if small, factor := forPilot(large); small.Points != 128 || small.PointsY != 128 || factor != 4 {
		t.Errorf("a pilot has %d by %d points, at a factor of %d", small.Points, small.PointsY, factor)
	}
}

func TestThePlannedExamplesAreThoseThatAreMade(t *testing.T) {
	for _, sets := range [][]string{nil, {"equation.boundary=wall"}, {"equation={flux: {x: sin(t)*v, y: -0.01*v_y}, forcing: sin(t + x), length: 1, points: 32}", "equation.boundary={left: outflow, right: outflow}"}} {
		c, cache := configure(t, smallPlane, sets...), dataset.Open(t.TempDir())
		first, second := must(cache.Training(t.Context(), c, nil))(t), must(cache.Rollouts(t.Context(), c))(t)
		values := 0
		for _, examples := range []*loss.Examples{first.Train, first.Validation, second.Train} {
			values += len(examples.Inputs) + len(examples.Labels)
		}
		if planned := c.ExampleBytes(snapshots(c)); planned != float64(4*values) {
			t.Errorf("%q: %g bytes are planned, and %d are made", sets, planned, 4*values)
		}
	}
}

// BenchmarkDefaultSets makes the full sets, which takes minutes.
func BenchmarkDefaultSets(b *testing.B) {
	for _, name := range equation.PaperNames() {
		b.Run(name, func(b *testing.B) {
			c := configure(b, "equation: "+name, "resample_factor=16", "training.ripple=0")
			for b.Loop() {
				cache := dataset.Open(b.TempDir())
				for _, need := range dataset.Needs(c) {
					estimate, began := Dataset(need), processorTime()
					if err := cache.Make(b.Context(), need, nil); err != nil {
						b.Fatal(err)
					}
					b.Logf("%s: %.1f s of processor time (estimated %.1f), %.0f MB", need.Description, (processorTime() - began).Seconds(), estimate, float64(need.Bytes)/1e6)
				}
				training, squares := must(cache.Training(b.Context(), c, nil))(b), 0.0
				for _, label := range training.Train.Labels {
					squares += float64(label) * float64(label)
				}
				b.Logf("standard deviation of v %.3f, mean square of the label %.3f", training.InputScale, squares/float64(len(training.Train.Labels)))
			}
		})
	}
}
