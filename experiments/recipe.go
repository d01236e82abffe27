package experiments

import (
	"coarsegrain/registry/equation"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/optimizer"
	"coarsegrain/registry/variant"
)

// Recipe is a named set of defaults for training.
type Recipe struct{ Name, Summary string }

// Recipes lists them.
func Recipes() []Recipe {
	return []Recipe{
		{"fast", "small batches and a cosine schedule: a model in seconds"},
		{"paper", "the paper's training: 40,000 Adam steps on large batches"},
	}
}

func recipeNames() []string {
	var names []string
	for _, r := range Recipes() {
		names = append(names, r.Name)
	}
	return names
}

// recipeDefaults returns a recipe's settings for c, which has all but its
// Training resolved. They must not depend on the equation's name, which is a
// label; factsOf(c.Equation) has the parsed equation, or nil if it is at fault.
func recipeDefaults(recipe string, c Config) Training {
	t := Training{Recipe: recipe, LearningRate: 3e-3, Optimizer: optimizer.Adam}
	if recipe != "paper" {
		t.Steps, t.BatchPoints, t.Schedule, t.Mirror = 8000, 4096, optimizer.Cosine, true
		v, _ := variant.Lookup(c.Variant)
		t.ZeroLastLayer = v.Constrained()
		if !v.Network {
			t.LearningRate = 3e-2
		}
		if e := factsOf(c.Equation).equation; e != nil && e.Dissipative() {
			t.Optimizer = optimizer.SOAP
		}
		return t
	}
	// A batch is 128·R examples of points/R cells each.
	t.Steps, t.BatchPoints, t.Schedule = 40_000, 128*c.Equation.Points, optimizer.Step
	if c.Loss.Name == loss.Interpolation || c.Equation.Solver == equation.Spectral && c.ResampleFactor >= 16 {
		t.LearningRate = 1e-3
	}
	return t
}
