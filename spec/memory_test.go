package spec

import (
	"strings"
	"testing"
)

// A fine value takes 32 bytes for one learned step, and about 24 more for rollouts of any length.
func TestTheExamplesOfLearnedStepsCountTowardMemory(t *testing.T) {
	const text = "equation: burgers\ntime_step: 0.1\ndata: {realizations: 1e6, snapshots: 10}\ntraining.rollouts: "
	for rollouts, want := range map[string]string{"{steps: 0}": "about 164 GB", "{steps: 1, length: 8}": "about 292 GB"} {
		if _, err := loadText(text + rollouts); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", rollouts, err, want)
		}
	}
}
