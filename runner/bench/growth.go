package main

import (
	"context"
	"fmt"
	"os"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/scheme"
	"coarsegrain/registry/spectral"
	"coarsegrain/registry/stencil"
	"coarsegrain/runner/internal/display"
)

// A march returns what takes so many steps of one plane, with so many cells along each side.
type march func(side, steps int) func()

func builtinOn(name string, side int) (*equation.Equation, equation.Grid, []float64) {
	d, _ := equation.Builtin(name)
	d.Points, d.PointsY = side, side
	e := must(equation.New(d))
	return e, e.Grid(stencil.FiniteVolume, 1), e.Realize(0, equation.Test, 0).Initial()
}

func learnedSteps(side, steps int) func() {
	c, m := planeModel(fmt.Sprintf("equation.points={x: %d, y: %[1]d}", 8*side))
	return planeRoller(c, m, 1, steps)
}

func musclSteps(side, steps int) func() {
	e, grid, v := builtinOn("shallow-water-2d", side)
	split, next := scheme.NewSplit(e, grid), make([]float64, len(v))
	return func() {
		for range steps {
			split.Step(next, v, v, nil, []float64{0.9 * grid.Dx / split.Speeds(v, 1)[0]})
		}
	}
}

func wenoRates(side, steps int) func() {
	e, grid, v := builtinOn("shallow-water-2d", side)
	rate, dst := must(scheme.WENO(e, grid, equation.Exact)), make([]float64, len(v))
	return func() {
		for range steps {
			check(rate(dst, v, 1))
		}
	}
}

func spectralSteps(side, steps int) func() {
	e, grid, v := builtinOn("gray-scott-2d", side)
	return func() { check(spectral.Step(context.Background(), e, grid, [][]float64{v}, 0.01, steps)) }
}

// growth has no peer, and prints a table of its own. It takes one core, since more would flatter the larger plane.
func growth() (ours, peers float64) {
	const small, large = 80, 256
	table := display.NewTable("a step of", fmt.Sprintf("a cell of %d²", small), fmt.Sprintf("a cell of %d²", large), "ten times the cells take")
	table.AlignRight(1, 2, 3)
	for _, m := range []struct {
		name string
		march
		steps int // on the large plane, beside which setting up costs little
	}{
		{"the learned burgers-2d", learnedSteps, 50}, {"muscl on shallow-water-2d", musclSteps, 50},
		{"weno on it, one rate", wenoRates, 50}, {"spectral on gray-scott-2d", spectralSteps, 300},
	} {
		var each []float64
		for _, side := range []int{small, large} {
			steps := m.steps * (large * large / (side * side))
			onOneCore(func() { each = append(each, 1e9*best(m.march(side, steps))/float64(steps*side*side)) })
		}
		table.Add(m.name, fmt.Sprintf("%.1f ns", each[0]), fmt.Sprintf("%.1f ns", each[1]), fmt.Sprintf("%.1f×", 10*each[1]/each[0]))
	}
	check(table.Write(os.Stdout))
	return 0, 0
}
