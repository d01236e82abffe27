package native

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/parallel"
	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/stencil"
	"coarsegrain/registry/variant"
)

// A subject is a model with random weights, on a grid of some cells.
type subject struct {
	*variant.Model
	variant variant.Variant
	weights []float32
	cells   int
	dt      float64
	random  *rand.Rand
}

var shapes = []variant.Shape{
	{Layers: 3, Filters: 7, Kernel: 5, Activation: variant.ReLU},
	{Layers: 2, Filters: 3, Kernel: 3, Activation: variant.Tanh},
	{Layers: 1, Filters: 1, Kernel: 9, Activation: variant.ReLU},
	{Layers: 4, Filters: 2, Kernel: 1, Activation: variant.Tanh},
	{Layers: 3, Filters: 4, Kernel: 3, Activation: variant.GELU},
	{Layers: 2, Filters: 5, Kernel: 7, Activation: variant.GELU},
}

// cellCounts include grids narrower than a stencil or kernel.
var cellCounts = []int{11, 2, 16, 3, 37}

func newSubject(t testing.TB, name string, v variant.Variant, d stencil.Discretization, shape variant.Shape, cells int, learnsStep ...bool) (*subject, error) {
	definition, _ := equation.Builtin(name)
	e, err := equation.New(definition)
	if err != nil {
		t.Fatal(err)
	}
	grid := e.Grid(d, 8)
	settings := variant.Settings{Grid: grid, Godunov: equation.Exact, StencilSize: 6, AccuracyOrder: 1, Shape: shape}
	if learnsStep != nil {
		settings.TimeStep = e.StableStep(grid) / 4
	}
	m, err := v.Model(e, settings)
	if err != nil {
		return nil, err
	}
	m.InputScale = 0.7
	s := &subject{Model: m, variant: v, cells: cells, dt: e.StableStep(grid) / 4, random: rand.New(rand.NewPCG(uint64(cells), 7))}
	s.weights = m.Network.Initial(s.random, false)
	for i, x := range s.noise(len(s.weights), 0.05) { // the biases too
		s.weights[i] += x
	}
	return s, nil
}

// forEachSubject covers every learned variant, equation and discretization, and
// turns through the shapes and grids meanwhile.
func forEachSubject(t *testing.T, test func(t *testing.T, s *subject), learnsStep ...bool) {
	turn := 0
	for _, v := range variant.All() {
		covered := 0
		for _, name := range equation.PaperNames() {
			for _, d := range []stencil.Discretization{stencil.FiniteVolume, stencil.FiniteDifference} {
				s, err := newSubject(t, name, v, d, shapes[turn%len(shapes)], cellCounts[turn%len(cellCounts)], learnsStep...)
				if err == nil && v.Learned {
					turn, covered = turn+1, covered+1
					t.Run(fmt.Sprint(v.Name, "/", name, "/", d), func(t *testing.T) { test(t, s) })
				}
			}
		}
		if v.Learned && covered < len(equation.PaperNames()) {
			t.Errorf("%s could be built only %d times", v.Name, covered)
		}
	}
}

func (s *subject) noise(n int, size float64) []float32 {
	x := make([]float32, n)
	for i := range x {
		x[i] = float32(size * s.random.NormFloat64())
	}
	return x
}

// rates runs the engine on states, and returns a rate for each.
func (s *subject) rates(t *testing.T, states ...[]float64) [][]float64 {
	lanes := len(states)
	p, err := device{}.Predictor(s.Model, s.weights, s.cells, lanes+2)
	if err != nil {
		t.Fatal(err)
	}
	v, dst := make([]float64, s.cells*lanes), make([]float64, s.cells*lanes)
	for i := range v {
		v[i] = states[i%lanes][i/lanes]
	}
	if err := p.Rate(dst, v, lanes); err != nil {
		t.Fatal(err)
	}
	rates := make([][]float64, lanes)
	for i, x := range dst {
		rates[i%lanes] = append(rates[i%lanes], x)
	}
	return rates
}

func expectNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if near := math.Abs(got-want) <= tolerance; !near {
		t.Errorf("%s is %.9g, want %.9g ± %.2g", what, got, want, tolerance)
	}
}

func TestRatesFollowTheDefinition(t *testing.T) {
	forEachSubject(t, func(t *testing.T, s *subject) {
		if s.variant.Interpolates() {
			v := widened(s.noise(s.cells, 0.5))
			_, got := Inspect(s.Model, s.weights, v)
			want := slices.Concat(reference{Model: s.Model, weights: widened(s.weights)}.quantities(v)...)
			expectNear(t, "the values' error", floats.Distance(slices.Concat(got...), want, 2), 0, 1e-6*floats.Norm(want, 2))
			return
		}
		states := [][]float64{widened(s.noise(s.cells, 0.5)), widened(s.noise(s.cells, 0.5)), widened(s.noise(s.cells, 0.5))}
		var want []float64
		for _, v := range states {
			want = append(want, reference{Model: s.Model, weights: widened(s.weights)}.rate(v)...)
		}
		expectNear(t, "the rates' error", floats.Distance(slices.Concat(s.rates(t, states...)...), want, 2), 0, 5e-6*floats.Norm(want, 2))
	})
}

