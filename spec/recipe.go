package spec

import (
	"coarsegrain/internal/numeric"
	"coarsegrain/registry/exact"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/optimizer"
	"coarsegrain/registry/variant"
)

// Recipes lists the named sets of defaults for training.
func Recipes() []string { return []string{"fast", "paper"} }

// RecipeSummary describes one in a line.
func RecipeSummary(name string) string {
	return map[string]string{
		"fast":  "small batches and a cosine schedule: a model in seconds",
		"paper": "the paper's training: 40,000 Adam steps on large batches",
	}[name]
}

// recipeDefaults returns the recipe's settings for a draft that has all but its Training
// resolved. They depend on the kind of equation, never on its name, which is a
// label. They were chosen on validation rollouts.
func recipeDefaults(d *draft) Training {
	recipe, c, v := d.Training.Recipe, d.Config, d.variant
	if recipe == "paper" {
		// A batch is 128·R examples of points/R cells each.
		return Training{Recipe: recipe, Steps: 40_000, BatchPoints: 128 * c.Equation.Points, Optimizer: optimizer.Adam, Schedule: optimizer.Step}
	}
	t := Training{
		Recipe: recipe, Steps: 8000, BatchPoints: 4096, Optimizer: optimizer.Adam, Schedule: optimizer.Cosine,
		Mirror: v.Network, // constants do not get through the data even once
		// An unconstrained model would start at v = 0, where a flux like v² has no slope to follow.
		ZeroLastLayer: v.StartsAsStandard(),
	}
	e := factsOf(c.Equation).equation
	if e == nil {
		return t // it is at fault, and the spec will be refused
	}
	// Without damping, as on KdV, SOAP gives a lower loss but less stable rollouts.
	if e.Dissipative() || isThorough(d) {
		t.Optimizer = optimizer.SOAP
	}
	if isThorough(d) && v.Network {
		t.Steps = 16_000
	}
	// Ripples cost accuracy, so they are for where nothing else damps short waves.
	// On Burgers at 4× and 8× they double or triple the MAE.
	switch shocks := exact.Of(e.Definition).CapturesShocks; {
	case !v.Network:
		t.Steps = 500 // Burgers' Godunov constants at 4× turn unstable in a long training
	case e.System() != nil: // which has the guard and rollouts in their place
	case !shocks && !e.Dissipative():
		t.Ripple = 0.15
	case shocks && (c.ResampleFactor >= 16 || isThorough(d)):
		t.Ripple = 0.05
	}
	return t
}

// when makes a default that depends on a draft.
func when(holds func(*draft) bool, then, otherwise any) func(*draft) any {
	return func(d *draft) any {
		if holds(d) {
			return then
		}
		return otherwise
	}
}

func learnsSmoothStep(d *draft) bool { return learnsStep(d) && !exact.Of(d.Equation).CapturesShocks }

// defaultRolloutSteps are a share of the steps before them, so that a short training stays short.
func (d *draft) defaultRolloutSteps() any {
	if !isThorough(d) {
		return nil
	}
	return d.Training.Steps / 8
}

// isThorough holds where recipe fast has to make a stable model with no one to tune it: for
// a learned step, and for a network on one's own equation. It then trains for longer, and
// through rollouts.
func isThorough(d *draft) bool {
	return d.point.given(keyAt["training.recipe"]) != "paper" && (learnsStep(d) || hasUntunedNetwork(d) && rollsOut(d))
}

// defaultNoise teaches a learned step to damp the short waves that its data lack, as ripples
// do for a rate. Where the equation damps them at once, it only costs accuracy.
func (d *draft) defaultNoise() any {
	e := d.facts.equation
	if e == nil || !learnsStep(d) || !isThorough(d) || e.Dissipative() && !exact.Of(e.Definition).CapturesShocks {
		return nil
	}
	return 0.001
}

func (d *draft) defaultRolloutRate() any {
	return numeric.Round(d.Training.LearningRate/when(isThorough, 3.0, 10.0)(d).(float64), 15) // as a spec would write it
}

// defaultLearningRate follows the optimizer too, which a spec may have changed.
func defaultLearningRate(c Config) float64 {
	v, _ := variant.Lookup(c.Variant)
	switch paper := c.Training.Recipe == "paper"; {
	case paper && (c.Loss.Name == loss.Interpolation || !exact.Of(c.Equation).CapturesShocks && c.ResampleFactor >= 16):
		return 1e-3
	case paper:
		return 3e-3
	case !v.Network:
		return 3e-2 // a few constants have far to go
	case c.Training.Optimizer == optimizer.SOAP:
		return 6e-3
	}
	return 3e-3
}
