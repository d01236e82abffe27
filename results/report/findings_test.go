package report

import (
	"math"
	"slices"
	"strings"
	"testing"

	"coarsegrain/internal/slice"
)

const byFactor = `
equation: burgers
resample_factor: [2, 4, 8, 16, 32]
variant: [polynomial-1, weno, constrained-coefficients]
seeds: 3
`

func TestFindingsOnEachGrid(t *testing.T) {
	f := newDesign(studyOf(t, byFactor, secondOrder).Configurations).findings()[0]
	var rows []string
	for _, u := range f.Duels {
		gains := u.Gains()
		rows = append(rows, u.Learned.Method+": "+strings.Join(gains[:], ", "))
	}
	same(t, rows,
		"constrained-coefficients: 9 times smaller, –, –",
		"constrained-coefficients: 9 times smaller, over 2 times coarser, –",
		"constrained-coefficients: 9 times smaller, 3 times coarser, 3 times faster",
		"constrained-coefficients: 9 times smaller, 3 times coarser, 3 times faster",
		// polynomial-1 may have that error anywhere from 8× to 16×, where it diverges.
		"constrained-coefficients: 9 times smaller, 2 to 3 times coarser, 3 times faster")
	if want := "The error is the mean absolute error (MAE) of 3 test rollouts, which run to t = 0.3. It is taken up to the horizon, t = 0.3."; f.Scoring != want {
		t.Error(f.Scoring)
	}
}

func TestFindingsAreSentences(t *testing.T) {
	slow := func(c *Configuration) float64 { return 1e-4 * float64(c.ResampleFactor*c.ResampleFactor) }
	for _, test := range []struct {
		spec string
		law  law
		want []string
	}{
		{"variant: [weno, flux], resample_factor: [2, 8, 16]", secondOrder, []string{
			"At 2×, 8× and 16×, the error of flux is 9 times smaller than that of weno on the same grid.",
			"For the same error, the grid of flux (at 8× and 16×) is 3 times coarser than a classical scheme needs.",
			"flux runs 3 times faster than the fastest classical scheme that is as accurate.",
		}},
		{"variant: [polynomial-1, flux], resample_factor: [8, 16]", secondOrder, []string{
			"At 8×, the error of flux is 9 times smaller than that of polynomial-1 on the same grid.",
			"At 16×, polynomial-1 diverged.",
			"No classical scheme reaches the error of flux at 16×, even on a grid that is 2 times finer.",
			"On the same grid, flux runs as fast as polynomial-1.",
		}},
		{"variant: [polynomial-1, weno, flux], resample_factor: 16", secondOrder, []string{
			"At 16×, the error of flux is 9 times smaller than that of weno, the most accurate classical scheme on the same grid.",
			"To see how much finer a grid the classical schemes need for that error, add smaller resample factors to the study.",
			"On the same grid, flux runs as fast as weno, the fastest classical scheme that stays stable.",
		}},
		{"variant: [weno, flux], resample_factor: [2, 16]", func(c *Configuration) float64 { return slow(c) * slow(c) / secondOrder(c) }, []string{
			"At 2× and 16×, the error of flux is 9 times larger than that of weno on the same grid.",
			"For the same error, the grid of flux (at 2×) is 3 times finer than a classical scheme needs.",
			"flux runs up to 3 times slower than the fastest classical scheme that is as accurate.",
		}},
		{"variant: flux, resample_factor: [8, 16]", secondOrder, []string{"Only flux ran, so there is no other scheme to compare it with."}},
		{"variant: [polynomial-1, weno], resample_factor: [8, 16]", secondOrder, []string{
			"The best scheme is polynomial-1 at 8×, and weno at 16×.", "There is no learned scheme to compare.",
		}},
		{"variant: [cubic, interpolation]", secondOrder, []string{
			"At 8×, the error of interpolation is 9 times smaller than that of cubic on the same grid.",
			"To see how much finer a grid the classical schemes need for that error, add smaller resample factors to the study.",
		}},
	} {
		same(t, newDesign(studyOf(t, "{equation: burgers, "+test.spec+"}", test.law).Configurations).findings()[0].Sentences, test.want...)
	}
}

func TestRatiosAndFiguresInWords(t *testing.T) {
	same(t, []string{inTime.than(0.075), inTime.than(0.075, 0.5), inTime.of(0.5, 1234.5), inError.than(1.0004), inGrid.of(2, 3.14159)},
		"13.3 times slower than", "2 to 13.3 times slower than", "between 2 times slower and 1230 times faster", "the same as", "2 to 3.14 times coarser")
	same(t, slice.Map([]float64{0.019, 99.96, 1234.5, 2e-7, 0, 2.5e6, math.NaN()}, rounded), "0.0190", "100", "1230", "2.00e-07", "0", "2.50e+06", "–")
}

func TestTheTableNamesItsFiguresForWhatTheyAre(t *testing.T) {
	table := newTable(studyOf(t, "{equation: burgers, resample_factor: 16, variant: [polynomial-1, weno, flux], seeds: 2}", secondOrder).Configurations)
	texts := func(heading string) []string {
		at := slices.IndexFunc(table.Columns, func(c column) bool { return c.Heading == heading })
		return slice.Map(table.Rows, func(row []cell) string { return row[at].Text })
	}
	same(t, texts("valid time"), "0.200", "≥ 0.3", "≥ 0.3")
	same(t, texts("MAE, last-ranked seed"), "–", "–", "0.00569")
	same(t, texts("rollouts diverged"), "3", "0", "0")
}

