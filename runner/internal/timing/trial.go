// Package timing estimates how long datasets and trials take, on one core of this
// machine.
package timing

import (
	"cmp"
	"math"
	"sync"
	"time"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/optimizer"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/trial"
	"coarsegrain/spec"
)

// Costs are counted in multiply-adds of the matrix kernel, whose time is measured.
// The other work was timed against it; these are for one cell and rate.
const (
	formCost        = 200  // a network's stencils and formula, and moving its data
	fieldCost       = 900  // the same for each field of a System, with its inputs and its Riemann problem
	planeFieldCost  = 2500 // and on a plane, with two of each
	steppingCost    = 150  // an integrator's stages, error control, forcing and scoring
	stencilCost     = 60
	wenoCost        = 150
	spectralCost    = 150
	typicalOutputs  = 10
	typicalChannels = 4
)

// Trial returns the time that a trial takes with the native engine, if no rollout diverges.
func Trial(c *spec.Config) (trainSeconds, evaluateSeconds float64) {
	v, known := variant.Lookup(c.Variant)
	if !known {
		return 0, 0
	}
	network := variant.Network{Shape: c.Network, Outputs: typicalOutputs}
	if v.Through == variant.Directly {
		network.Outputs = 1
	} else if v.Interpolates() {
		network.Outputs = (c.ResampleFactor - 1) * (c.Stencil.Size - c.Stencil.AccuracyOrder)
	}
	if fields := len(c.Equation.FieldNames()); v.Learned && c.Equation.Dimensions() > 1 {
		network = planeNetwork(c)
	} else if c.IsGeneral() {
		network.Fields, network.Channels, network.Outputs = fields, typicalChannels*fields, network.Outputs*fields
	}
	if v.Learned {
		trainSeconds = trainingCost(c, network)*multiplyAddSeconds() + labellingSeconds(c)
	}
	if !v.Interpolates() {
		evaluateSeconds = rolloutSeconds(c, v, network)
	}
	return trainSeconds, evaluateSeconds
}

func rateCost(network variant.Network) float64 {
	if network.OnPlane {
		return float64(network.Size() + planeFieldCost*network.Fields)
	}
	return float64(network.Size() + max(formCost, fieldCost*network.Fields))
}

func trainingCost(c *spec.Config, network variant.Network) float64 {
	perRate := rateCost(network)
	perPoint := perRate * float64(c.Measure().Evaluations())
	update := 0.0
	for _, m := range network.Matrices() {
		weights := float64(m.Rows() * m.Outputs)
		update += 250 * weights
		if c.Training.Optimizer == optimizer.SOAP {
			update += 7 * weights * float64(m.Rows()+m.Outputs)
		}
	}
	// Each entry of the log takes a sample; the end, a fifth of the data twice.
	validation := trial.LoggedPoints + 0.4*float64(c.Data.Realizations*c.Data.Snapshots*c.Equation.Points*c.Data.Scale())
	if network.OnPlane {
		validation = trial.LoggedPoints + 0.4*float64(snapshots(c))*c.ExampleCells(false)
	}
	cost := float64(c.Training.Steps)*(3*perPoint*float64(c.Training.BatchPoints)+update) + validation*perPoint
	if r := c.Training.Rollouts; r.Steps > 0 {
		cost += float64(r.Steps) * (3*perRate*float64(c.RolloutLoss().Evaluations()*r.BatchPoints) + update)
	}
	return cost
}

// nominalStep is about that of a rollout.
func nominalStep(c *spec.Config, v variant.Variant) float64 {
	switch {
	case c.TimeStep > 0:
		return c.TimeStep
	case v.Stepper == variant.Hancock:
		return c.Evaluation.Courant * c.LongestStep() / 2
	case v.Stepper == variant.Exponential:
		return cmp.Or(c.Evaluation.SpectralStep, 1e-3)
	}
	return math.Min(c.Evaluation.MaxStep, c.LongestStep())
}

func rolloutSeconds(c *spec.Config, v variant.Variant, network variant.Network) float64 {
	stages, perRate, step := 3.0, float64(steppingCost+stencilCost), nominalStep(c, v)
	switch {
	case c.TimeStep > 0:
		stages, perRate = 1, rateCost(network)
	case v.Stepper == variant.Hancock:
		stages, perRate = 1, stencilCost
	case v.Network:
		perRate = steppingCost + rateCost(network)
	case v.Stepper == variant.Exponential:
		perRate = spectralCost
	case !v.Learned && v.Godunov:
		perRate += wenoCost
	}
	e := c.Evaluation
	cells := float64(c.Equation.PointCount()) * math.Pow(float64(e.DomainScale)/float64(c.ResampleFactor), float64(c.Equation.Dimensions()))
	cellSteps := rolledOut(c) / step * cells
	if !v.Learned && c.IsGeneral() && c.Data.File == "" {
		return cellSteps * cellStepSeconds(c, v)
	} else if !v.Learned && c.Equation.Dimensions() > 1 {
		perRate = float64(planeFieldCost * len(c.Equation.FieldNames()))
	}
	return cellSteps * stages * perRate * multiplyAddSeconds()
}

// rolledOut is the length of all rollouts together. Those of a plane's file cover two fifths of it at most.
func rolledOut(c *spec.Config) float64 {
	all := float64(rollouts(c)) * c.Evaluation.Duration
	if c.Data.File != "" && c.Equation.Dimensions() > 1 {
		return min(all, 0.4*float64(statesInFile(c))*c.Data.Interval)
	}
	return all
}

// rollouts counts both splits. With nothing random, each has one solution.
func rollouts(c *spec.Config) int {
	if c.Data.File == "" && !c.Equation.Random() {
		return 2
	}
	return c.Evaluation.Realizations + c.Evaluation.ValidationRealizations
}

// multiplyAddSeconds times the paper's middle layer, for a few milliseconds.
var multiplyAddSeconds = sync.OnceValue(func() float64 {
	const channels, taps, lanes, points, stride = 32, 5, 16, 512, 592
	var x simd.Views
	x.Point(simd.Aligned[float32](channels*stride), channels*taps, func(j int) int { return j/taps*stride + j%taps*lanes })
	y := simd.Rows{Data: simd.Aligned[float32](channels * stride), Count: channels, Length: points, Stride: stride}
	weights, shortest := make([]float32, channels*taps*channels), math.Inf(1)
	for range 20 {
		started := time.Now()
		simd.Weigh(y, weights, &x, simd.Finish{})
		shortest = min(shortest, time.Since(started).Seconds())
	}
	return shortest / float64(len(weights)*points)
})
