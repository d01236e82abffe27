package sweep

import (
	"math"
	"slices"
	"strings"
	"testing"

	"coarsegrain/results"
)

func TestWarningsSayWhatToChange(t *testing.T) {
	nan := math.NaN()
	for _, test := range []struct {
		winner results.Winner
		want   string
	}{
		{results.Winner{ValidationMAE: nan, RivalMAE: nan, Retaken: nan, ValidationRetaken: nan}, ""},
		{results.Winner{ValidationMAE: 0.1, Rival: "weno", RivalMAE: 0.1, Retaken: 0.25, ValidationRetaken: 0.25}, ""},
		{
			results.Winner{ValidationMAE: 0.2, Rival: "weno", RivalMAE: 0.1},
			"the model loses to weno on the same grid. Its validation MAE is 0.2, and that of weno is 0.1. " +
				"Try more training.steps, a larger network or a smaller resample_factor, or use weno.",
		},
		{results.Winner{ValidationMAE: nan, Rival: "muscl", RivalMAE: 0.1}, "is undefined, as a rollout diverged, and that of muscl is 0.1."},
		{results.Winner{Retaken: 0.2, ValidationRetaken: 0.3}, "retook 30% of the model's validation steps"},
		{results.Winner{Retaken: 1, TimeStep: 0.2}, "100% of the model's test steps, so its figures owe much to muscl. Try more training.steps, a larger network, a time_step shorter than 0.2"},
		{results.Winner{Outside: 3, Realizations: 10}, "in 3 of 10 test rollouts the solution leaves the range of the training data"},
		{results.Winner{Outside: 1}, "data.duration as long as the rollouts, or more data.realizations"},
		{results.Winner{Outside: 1, FromFile: true}, "Try a data.file with more"},
	} {
		got := Warnings([]results.Winner{test.winner})
		if len(got) != min(1, len(test.want)) || !strings.Contains(strings.Join(got, ""), test.want) {
			t.Errorf("%+v\ngives %q, want %q", test.winner, got, test.want)
		}
	}
}

func TestOneFaultDoesNotDrownAnother(t *testing.T) {
	winners := slices.Repeat([]results.Winner{{Settings: "a", ValidationMAE: 2, Rival: "weno", RivalMAE: 1}}, 50)
	got := Warnings(append(winners, results.Winner{Settings: "b", Outside: 1}))
	if len(got) != 5 || !strings.HasPrefix(got[3], "in 47 more configurations, a classical scheme") || !strings.HasPrefix(got[4], "b: in 1 of") {
		t.Errorf("got %q", got)
	}
}