func TestWhatTheStudysOwnAxesChange(t *testing.T) {
	const spec = "{equation: {base: burgers, parameters: {eta: [0.01, 0.02]}}, resample_factor: [8, 16], variant: [weno, coefficients], stencil: {size: [4, 6, 8]}}"
	same(t, newDesign(studyOf(t, spec, func(c *Configuration) float64 {
		e := secondOrder(c) * 0.01 / c.Equation.Parameters["eta"]
		switch {
		case c.classical():
			return e
		case c.Stencil.Size == 8 && c.ResampleFactor == 16:
			return math.NaN()
		case c.Stencil.Size == 6 && c.ResampleFactor == 16:
			return e / 16 // and 1 at 8×
		case c.Stencil.Size == 8:
			return e * 1.5
		}
		return e
	}).Configurations).effects(),
		"Against eta=0.01, the error of coefficients is 2 times smaller with eta=0.02.",
		"Against eta=0.01, the error of weno is 2 times smaller with eta=0.02.",
		"Against stencil.size=4, the error of coefficients is 4 times smaller with stencil.size=6 and 1.5 times larger with stencil.size=8. "+
			"In 2 cases, coefficients diverged with stencil.size=8 and not with stencil.size=4.")
	same(t, newDesign(studyOf(t, "{equation: burgers, variant: flux, time_step: [0.1, 0.4]}", secondOrder).Configurations).effects(),
		"No two finished configurations that compare differ in time_step alone.")
}

func TestGridsThatBlurTheSolutionAreNotCompared(t *testing.T) {
	configs := studyOf(t, byFactor, secondOrder).Configurations
	for _, c := range configs {
		if c.ResampleFactor == 32 { // little is left of the solution, and so of any error
			c.Best.Test.MAEOfZero /= 2
			c.Best.Test.MAE /= 1000
		}
	}
	d := newDesign(configs)
	duels := d.findings()[0].Duels
	if got := duels[3].Gains(); got[1] != "3 times coarser" {
		t.Errorf("at 16×: %q", got)
	}
	if got := duels[4].Gains(); got != [3]string{"9 times smaller", "–", "–"} {
		t.Errorf("at 32×: %q", got)
	}
	r := d.compareSpeed(d.problems()[0])
	if learned := r.learned[0].configs; len(learned) != 4 || learned[0].ResampleFactor != 16 || r.baselines[1].configs[0].ResampleFactor != 16 {
		t.Errorf("the race is %+v", r)
	}
}

func TestEqualErrorFactor(t *testing.T) {
	nan, inf := math.NaN(), math.Inf(1)
	for _, test := range []struct {
		name              string
		curve             []sample
		target, low, high float64
	}{
		{"a power law", []sample{{2, 4}, {8, 64}}, 9, 3, 3},
		{"never as good", []sample{{2, 4}, {8, 64}}, 1, 0, 2},
		{"always better", []sample{{2, 4}, {8, 64}}, 100, 8, inf},
		{"the coarsest crossing counts", []sample{{2, 1}, {4, 50}, {8, 8}, {16, 16}}, 12, 12, 12},
		{"always diverged", []sample{{2, nan}, {4, nan}}, 1, 0, 2},
		{"exact at the finest", []sample{{1, 0}, {4, 2}}, 1, 1, 4},
	} {
		if low, high := equalErrorFactor(test.curve, test.target); !near(low, test.low) || !near(high, test.high) {
			t.Errorf("%s: %v to %v, want %v to %v", test.name, low, high, test.low, test.high)
		}
	}
}

func TestAModelIsChosenOnValidationAndItsRivalByItsError(t *testing.T) {
	configs := studyOf(t, "{equation: burgers, variant: [weno, muscl, flux, constant]}", secondOrder).Configurations
	configs[2].Best.Rank, configs[3].Best.Rank = 2, 1
	configs[2].Best.Test.MAE /= 2
	// The rival is the most accurate, whatever its rank.
	configs[1].Best.Test.MAE, configs[1].Best.Rank = configs[1].Best.Test.MAE/2, 9
	if u := newDesign(configs).findings()[0].Duels[0]; u.Learned.Variant != "constant" || u.Classical.Variant != "muscl" || !near(u.smaller, 4.5) {
		t.Errorf("%s is %v times better than %s", u.Learned.Variant, u.smaller, u.Classical.Variant)
	}
}

func TestProblemsAreNotMixed(t *testing.T) {
	const spec = `
equation: {base: burgers, parameters: {eta: [0.02, 0.01]}}
variant: [weno, flux]
overrides: [{where: {variant: flux}, set: {evaluation.domain_scale: 10}}]
`
	var got []string
	for _, f := range newDesign(studyOf(t, spec, secondOrder).Configurations).findings() {
		got = append(got, f.Problem+": "+f.Duels[0].Entrants()[0].Variant)
	}
	want := []string{
		"burgers, eta=0.01, training domain: weno", "burgers, eta=0.01, 10-fold domain: flux",
		"burgers, eta=0.02, training domain: weno", "burgers, eta=0.02, 10-fold domain: flux",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}
