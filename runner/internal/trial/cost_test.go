package trial

import (
	"strings"
	"testing"

	"coarsegrain/registry/equation"
	"coarsegrain/results/record"
	"coarsegrain/spec"
)

// BenchmarkRollouts times 128 scored rollouts as in the study cost, for profiles.
func BenchmarkRollouts(b *testing.B) {
	for _, sets := range []string{
		"equation=ks variant=spectral resample_factor=4 evaluation.spectral_step=1",
		"equation=ks variant=subgrid-flux resample_factor=8 network={layers:2,filters:3,kernel:3}",
		"equation=ks variant=subgrid-flux resample_factor=8 network={layers:3,filters:12}",
		"equation=burgers variant=muscl resample_factor=4",
		"equation=burgers variant=subgrid-flux resample_factor=16",
	} {
		b.Run(sets, func(b *testing.B) {
			fields := strings.Fields(sets)
			for i := range fields {
				fields[i] = strings.NewReplacer(":", ": ", ",", ", ").Replace(fields[i])
			}
			trial := loadTrial(b, "data: {realizations: 50}\ntraining: {steps: 1000}\nevaluation: {realizations: 128, duration: 30, interval: 1}", fields...)
			var m *record.Model
			if trial.Seed != spec.NoSeed {
				m, _ = Train(b.Context(), env, trial, Checkpoints{})
			}
			exact, err := env.Cache.Reference(b.Context(), trial.Config, equation.Test, nil)
			if err != nil {
				b.Fatal(err)
			}
			total := 0.0
			for b.Loop() {
				scores, seconds, _ := score(b.Context(), env, trial.Config, m, exact, func(int, int, []float64) {})
				total += seconds
				b.ReportMetric(scores.Retaken, "retaken")
			}
			b.ReportMetric(total/float64(b.N)/128*1e6, "µs/rollout")
		})
	}
}
