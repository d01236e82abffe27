package loss

import (
	"math"
	"slices"
	"testing"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/stencil"
)

// rippled returns flat states of that value, with labels of 2, after AddRipples.
func rippled(t *testing.T, flux string, value float32) (x *Examples, gamma float64) {
	e, err := equation.New(equation.Definition{Flux: flux, Length: 8, Points: 16, Initial: equation.Signal{Expression: "2 + sin(pi*x/4)"}})
	if err != nil {
		t.Fatal(err)
	}
	const count, cells = 2000, 16
	grid := e.Grid(stencil.FiniteVolume, 1)
	x = &Examples{Count: count, Cells: cells, Channels: 1, Inputs: slices.Repeat([]float32{value}, count*cells), Labels: slices.Repeat([]float32{2}, count*cells)}
	if err := x.AddRipples(e, grid, 0.3); err != nil {
		t.Fatal(err)
	}
	return x, rippleDamping / e.StableStep(grid)
}

func TestRipplesLoseEnergyAndKeepTheMean(t *testing.T) {
	x, gamma := rippled(t, "v + v_xx", 0) // whose centred schemes conserve energy
	var energy, change float64
	for n := range x.Count {
		var sum, rateSum float64
		for i, v := range x.Input(n) {
			rate := float64(x.Label(n, 0)[i]) - 2
			sum, rateSum = sum+float64(v), rateSum+rate
			energy, change = energy+float64(v*v), change+float64(v)*rate
		}
		if kept := math.Abs(sum) < 1e-7 && math.Abs(rateSum) < 1e-5; !kept {
			t.Fatalf("ripple %d sums to %g, and its rate to %g", n, sum, rateSum)
		}
	}
	// For H = sin²(k/2), the mean of H¹⁵ over that of H¹².
	if got, want := -change/energy/gamma, 25.*27*29/(26*28*30); !(math.Abs(got-want) < 0.01) {
		t.Errorf("ripples decay at %g γ, want %g γ", got, want)
	}
	// The amplitude is uniform squared, whose mean square is 1/5.
	if got, want := gamma*math.Sqrt(5*energy/float64(len(x.Inputs))), 0.3*2; !(math.Abs(got/want-1) < 0.05) {
		t.Errorf("the largest ripples' damping is %g, want %g", got, want)
	}
}

func TestRipplesFadeAtShocks(t *testing.T) {
	v, ripple := make([]float32, 32), slices.Repeat([]float64{1}, 32)
	for i := range v {
		v[i] = float32(i) // a sawtooth, with its shock at the ends
	}
	keepClearOfShocks(ripple, v)
	if faded := max(ripple[0], ripple[31]) < 0.01 && slices.Min(ripple[3:29]) == 1; !faded {
		t.Errorf("got %.3f", ripple)
	}
}

func TestRipplesStayWhereTheFluxIsDefined(t *testing.T) {
	x, _ := rippled(t, "sqrt(v) + v_xx", 1e-3)
	if sum := (Loss{}).zeroError(x.Labels); math.IsNaN(sum) || slices.Max(x.Inputs) == 1e-3 {
		t.Errorf("the labels' sum of squares is %g, and the largest input %g", sum, slices.Max(x.Inputs))
	}
}
