package solver_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"slices"

	"coarsegrain/runner/solver"
)

// A sine wave steepens into a shock and decays, by a model for Burgers' equation
// whose cells are much wider than the shock.
func Example() {
	model, err := solver.Load("testdata/format-1.npz")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("flux %s, dx = %.4f\n", model.Flux(), model.Dx())

	v := make([]float64, 32)
	for i := range v {
		v[i] = math.Sin((float64(i) + 0.5) * model.Dx())
	}
	rate := make([]float64, len(v))
	if err := model.Rate(rate, v); err != nil {
		log.Fatal(err)
	}
	fmt.Printf("largest v_t: %.2f\n", slices.Max(rate))

	states, err := model.Integrate(context.Background(), v, solver.Options{Every: 2, Steps: 2})
	if err != nil {
		log.Fatal(err)
	}
	for step, state := range states {
		fmt.Printf("t = %d: largest v is %.2f\n", 2*step, slices.Max(state))
	}
	// Output:
	// flux 0.5*v^2 - 0.01*v_x, dx = 0.1963
	// largest v_t: 0.49
	// t = 0: largest v is 1.00
	// t = 2: largest v is 0.88
	// t = 4: largest v is 0.57
}

// Water that was trained between walls flows down a channel with open ends, against a drag.
func ExampleModel_WithEnds() {
	model, err := solver.Load("testdata/format-3-system.npz")
	if err == nil {
		model, err = model.WithEnds(solver.End{Kind: solver.Outflow}, solver.End{Kind: solver.Outflow})
	}
	if err != nil {
		log.Fatal(err)
	}
	const cells = 20
	state := slices.Concat(slices.Repeat([]float64{1}, cells), slices.Repeat([]float64{0.4}, cells))
	drag := func(c []float64, _ float64) { copy(c, slices.Repeat([]float64{math.Ln2}, cells)) }
	states, err := model.Integrate(context.Background(), state, solver.Options{Every: 1, Steps: 1, Coefficients: solver.CoefficientValues{"drag": drag}})
	if err != nil {
		log.Fatal(err)
	}
	for f, name := range model.Fields() {
		fmt.Printf("%s is %.3f\n", name, states[1][f*cells])
	}
	// Output:
	// h is 1.000
	// hu is 0.200
}