func TestRatesConserveTheMeanAndCommuteWithShifts(t *testing.T) {
	forEachSubject(t, func(t *testing.T, s *subject) {
		if s.variant.Interpolates() {
			if _, err := (device{}).Predictor(s.Model, s.weights, s.cells, 1); err == nil {
				t.Error("an interpolating model was given a rate")
			}
			return
		}
		for range 5 {
			v, by := widened(s.noise(s.cells, 1)), 1+s.random.IntN(s.cells-1)
			shift := func(x []float64) []float64 { return slices.Concat(x[by:], x[:by]) }
			rate := s.rates(t, v)[0]
			// In other company too, which must not matter.
			if shifted := s.rates(t, widened(s.noise(s.cells, 9)), shift(v))[1]; !slices.Equal(shifted, shift(rate)) {
				t.Fatalf("shifted by %d, the rate is %v, want %v", by, shifted, shift(rate))
			}
			if s.Form.Conserves() {
				expectNear(t, "the sum of the rate", floats.Sum(rate), 0, 1e-15*floats.Norm(rate, 1))
			}
		}
	})
}

// task makes random examples for a loss.
func (s *subject) task(t testing.TB, l loss.Loss, count int) (loss.Objective, *loss.Examples) {
	size := 1.0
	if l.Stages() != nil {
		l.Steps, l.Dt, size = 3, s.dt, s.dt
	}
	channels := map[string]int{
		loss.TimeDerivative: 1, loss.Integrated: l.Steps, loss.Rollout: l.Steps + s.cells%2, // forced or not
		loss.Step:             l.Steps + l.Forcings()*(s.Network.Inputs()-1),
		loss.SpaceDerivatives: len(s.Form.Orders()), loss.Interpolation: len(s.Form.Quantities),
	}[l.Name]
	examples := &loss.Examples{
		Count: count, Cells: s.cells, Channels: channels,
		Inputs: s.noise(count*s.cells, 0.3), Labels: s.noise(count*channels*s.cells, size),
	}
	o, err := l.Objective(&s.Form, examples)
	if err != nil {
		t.Fatal(err)
	}
	return o, examples
}

func (s *subject) gradient(t testing.TB, o loss.Objective, examples *loss.Examples, batch []int32) (float64, []float32) {
	trainer, err := device{}.Trainer(s.Model, o, examples)
	if err != nil {
		t.Fatal(err)
	}
	gradient := s.noise(len(s.weights), 1)
	alone, _ := trainer.Gradient(s.weights, batch, nil)
	value, err := trainer.Gradient(s.weights, batch, gradient)
	if err != nil || value != alone {
		t.Fatalf("the loss is %v alone and %v with its gradient; error %v", alone, value, err)
	}
	return value, gradient
}

func TestGradientsAgreeWithFiniteDifferences(t *testing.T) {
	compare := func(t *testing.T, s *subject) {
		measures := []loss.Loss{{Name: loss.Step, Substeps: 2}}
		for _, name := range append(loss.Names(), loss.Rollout) {
			measures = append(measures, loss.Loss{Name: name}, loss.Loss{Name: name, Absolute: true})
		}
		for _, measure := range measures {
			if measure.Check(s.variant, s.TimeStep > 0) != nil {
				continue
			}
			name := fmt.Sprint(measure)
			o, examples := s.task(t, measure, 4)
			batch, weights := []int32{3, 0, 2}, widened(s.weights)
			exact := func(weights []float64) float64 {
				return reference{Model: s.Model, weights: weights}.loss(o, examples, batch)
			}
			value, gradient := s.gradient(t, o, examples, batch)
			expectNear(t, name+" loss", value, exact(weights), 1e-5*value)

			// Along a random direction in each kernel, and in each bias.
			for l, m := range s.Network.Matrices() {
				for part := range 2 {
					direction := make([]float32, len(weights))
					kernel, bias := m.Split(direction)
					block := [][]float32{kernel, bias}[part]
					copy(block, s.noise(len(block), 1))
					const h = 1e-7
					along := widened(direction)
					want := (exact(moved(weights, h, along)) - exact(moved(weights, -h, along))) / (2 * h)
					size := floats.Norm(widened(m.Of(gradient)), 2)
					expectNear(t, fmt.Sprintf("%s slope in layer %d, part %d", name, l, part),
						floats.Dot(widened(gradient), along), want, 5e-5*size+1e-8*value)
				}
			}
		}
	}
	forEachSubject(t, compare)
	forEachSubject(t, compare, true)
}

