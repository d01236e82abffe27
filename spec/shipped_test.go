package spec

import (
	"slices"
	"testing"
)

func TestShippedStudiesPlan(t *testing.T) {
	// Counted from the files.
	trials := map[string]int{
		"finite-differences":  3 * 3 * (6 + 5),
		"losses":              (4 + 6 + 9 + 3*5*2) * 3,
		"beyond-paper":        5*(1+3) + 2*2*(2+3),
		"cost":                (3*5+2*4+3*4)*5 + 5*6 + (3*4+3*2+2*2*4)*5 + 5*6 + (5+4)*2 + 4*4 + 4,
		"learned-step":        3*2*10 + 1 + 2*3,
		"systems":             4 * (2*3 + 3),
		"reactions":           3*(5*3+2) - 3,
		"viscosities":         4 * 3,
		"quickstart-2d":       3*2 + 1,
		"planes":              2 * (3*2 + 1),
		"ten-equations":       10 * 6,
		"paper-recipe":        2 * 2 * 3,
		"stability":           2*5*2*10 + (2+2*6)*3 + 2*5*3,
		"own-equation":        2 * (3 + 1),
		"paper-ablation":      3 * 5 * 6 * 10,
		"paper-accuracy":      2 * 5 * (3*(4+3*10) + 2),
		"paper-coefficients":  3*5*2 + 1,
		"paper-interpolation": 1 + 3,
		"quickstart":          2*(4+2*3) + 3,
		"stencils":            2 * (1 + 7*3),
	}
	if len(Shipped()) != len(trials) {
		t.Errorf("the shipped studies are %v", shippedNames())
	}
	for _, shipped := range Shipped() {
		for _, sets := range [][]string{nil, {"training.recipe=paper"}} {
			study, err := Load(shipped.Name, sets)
			if err != nil {
				t.Errorf("%s %v:\n%v", shipped.Name, sets, err)
				continue
			}
			want := trials[shipped.Name]
			if shipped.Name == "paper-recipe" && sets != nil {
				want /= 2 // the recipe is one of its axes
			}
			if study.Name != shipped.Name || study.Description == "" || len(study.Trials) != want {
				t.Errorf("%s %v is %q, %q, with %d trials", shipped.Name, sets, study.Name, study.Description, len(study.Trials))
			}
			texts := Describe(study.Configs())
			slices.Sort(texts)
			if len(slices.Compact(texts)) != len(study.Configs()) {
				t.Errorf("%s: two configurations have one description", shipped.Name)
			}
		}
	}
}
