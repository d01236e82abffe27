package sweep

import (
	"fmt"
	"math"

	"coarsegrain/internal/numeric"
	"coarsegrain/results"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/display"
)

// faults are what may be wrong with a model. Each says "" of a sound one.
var faults = []struct {
	describe func(results.Winner) string
	same     string // what holds for the configurations that are only counted
}{
	{losesToRival, "a classical scheme on the same grid is more accurate"},
	{mostlyRetaken, "the guard retook over a quarter of the steps"},
	{leavesItsData, "test rollouts leave the range of the training data"},
}

// Warnings say which of a study's best seeds are poor, and what to change. They
// name the first few with each fault, and count the rest.
func Warnings(winners []results.Winner) (warnings []string) {
	const named = 3
	for _, fault := range faults {
		count := 0
		for _, w := range winners {
			if text := fault.describe(w); text != "" {
				if count++; count <= named {
					warnings = append(warnings, w.Settings+": "+text)
				}
			}
		}
		if count > named {
			warnings = append(warnings, fmt.Sprintf("in %s, %s.", display.Count(count-named, "more configuration"), fault.same))
		}
	}
	return warnings
}

func losesToRival(w results.Winner) string {
	if w.Rival == "" || !numeric.Finite(w.RivalMAE) || w.ValidationMAE <= w.RivalMAE {
		return ""
	}
	mae := display.Figure(w.ValidationMAE)
	if math.IsNaN(w.ValidationMAE) {
		mae = "undefined, as a rollout diverged"
	}
	return fmt.Sprintf("the model loses to %[1]s on the same grid. Its validation MAE is %[2]s, and that of %[1]s is %[3]s. Try %[4]s, or use %[1]s.",
		w.Rival, mae, display.Figure(w.RivalMAE), remedies(w))
}

func mostlyRetaken(w results.Winner) string {
	share, split := w.ValidationRetaken, "validation"
	if w.Retaken > record.MostRetaken { // the one in the table
		share, split = w.Retaken, "test"
	}
	if !(share > record.MostRetaken) {
		return ""
	}
	return fmt.Sprintf("the guard retook %s of the model's %s steps, so its figures owe much to muscl. Try %s.", display.Percent(share), split, remedies(w))
}

func remedies(w results.Winner) string {
	step := ""
	if w.TimeStep > 0 {
		step = fmt.Sprintf(", a time_step shorter than %g", w.TimeStep)
	}
	return "more training.steps, a larger network" + step + " or a smaller resample_factor"
}

func leavesItsData(w results.Winner) string {
	if w.Outside == 0 {
		return ""
	}
	remedy := "a data.duration as long as the rollouts, or more data.realizations"
	if w.FromFile {
		remedy = "a data.file with more solutions, or longer ones"
	}
	return fmt.Sprintf("in %d of %s the solution leaves the range of the training data, where the model has learned nothing. Try %s.",
		w.Outside, display.Count(w.Realizations, "test rollout"), remedy)
}
