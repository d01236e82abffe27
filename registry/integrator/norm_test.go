package integrator

import (
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/registry/axis"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/stencil"
)

// The rate holds the norm still, and leaves any growth to the steps.
func TestStepsDoNotRaiseABoundedNorm(t *testing.T) {
	grid := equation.Grid{Axis: axis.Periodic(16, 1), Length: 16}
	growing := func(dst, v []float64, _ int) error {
		for i := range v {
			dst[i] = 50 * math.Abs(v[i]) * (v[i] - v[(i+1)%len(v)])
		}
		return nil
	}
	worstUnheld := 0.0
	for seed := range uint64(8) {
		random := rand.New(rand.NewPCG(seed, 0))
		initial := make([]float64, grid.Cells)
		for i := range initial {
			initial[i] = 0.3 + random.NormFloat64()
		}
		for _, bounded := range []bool{false, true} {
			o := evaluation
			o.Bounded = bounded
			b := newBatch(scheme.Corrected(growing), grid, []Problem{{Initial: initial}}, Outputs{1, 2}, o, func(int, int, []float64) {})
			must(0, b.refill())
			for !b.lanes[0].ended {
				before := floats.Norm(b.v, 2)
				must(0, b.step())
				growth := floats.Norm(b.v, 2)/before - 1
				if !bounded {
					worstUnheld = max(worstUnheld, growth)
				} else if !(growth < 1e-13) {
					t.Fatalf("seed %d: a step raised the norm by %g", seed, growth)
				}
			}
			if drift := floats.Sum(b.v) - floats.Sum(initial); bounded && !(math.Abs(drift) < 1e-10) {
				t.Errorf("seed %d: the sum moved by %g", seed, drift)
			}
		}
	}
	if worstUnheld < 1e-6 {
		t.Errorf("plain steps raise the norm by only %g, so the test shows nothing", worstUnheld)
	}
}

func TestHoldingTheNormLetsForcingWork(t *testing.T) {
	grid := equation.Grid{Axis: axis.Periodic(2, 1), Length: 2}
	o := evaluation
	o.Bounded = true
	// With a lean of 0 only the mean is forced, and the small gap between the cells must stay.
	for _, lean := range []float64{1, 0} {
		const gap = 1e-6
		forcing := equation.ForcingFunc(func(dst []float64, t float64) { dst[0], dst[1] = (1+lean)*math.Cos(t), math.Cos(t) })
		r := solve(t, pointwise(func(float64) float64 { return 0 }), grid, []Problem{{Initial: []float64{gap, 0}, Forcing: forcing}}, Outputs{3, 2}, o)
		v := r.states[0][1]
		if want := gap + lean*math.Sin(3); !(math.Abs((v[0]-v[1])/want-1) < 1e-4) {
			t.Errorf("lean %g: the cells differ by %g, want %g", lean, v[0]-v[1], want)
		}
	}
}

func TestAHeldNormDoesNotDependOnTheBatch(t *testing.T) {
	e := builtin("burgers")
	grid := e.Grid(stencil.FiniteVolume, 16)
	rate, problems := scheme.Corrected(must(scheme.WENO(e, grid, equation.Exact))), realizations(e, grid, 5)
	o := evaluation
	o.Bounded = true
	together := solve(t, rate, grid, problems, Outputs{0.5, 5}, o)
	o.Lanes = 1
	if alone := solve(t, rate, grid, problems, Outputs{0.5, 5}, o); !reflect.DeepEqual(alone.states, together.states) {
		t.Error("the states differ")
	}
}
