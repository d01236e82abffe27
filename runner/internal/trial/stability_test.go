package trial

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
	"coarsegrain/registry/variant"
	"coarsegrain/results/record"
	"coarsegrain/spec"
)

// peakNorm rolls out a model with random weights from a random state. It returns the
// largest norm over the least before it, or infinity if the rollout diverged.
func peakNorm(t *testing.T, c *spec.Config, seed uint64) float64 {
	random := rand.New(rand.NewPCG(seed, 0))
	e, _ := equation.New(c.Equation)
	grid := c.Settings(e).Grid
	m, _ := Model(c, 1, nil)
	trained, start := &record.Model{InputScale: 1, Weights: make([]float32, m.Network.Size())}, make([]float64, grid.Cells)
	for i := range trained.Weights {
		trained.Weights[i] = float32(0.4 * random.NormFloat64())
	}
	for i := range start {
		start[i] = 0.3 + random.NormFloat64()
	}
	least, peak := math.Inf(1), 0.0
	divergedAfter, err := stepperOf(t, c, trained, e).Solve(t.Context(), e.Units, integrator.Problem{Initial: start},
		integrator.Outputs{Interval: 0.02, Count: 16}, func(_ int, v []float64) {
			least = min(least, floats.Norm(v, 2))
			peak = max(peak, floats.Norm(v, 2)/least)
		})
	if err != nil {
		t.Fatal(err)
	}
	if !math.IsNaN(divergedAfter) {
		return math.Inf(1)
	}
	return peak
}

func TestNoWeightsRaiseTheNormUnderTheFluxCorrection(t *testing.T) {
	for _, v := range variant.All() {
		if !v.Learned || v.Interpolates() {
			continue
		}
		uncorrected := 0.0
		for _, name := range []string{"burgers", "kdv"} {
			sets := []string{"equation=" + name, "resample_factor=16", "variant=" + v.Name, "network.filters=4", "time_step=adaptive", "evaluation.rtol=1e-6"}
			plain, corrected := smallTrial(t, sets...), smallTrial(t, append(sets, "evaluation.flux_correction=true")...)
			if plain.ModelID() != corrected.ModelID() {
				t.Fatal("the correction would train a model of its own")
			}
			for seed := range uint64(4) {
				uncorrected = max(uncorrected, peakNorm(t, plain.Config, seed))
				// The slack is the time stepper's error.
				if peak := peakNorm(t, corrected.Config, seed); !(peak < 1+1e-4) {
					t.Errorf("%s on %s, seed %d: the norm grew %g times", v.Name, name, seed, peak)
				}
			}
		}
		if !(uncorrected > 1.02) {
			t.Errorf("%s: without the correction the norm grew only %g times", v.Name, uncorrected)
		}
	}
}

func TestRolloutsAloneTrainAModel(t *testing.T) {
	trial := smallTrial(t, "training.steps=1", "training.rollouts={steps: 200, length: 2, batch_points: 256, learning_rate: 6e-3}")
	m := train(t, trial, Checkpoints{})
	if first, last := m.Log[0], m.Log[len(m.Log)-1]; last.Step != 201 || !(m.ValidationLoss < first.ValidationLoss/2) {
		t.Errorf("the log goes from %+v to %+v", first, last)
	}
}

func TestRolloutsThatBlowUpSpoilNoWeights(t *testing.T) {
	before := train(t, smallTrial(t, "training.steps=5"), Checkpoints{})
	after := train(t, smallTrial(t, "training.steps=5", "training.rollouts={steps: 5, length: 3, dt: 2}"), Checkpoints{})
	if !slices.Equal(before.Weights, after.Weights) {
		t.Errorf("the validation loss went from %g to %g", before.ValidationLoss, after.ValidationLoss)
	}
}
