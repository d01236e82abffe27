package optimizer

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/variant"
)

// oneMatrix has weights of 8 rows, the bias included, and 5 columns.
var oneMatrix = variant.Network{Shape: variant.Shape{Layers: 1, Kernel: 7}, Outputs: 5}

func mustNew(t testing.TB, name string, n variant.Network, weightDecay float64) *Optimizer {
	o, err := New(name, n, weightDecay)
	if err != nil {
		t.Fatal(err)
	}
	return o
}

func expectNear(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if near := math.Abs(got-want) <= tolerance; !near {
		t.Errorf("%s is %.9g, want %.9g", what, got, want)
	}
}

func noise(random *rand.Rand, n int) []float32 {
	x := make([]float32, n)
	for i := range x {
		x[i] = float32(random.NormFloat64())
	}
	return x
}

func dense(rows, columns int, data []float32) *mat.Dense {
	m := mat.NewDense(rows, columns, nil)
	m.Apply(func(i, j int, _ float64) float64 { return float64(data[i*columns+j]) }, m)
	return m
}

func TestAdamsFirstTwoSteps(t *testing.T) {
	o, w := mustNew(t, Adam, variant.Network{Outputs: 1}, 0), []float32{1}
	o.Update(w, []float32{2}, 1, 0.1)
	expectNear(t, "the weight", float64(w[0]), 0.9, 1e-7)
	o.Update(w, []float32{-1}, 2, 0.1)
	mean, square := (0.09*2-0.1)/0.19, (0.0099*4+0.01)/0.0199
	expectNear(t, "the weight", float64(w[0]), 0.9-0.1*mean/math.Sqrt(square), 1e-6)
}

func TestWeightDecaySparesBiases(t *testing.T) {
	w := slices.Repeat([]float32{1}, oneMatrix.Size())
	mustNew(t, Adam, oneMatrix, 0.5).Update(w, make([]float32, len(w)), 1, 0.5)
	if want := append(slices.Repeat([]float32{0.75}, 35), 1, 1, 1, 1, 1); !slices.Equal(w, want) {
		t.Errorf("got %v", w)
	}
}

func TestSchedules(t *testing.T) {
	for _, c := range []struct {
		name        string
		steps, step int
		want        float64
	}{
		{Step, 100, 50, 2}, {Step, 100, 51, 0.2}, {Step, 1, 1, 2},
		{Cosine, 2100, 1, 0.02}, {Cosine, 2100, 100, 2}, {Cosine, 2100, 1101, 1}, {Cosine, 2100, 2100, 0},
		{Cosine, 200, 10, 1}, {Cosine, 1, 1, 2},
	} {
		expectNear(t, c.name, Schedule{c.name, 2, c.steps}.Rate(c.step), c.want, 2e-6)
	}
}

// stretched returns a random symmetric matrix with eigenvalues from 1 down to 1/ratio.
func stretched(random *rand.Rand, n int, ratio float64) (m, vectors *mat.Dense) {
	var qr mat.QR
	qr.Factorize(dense(n, n, noise(random, n*n)))
	m, vectors = new(mat.Dense), new(mat.Dense)
	qr.QTo(vectors)
	values := mat.NewDiagDense(n, nil)
	for i := range n {
		values.SetDiag(i, math.Pow(ratio, -float64(i)/float64(n-1)))
	}
	m.Product(vectors, values, vectors.T())
	return m, vectors
}

// descend minimizes |A(W - target)B|², whose curvature is what SOAP assumes.
func descend(t *testing.T, name string) (loss float64) {
	const steps = 600
	random := rand.New(rand.NewPCG(1, 1))
	a, _ := stretched(random, 8, 30)
	b, _ := stretched(random, 5, 30)
	o, miss, gradient := mustNew(t, name, oneMatrix, 0), noise(random, 40), make([]float32, 40)
	for step := 1; step <= steps; step++ {
		var residual, slope mat.Dense
		residual.Product(a, dense(8, 5, miss), b)
		slope.Product(a, &residual, b)
		for i, g := range slope.RawMatrix().Data {
			gradient[i] = float32(g)
		}
		o.Update(miss, gradient, step, Schedule{Cosine, 0.03, steps}.Rate(step))
		loss = math.Pow(mat.Norm(&residual, 2), 2)
	}
	return loss
}

