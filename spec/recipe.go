package spec

import (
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

// recipeDefaults returns a recipe's settings for c, which has all but its Training
// resolved. They depend on the kind of equation, never on its name, which is a
// label. They were chosen on validation rollouts.
func recipeDefaults(recipe string, c Config) Training {
	if recipe == "paper" {
		// A batch is 128·R examples of points/R cells each.
		return Training{Recipe: recipe, Steps: 40_000, BatchPoints: 128 * c.Equation.Points, Optimizer: optimizer.Adam, Schedule: optimizer.Step}
	}
	v, _ := variant.Lookup(c.Variant)
	t := Training{
		Recipe: recipe, Steps: 8000, BatchPoints: 4096, Optimizer: optimizer.Adam, Schedule: optimizer.Cosine,
		Mirror: v.Network, // constants do not get through the data even once
		// An unconstrained model would start at v = 0, where a flux like v² has no slope to follow.
		ZeroLastLayer: v.Constrained(),
	}
	e := factsOf(c.Equation).equation
	if e == nil {
		return t // it is at fault, and the spec will be refused
	}
	// Without damping, as on KdV, SOAP gives a lower loss but less stable rollouts.
	if e.Dissipative() {
		t.Optimizer = optimizer.SOAP
	}
	// Ripples cost accuracy, so they are for where nothing else damps short waves.
	// On Burgers at 4× and 8× they double or triple the MAE.
	switch shocks := exact.Of(e.Definition).CapturesShocks; {
	case !v.Network:
		t.Steps = 500 // Burgers' Godunov constants at 4× turn unstable in a long training
	case !shocks && !e.Dissipative():
		t.Ripple = 0.15
	case shocks && c.ResampleFactor >= 16:
		t.Ripple = 0.05
	}
	return t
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
