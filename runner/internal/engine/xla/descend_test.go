package xla

import (
	"math"
	"slices"
	"sync"
	"testing"

	"coarsegrain/registry/loss"
	"coarsegrain/registry/optimizer"
	"coarsegrain/runner/internal/engine"
)

// A learner is one seed's training on a sample.
type learner struct {
	*sample
	engine.Stretch
	losses []float64
}

func (s *sample) learner(t *testing.T, name string, normalize bool, seed int) *learner {
	l := &learner{sample: s, Stretch: engine.Stretch{
		Weights: slices.Clone(s.weights), Optimizer: must(optimizer.New(name, s.model.Network, 0.5))(t), Normalize: normalize,
		Schedule: optimizer.Schedule{Name: optimizer.Cosine, Peak: 1e-3, Steps: 100},
	}}
	l.Weights[0] += 0.1 * float32(seed)
	return l
}

func (l *learner) clone(t *testing.T, name string) *learner {
	other := l.learner(t, name, l.Normalize, 0)
	other.Weights, other.losses = slices.Clone(l.Weights), slices.Clone(l.losses)
	for i, memory := range other.Optimizer.State() {
		copy(memory, l.Optimizer.State()[i])
	}
	return other
}

// learn goes on to the step of that number, in stretches if the device takes them.
func (l *learner) learn(d engine.Device, until int) error {
	trainer, err := d.Trainer(l.model, l.objective, l.examples)
	if err != nil {
		return err
	}
	defer trainer.Close()
	batch := func(step int) []int32 { return []int32{int32(step % 5), int32(step * step % 5), int32(step / 2 % 5)} }
	for gradient := make([]float32, len(l.Weights)); err == nil && len(l.losses) < until; l.losses = append(l.losses, l.Losses...) {
		l.First, l.Batches, l.Losses = len(l.losses)+1, nil, []float64{0}
		if descender, ok := trainer.(engine.Descender); ok {
			for step := l.First; step <= min(until, l.Optimizer.NextRefresh(l.First)); step++ {
				l.Batches = append(l.Batches, batch(step)...)
			}
			l.Losses = make([]float64, len(l.Batches)/3)
			err = descender.Descend(&l.Stretch)
			continue
		}
		if l.Losses[0], err = trainer.Gradient(l.Weights, batch(l.First), gradient); l.Normalize {
			l.Losses[0] = optimizer.Normalize(l.Losses[0], gradient)
		}
		l.Optimizer.Update(l.Weights, gradient, l.First, l.Schedule.Rate(l.First))
	}
	return err
}

// together runs each seed on a goroutine, as a sweep does, and returns the calls of all.
func together(t *testing.T, e *xlaEngine, seeds int, run func(seed int, d engine.Device) error) (calls float64) {
	t.Helper()
	var running sync.WaitGroup
	devices := e.AcquireCompany(seeds)
	for seed, d := range devices {
		running.Go(func() {
			defer d.Release()
			if err := run(seed, d); err != nil {
				t.Error(err)
			}
		})
	}
	running.Wait()
	for _, d := range devices {
		calls += engine.Calls(d)
	}
	return math.Round(calls)
}

// The seeds have come different ways, as after a kill, and one has gone to NaN. They start from
// native's steps, since SOAP's first bases are mostly rounding error and differ between engines.
func TestStretchesAgreeWithNativeInAnyCompany(t *testing.T) {
	compileQuickly(t)
	for _, c := range []struct {
		optimizer             string
		normalize, sideBySide bool
		seeds                 int
	}{{optimizer.Adam, false, false, 1}, {optimizer.SOAP, true, false, 3}, {optimizer.SOAP, false, true, 3}, {optimizer.Adam, true, true, 3}} {
		e, s := open(t), burgersSample(t, "subgrid-flux", smoothShape, 11)
		if e.sideBySide = c.sideBySide; c.normalize { // as for rollouts, whose loop lies within that of the steps
			s.label(t, loss.Loss{Name: loss.Step, Steps: 2, Substeps: 2, Dt: 0.002}, 0.05)
		}
		if c.optimizer == optimizer.Adam && c.sideBySide {
			e.residentBytes = 0 // so each call brings its own examples
		}
		var got, want []*learner
		for seed := range c.seeds {
			l := s.learner(t, c.optimizer, c.normalize, seed)
			must(0, l.learn(reference, 80+7*seed))(t)
			if seed == 1 {
				l.Weights[3] = float32(math.NaN())
			}
			got, want = append(got, l.clone(t, c.optimizer)), append(want, l)
			must(0, l.learn(reference, 99))(t)
		}
		if calls := together(t, e, c.seeds, func(seed int, d engine.Device) error { return got[seed].learn(d, 99) }); calls != 1 {
			t.Errorf("%+v took %g calls", c, calls)
		}
		for seed, l := range got {
			if last := l.losses[98]; seed == 1 {
				if c.normalize && last != optimizer.DroppedLoss || !c.normalize && !math.IsNaN(last) {
					t.Errorf("%+v: a weight of NaN gives the loss %g", c, last)
				}
				continue
			}
			expectClose(t, "the losses", l.losses, want[seed].losses)
			expectClose(t, "the weights", l.Weights, want[seed].Weights)
			expectWithin(t, "the optimizer's memory", 1e-4, slices.Concat(l.Optimizer.State()...), slices.Concat(want[seed].Optimizer.State()...))
		}
	}
}

// A kill may cut a stretch anywhere, and the result must have the same bits.
func TestStretchesMayBeCutAnywhere(t *testing.T) {
	compileQuickly(t)
	if testOnGPU {
		t.Skip("a GPU's sums need not repeat")
	}
	d, s := open(t).Acquire(), burgersSample(t, "subgrid-flux", smoothShape, 11)
	whole, parts := s.learner(t, optimizer.SOAP, false, 0), s.learner(t, optimizer.SOAP, false, 0)
	must(0, whole.learn(d, 90))(t)
	if calls := engine.Calls(d); calls != 4 || !(whole.losses[89] < whole.losses[4]) {
		t.Errorf("90 steps took %g calls, want those up to 1, 40, 80 and 90; the losses are %.3g", calls, whole.losses)
	}
	for _, until := range []int{13, 41, 79, 90} {
		parts = parts.clone(t, optimizer.SOAP)
		must(0, parts.learn(d, until))(t)
	}
	if !slices.Equal(parts.Weights, whole.Weights) || !slices.Equal(parts.losses, whole.losses) {
		t.Errorf("the losses are %v in parts and %v whole", parts.losses, whole.losses)
	}
}