func TestSOAPBeatsAdamWhereTheCurvatureIsRotated(t *testing.T) {
	adam, soap := descend(t, Adam), descend(t, SOAP)
	if better := adam < 1e-2 && soap < adam/10; !better {
		t.Errorf("Adam reached %g and SOAP %g", adam, soap)
	}
}

func expectOrthonormal(t *testing.T, b *eigenbasis) {
	t.Helper()
	n := b.rows.height
	var gram mat.Dense
	gram.Mul(dense(n, n, b.rows.data), dense(n, n, b.columns.data))
	gram.Sub(&gram, mat.NewDiagDense(n, slices.Repeat([]float64{1}, n)))
	expectNear(t, "the distance from orthonormal", mat.Norm(&gram, math.Inf(1)), 0, 1e-4)
}

func TestAnEigenbasisConvergesAndSorts(t *testing.T) {
	const n = 6
	moment, vectors := stretched(rand.New(rand.NewPCG(2, 2)), n, 1000)
	b := newEigenbasis(n)
	b.start()
	for i, x := range moment.RawMatrix().Data {
		b.moment.data[i] = float32(x)
	}
	for range 20 {
		b.improve()
	}
	expectOrthonormal(t, b)
	for k := range n {
		expectNear(t, "an alignment", math.Abs(mat.Dot(dense(n, n, b.rows.data).RowView(k), vectors.ColView(k))), 1, 1e-5)
	}
}

func TestAnEigenbasisSurvivesAnyMoment(t *testing.T) {
	const n = 33
	random := rand.New(rand.NewPCG(3, 3))
	for _, size := range []float32{0, 1e-18, 1, 1e15, float32(math.Inf(1)), float32(math.NaN())} {
		b, x := newEigenbasis(n), newMatrix(2, n) // so the moment is singular
		for round := range 4 {
			copy(x.data, noise(random, 2*n))
			simd.Scale(x.data, size, x.data)
			b.observe(x)
			if round == 0 {
				b.start()
			}
			b.improve()
			expectOrthonormal(t, b)
		}
	}
}

func TestStateIsAllThatAnOptimizerRemembers(t *testing.T) {
	for _, name := range Names() {
		random := rand.New(rand.NewPCG(4, 4))
		unbroken, w := mustNew(t, name, oneMatrix, 0.1), noise(random, 40)
		resumed, resumedW := mustNew(t, name, oneMatrix, 0.1), []float32(nil)
		for step := 1; step <= 3*refreshEvery; step++ {
			if step == refreshEvery+7 {
				resumedW = slices.Clone(w)
				for i, memory := range resumed.State() {
					copy(memory, unbroken.State()[i])
				}
			}
			gradient := noise(random, 40)
			unbroken.Update(w, gradient, step, 0.01)
			if resumedW != nil {
				resumed.Update(resumedW, gradient, step, 0.01)
			}
		}
		if !slices.Equal(w, resumedW) {
			t.Errorf("%s: %v after a break, %v without", name, resumedW, w)
		}
	}
}

func BenchmarkUpdate(b *testing.B) {
	network := variant.Network{Shape: variant.Shape{Layers: 3, Filters: 32, Kernel: 5}, Outputs: 9}
	for _, name := range Names() {
		b.Run(name, func(b *testing.B) {
			random, size := rand.New(rand.NewPCG(5, 5)), network.Size()
			o, w, gradients, step := mustNew(b, name, network, 0), noise(random, size), noise(random, 2*size), 0
			for b.Loop() {
				step++
				o.Update(w, gradients[random.IntN(size):], step, 1e-3)
			}
		})
	}
}
