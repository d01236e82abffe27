package axis

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
)

func TestAPeriodicAxisGoesRoundAsOftenAsItMust(t *testing.T) {
	a, want := Periodic(2, 1), []int{3, 4, 1, 2, 3, 4, 1, 2, 3, 4, 1, 2, 3, 4, 1, 2}
	if got := Window(a, make([]int, 16), []int{1, 2, 3, 4}, -3, 8, 2); !slices.Equal(got, want) {
		t.Errorf("the window is %v", got)
	}
	padded := make([]int, 16)
	copy(padded[6:], []int{1, 2, 3, 4})
	if FillGhosts(a, Padded[int]{Data: padded, Start: 6, Rows: 1, Lanes: 2}, 3, 3); !slices.Equal(padded, want) {
		t.Errorf("the padded row is %v", padded)
	}
}

func TestConserve(t *testing.T) {
	a, rate, flux := Periodic(3, 0.5), make([]float32, 3), []float32{1, 2, 4, 0}
	Finish(a, 0, flux, 1)
	if FluxDifference(a, rate, flux, 1); !slices.Equal(rate, []float32{-2, -4, 6}) {
		t.Errorf("got %v", rate)
	}
}

// For a linear map A, y·Ax = Aᵀy·x.
func TestAdjoints(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	noise := func(n int) (x []float64) {
		for range n {
			x = append(x, random.NormFloat64())
		}
		return x
	}
	for cells := 1; cells < 9; cells++ {
		const lanes, reach = 3, 4
		a, n := Periodic(cells, 0.3), cells*lanes
		x, y := noise(n+2*reach*lanes), noise(n+2*reach*lanes)
		FillGhosts(a, Padded[float64]{Data: x, Start: reach * lanes, Rows: 1, Lanes: lanes}, reach, reach)
		want := floats.Dot(x, y)
		FoldGhosts(a, Padded[float64]{Data: y, Start: reach * lanes, Rows: 1, Lanes: lanes}, reach, reach)
		if got := floats.Dot(x[reach*lanes:][:n], y[reach*lanes:][:n]); !(math.Abs(got-want) < 1e-12) {
			t.Errorf("ghosts of %d cells: %v, and not %v", cells, got, want)
		}

		flux, rate, inFlux, inRate := noise(n+lanes), noise(n), noise(n+lanes), noise(n)
		Finish(a, 0, flux, lanes)
		FluxDifference(a, rate, flux, lanes)
		ConserveAdjoint(a, 0, inFlux, inRate, lanes)
		if got, want := floats.Dot(inFlux[:n], flux[:n]), floats.Dot(inRate, rate); !(math.Abs(got-want) < 1e-12) {
			t.Errorf("fluxes of %d cells: %v, and not %v", cells, got, want)
		}
	}
}
