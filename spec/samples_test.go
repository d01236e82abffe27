package spec

import (
	"math"
	"slices"
	"strings"
	"testing"
)

// search has 10¹² combinations.
const search = `equation: {base: kdv, flux: a*v^2 + b*v_xx, parameters: {a: [1, 2], b: [1, 2]}}
training.steps: {from: 1, to: 1000, count: 1000}
data.seed: {from: 1, to: 1000, count: 1000}
evaluation.seed: {from: 1, to: 1000, count: 1000}
network.filters: {from: 1, to: 250, count: 250}
`

func TestSamplesStayAsAStudyGrows(t *testing.T) {
	const keys = "equation.parameters.a equation.parameters.b training.steps data.seed evaluation.seed network.filters"
	drawn := func(text string, sets ...string) string {
		return rows(mustLoad(t, text, sets...), strings.Fields(keys)...)
	}
	// Studies in databases rest on these very draws.
	const want = "1 1 854 691 815 133; 1 2 566 80 539 249; 2 1 752 630 806 84"
	if got := drawn(search + "samples: 3"); got != want {
		t.Fatalf("got %s\nwant %s", got, want)
	}
	if got := drawn(search+"samples: 3", "samples=30"); !strings.HasPrefix(got, want+"; ") || strings.Count(got, ";") != 29 {
		t.Errorf("30 samples are %s", got)
	}
	lines := strings.Split(strings.Replace(search, "a: [1, 2], b: [1, 2]", "b: [1, 2], a: [1, 2]", 1), "\n")
	slices.Reverse(lines)
	for name, got := range map[string]string{
		"another order":  drawn(strings.Join(lines, "\n") + "\nsamples: {count: 3, seed: 0}"),
		"a further axis": drawn(search+"samples: 3", "resample_factor=[4, 8]"),
	} {
		if got != want {
			t.Errorf("%s gives %s", name, got)
		}
	}
	if drawn(search+"samples: 3", "samples.seed=1") == want {
		t.Error("another seed draws the same")
	}
	if study := mustLoad(t, search+"samples: 3\nseeds: 4"); len(study.Configs()) != 3 || len(study.Trials) != 12 {
		t.Errorf("%d configurations in %d trials", len(study.Configs()), len(study.Trials))
	}
}

func TestEveryCombinationIsAsLikely(t *testing.T) {
	const draws = 1200
	study := mustLoad(t, search+"samples: 1200\nstencil: [{size: 4}, {size: [6, 8, 10]}]\nresample_factor: [4, 8]", "equation=kdv")
	counts := map[[2]int]float64{}
	for _, c := range study.Configs() {
		counts[[2]int{c.Stencil.Size, c.ResampleFactor}]++
	}
	for pair, count := range counts {
		if deviation := math.Sqrt(draws * 7.0 / 64); len(counts) != 8 || math.Abs(count-draws/8) > 3.5*deviation {
			t.Errorf("%v is one of %d pairs, and comes %v times", pair, len(counts), count)
		}
	}
}

func TestSamplesAreOfTheWholeStudy(t *testing.T) {
	const text = `equation: [burgers, kdv]
equation.parameters.eta: 0.02
variant: [weno, flux]
training.steps: [1, 2, 3, 4]
exclude: [{equation: kdv, training.steps: 4}]
overrides: [{where: {equation: kdv, training.steps: 1}, set: {network.filters: [4, 8, 16]}}]
`
	all := sortedIDs(mustLoad(t, text))
	for count := 1; count <= len(all)+2; count++ {
		// Whatever is drawn, the rules and eta have their use.
		drawn := sortedIDs(mustLoad(t, text, "samples="+format(count)))
		if len(slices.Compact(drawn)) != min(count, len(all)) || slices.ContainsFunc(drawn, func(id string) bool { return !slices.Contains(all, id) }) {
			t.Errorf("%d samples of %d are %v", count, len(all), drawn)
		}
	}
	if got := sortedIDs(mustLoad(t, text+"samples: 1", "samples=all")); !slices.Equal(got, all) {
		t.Errorf("all samples are %v", got)
	}
}

func TestTooFewConfigurationsInAVastProduct(t *testing.T) {
	_, err := loadText(search+"samples: 5\nexclude: {variant: weno}\nvariant: weno", "equation=kdv")
	if err == nil || !strings.Contains(err.Error(), "study.yaml:6:10: samples is 5, but 100000 draws found only 0") {
		t.Errorf("got %v", err)
	}
}
