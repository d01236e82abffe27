package report

import (
	"math"
	"regexp"
	"slices"
	"testing"
)

const byFactor = `
equation: burgers
resample_factor: [2, 4, 8, 16, 32]
variant: [polynomial-1, weno, constrained-coefficients]
seeds: 3
`

func TestTimesCoarserAtEqualError(t *testing.T) {
	f := newDesign(studyOf(t, byFactor, secondOrder).Configurations).findings()[0]
	want := [][]string{ // against polynomial-1, which diverges from 16× on, and weno
		{"over 1×", "over 1×"},
		{"over 2×", "over 2×"},
		{"3×", "3×"},
		{"3×", "3×"},
		{"2× to 4×", "3×"},
	}
	if len(f.Winners) != len(want) {
		t.Fatalf("%d grids", len(f.Winners))
	}
	for i, w := range f.Winners {
		if got := []string{w.Against[0].Coarser, w.Against[1].Coarser}; w.Method != "constrained-coefficients" || !slices.Equal(got, want[i]) {
			t.Errorf("%d×: %s, %q; want %q", w.ResampleFactor, w.Method, got, want[i])
		}
	}
	if got := f.Winners[4].Against; got[0].Error != "diverges here" || got[1].Error != "9× the error here" {
		t.Errorf("at 32×: %+v", got)
	}
	const headline = "constrained-coefficients is best at 2×, 4×, 8×, 16×, 32×. At "
	// Several grids lead by 3×, to rounding.
	if !regexp.MustCompile(`^` + headline + `(8|16)× the grid is 3× coarser than the closest baseline`).MatchString(f.Headline) {
		t.Errorf("headline %q", f.Headline)
	}
}

func TestClosestBaselineAmongEqualBounds(t *testing.T) {
	const spec = "{equation: burgers, resample_factor: [8, 16], variant: [polynomial-1, weno, flux]}"
	const want = "flux is best at 8×, 16×. At 16× the grid is over 2× coarser than the closest baseline (weno) needs for the same error."
	if got := newDesign(studyOf(t, spec, secondOrder).Configurations).findings()[0].Headline; got != want {
		t.Errorf("headline %q", got)
	}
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
	winners := d.findings()[0].Winners
	if got := winners[3].Against[1]; got.Coarser != "3×" {
		t.Errorf("at 16×: %+v", got)
	}
	if got := winners[4].Against[1]; got.Coarser != "–" || got.Error != "9× the error here" {
		t.Errorf("at 32×: %+v", got)
	}
	r := d.compareSpeed(d.problems()[0])
	if len(r.learned) != 4 || r.learned[0].ResampleFactor != 16 || r.baselines[1].configs[0].ResampleFactor != 16 {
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

func TestBestIsChosenOnValidation(t *testing.T) {
	configs := studyOf(t, "{equation: burgers, variant: [weno, flux]}", secondOrder).Configurations
	configs[0].Best.Rank, configs[1].Best.Rank = 1, 2 // flux's test figures stay the better
	f := newDesign(configs).findings()[0]
	if w := f.Winners[0]; w.Variant != "weno" || w.Against[0].Coarser != "is the best" || f.Headline != "weno is best at 8×." {
		t.Errorf("%s, %+v: %s", w.Variant, w.Against, f.Headline)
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
		got = append(got, f.Problem+": "+f.Headline)
	}
	want := []string{
		"burgers, eta=0.01, training domain: weno is best at 8×.", "burgers, eta=0.01, 10-fold domain: flux is best at 8×.",
		"burgers, eta=0.02, training domain: weno is best at 8×.", "burgers, eta=0.02, 10-fold domain: flux is best at 8×.",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}