func paperModel(t testing.TB, shape variant.Shape, cells int) *subject {
	v, _ := variant.Lookup("constrained-coefficients")
	s, err := newSubject(t, "burgers", v, stencil.FiniteVolume, shape, cells)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func firstExamples(n int) (batch []int32) {
	for i := range n {
		batch = append(batch, int32(i))
	}
	return batch
}

func TestALargeBatchIsTheMeanOfItsPartsOnAnyNumberOfCores(t *testing.T) {
	s := paperModel(t, shapes[1], 100)
	batch := firstExamples(chunkLanes(s.cells)*(mostShards+2) + 3)
	o, examples := s.task(t, loss.Loss{Name: loss.TimeDerivative}, len(batch))
	value, gradient := s.gradient(t, o, examples, batch)

	want, wantValue := make([]float64, len(gradient)), 0.0
	for part := range slices.Chunk(batch, 7) {
		share := float64(len(part)) / float64(len(batch))
		partValue, partGradient := s.gradient(t, o, examples, part)
		want, wantValue = moved(want, share, widened(partGradient)), wantValue+share*partValue
	}
	expectNear(t, "the loss", value, wantValue, 1e-6*wantValue)
	expectNear(t, "the gradient's error", floats.Distance(widened(gradient), want, 2), 0, 1e-5*floats.Norm(want, 2))

	for range parallel.Workers() {
		defer parallel.Occupy()()
	}
	if alone, aloneGradient := s.gradient(t, o, examples, batch); alone != value || !slices.Equal(aloneGradient, gradient) {
		t.Error("one core and several give different bits")
	}
}

func TestMinimalFilteringKeepsTheGradient(t *testing.T) {
	for _, activation := range variant.Activations() {
		s := paperModel(t, variant.Shape{Layers: 4, Filters: 25, Kernel: 5, Activation: activation}, 12)
		batch := firstExamples(chunkLanes(s.cells) + 3)
		o, examples := s.task(t, loss.Loss{Name: loss.Integrated}, len(batch))
		value, gradient := s.gradient(t, o, examples, batch)

		direct, _ := device{}.Trainer(s.Model, o, examples)
		for core := range parallel.Workers() {
			w := direct.(*trainer).newWorker(chunkLanes(s.cells))
			if vectorized := simd.InUse() == simd.AVX2 || simd.InUse() == simd.AVX512; (w.back.outputs[1].tiling != nil) != vectorized {
				t.Fatalf("with %v, the tiling is %v", simd.InUse(), w.back.outputs[1].tiling)
			}
			for l := range w.back.outputs {
				w.back.outputs[l].tiling = nil
				for _, p := range w.passes {
					p.layers[l].tiling = nil
				}
			}
			direct.(*trainer).workers[core] = w
		}
		want := make([]float32, len(gradient))
		wantValue, _ := direct.Gradient(s.weights, batch, want)
		expectNear(t, "the loss", value, wantValue, 1e-6*wantValue)
		for l, m := range s.Network.Matrices() {
			got, want := widened(m.Of(gradient)), widened(m.Of(want))
			expectNear(t, fmt.Sprint("the error in layer ", l), floats.Distance(got, want, 2), 0, 2e-6*floats.Norm(want, 2))
		}
	}
}

func TestARateAllocatesNothing(t *testing.T) {
	s := paperModel(t, shapes[0], 32)
	p, _ := device{}.Predictor(s.Model, s.weights, s.cells, 4)
	v, dst := widened(s.noise(4*s.cells, 1)), make([]float64, 4*s.cells)
	if allocations := testing.AllocsPerRun(10, func() { _ = p.Rate(dst, v, 4) }); allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

var benchmarkShapes = map[string]variant.Shape{
	"paper": {Layers: 3, Filters: 32, Kernel: 5, Activation: variant.ReLU},
	"small": {Layers: 3, Filters: 8, Kernel: 3, Activation: variant.ReLU},
}

func reportSpeed(b *testing.B, s *subject, points, passes int) {
	perPoint := float64(b.Elapsed()) / float64(b.N*points)
	b.ReportMetric(perPoint, "ns/point")
	b.ReportMetric(float64(2*passes*len(s.weights))/perPoint, "GFLOP/s")
}

func BenchmarkGradient(b *testing.B) {
	for name, shape := range benchmarkShapes {
		b.Run(name, func(b *testing.B) {
			s := paperModel(b, shape, 32)
			batch, gradient := firstExamples(128), make([]float32, len(s.weights))
			o, examples := s.task(b, loss.Loss{Name: loss.TimeDerivative}, len(batch))
			trainer, _ := device{}.Trainer(s.Model, o, examples)
			for range parallel.Workers() {
				defer parallel.Occupy()()
			}
			for b.Loop() {
				_, _ = trainer.Gradient(s.weights, batch, gradient)
			}
			reportSpeed(b, s, len(batch)*s.cells, 3)
		})
	}
}

func BenchmarkRate(b *testing.B) {
	for name, shape := range benchmarkShapes {
		b.Run(name, func(b *testing.B) {
			s := paperModel(b, shape, 32)
			lanes := device{}.Batching(s.cells, 100)
			p, _ := device{}.Predictor(s.Model, s.weights, s.cells, lanes)
			v, dst := widened(s.noise(lanes*s.cells, 1)), make([]float64, lanes*s.cells)
			for b.Loop() {
				_ = p.Rate(dst, v, lanes)
			}
			reportSpeed(b, s, len(v), 1)
		})
	}
}
