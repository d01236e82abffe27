package report

import (
	"math"
	"slices"
	"strings"
	"testing"
)

const costStudy = "{equation: burgers, resample_factor: [2, 4, 8, 16, 32], variant: [polynomial-1, weno, flux]}"

// By secondOrder a learned scheme is three times coarser at equal error, and time goes as 1/R.
func TestSpeedUpAtEqualError(t *testing.T) {
	dir, _ := write(t, studyOf(t, costStudy, secondOrder))
	var against []string
	for _, row := range readCSV(t, dir, "speed-up-at-equal-error") {
		if against = append(against, row["series"]); !near(number(row["y"]), 3) && row["series"] == "weno" {
			t.Errorf("%v, want 3", row)
		}
		// At 32× polynomial-1 has nothing coarser than 8× to offer.
		if row["series"] == "polynomial-1" && number(row["x"]) > 1e-2 && !near(number(row["y"]), 4) {
			t.Errorf("%v, want 4", row)
		}
	}
	// No baseline is as accurate as the network at 2× or 4×.
	if want := slices.Concat(slices.Repeat([]string{"polynomial-1"}, 3), slices.Repeat([]string{"weno"}, 3)); !slices.Equal(against, want) {
		t.Errorf("the points are of %q", against)
	}
	if want := "flux runs 3 times faster than the fastest classical scheme that is as accurate."; !strings.Contains(readPage(t, dir), want) {
		t.Errorf("the page lacks %q", want)
	}
}

func TestAFrontierIsChosenOnValidationRollouts(t *testing.T) {
	configs := studyOf(t, "{equation: burgers, resample_factor: [2, 4, 8, 16, 32], variant: weno}", secondOrder).Configurations
	change := func(i int, mae float64, diverged int) {
		validation := *configs[i].Best.Validation
		validation.MAE, validation.Diverged = mae, diverged
		configs[i].Best.Validation = &validation
	}
	change(1, 1, 0)    // slower than 8× and worse, though not on test rollouts
	change(3, 1e-9, 1) // the best, but one rollout diverged
	var factors []int
	for _, c := range frontier(configs) {
		factors = append(factors, c.ResampleFactor)
	}
	if !slices.Equal(factors, []int{32, 8, 2}) || !math.IsNaN(secondsAt(frontier(configs), 1e-9)) {
		t.Errorf("the frontier has the factors %v", factors)
	}
}
