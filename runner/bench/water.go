package main

import (
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/internal/parallel"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/stencil"
	"coarsegrain/runner/internal/trial"
	"coarsegrain/spec"
)

// A solution is the depths at the end of the hump of water, and the seconds that they took.
type solution struct {
	Seconds float64
	Depths  []float64
}

func hump(side int) (*spec.Config, *equation.Equation) {
	c := must(spec.Load("runner/bench/water.yaml", []string{fmt.Sprintf("equation.points={x: %d, y: %[1]d}", side)})).Trials[0].Config
	return c, must(equation.New(c.Equation))
}

// byMUSCL includes setting the solver up, which the peer leaves out.
func byMUSCL(side int, until float64) (s solution) {
	c, e := hump(side)
	stepper, p := must(trial.Trained{}.Stepper(nil, c, e, 1)), integrator.Problem{Initial: e.Realize(0, equation.Test, 0).Initial()}
	s.Seconds = timed(func() {
		divergedAt, err := stepper.Solve(context.Background(), e.Units, p, integrator.Outputs{Interval: until, Count: 2}, func(_ int, v []float64) {
			s.Depths = append(s.Depths[:0], v[:side*side]...)
		})
		if check(err); !math.IsNaN(divergedAt) {
			check(errors.New("muscl diverged"))
		}
	})
	return s
}

func byClawpack(side int) (s solution) {
	runPeer(&s, "clawpack_peer.py", fmt.Sprint(side))
	return s
}

// onOneCore counts the others as busy.
func onOneCore(run func()) {
	for range parallel.Workers() - 1 {
		defer parallel.Occupy()()
	}
	run()
}

// humpAtEqualError gives muscl's time for the error that Clawpack has on 128² cells, between those of
// the grids round it. The truth is the mean of both on 512², so that it favours neither.
func humpAtEqualError() (ours, theirs float64) {
	const side, finest, until, tries = 128, 512, 0.5, 3
	if lacks("clawpack", "'make clawpack' installs it, with gfortran") {
		return 0, 0
	}
	truth := byClawpack(finest).Depths
	floats.Add(truth, byMUSCL(finest, until).Depths)
	floats.Scale(0.5, truth)
	_, e := hump(finest)
	measure := func(side int, solve func() solution) (seconds, miss float64) {
		s, means := solve(), make([]float64, side*side)
		for range tries {
			s.Seconds = min(s.Seconds, solve().Seconds)
		}
		e.Grid(stencil.FiniteVolume, finest/side).Coarsen(means, truth)
		return s.Seconds, floats.Distance(s.Depths, means, 1) / float64(len(means))
	}
	theirs, goal := measure(side, func() solution { return byClawpack(side) })
	onOneCore(func() {
		seconds, miss := measure(side, func() solution { return byMUSCL(side, until) })
		other := map[bool]int{true: 2 * side, false: side / 2}[miss > goal]
		otherSeconds, otherMiss := measure(other, func() solution { return byMUSCL(other, until) })
		ours = seconds * math.Pow(otherSeconds/seconds, math.Log(goal/miss)/math.Log(otherMiss/miss))
		fmt.Printf("on %d² cells Clawpack errs by %.3g in %s, and muscl by %.3g in %s; on %d² muscl errs by %.3g in %s\n",
			side, goal, duration(theirs), miss, duration(seconds), other, otherMiss, duration(otherSeconds))
	})
	return ours, theirs
}
