package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"coarsegrain/results"
	"coarsegrain/results/record"
	"coarsegrain/spec"
)

// BenchmarkLargeStudy times the real binary on studies of ten seeds a
// configuration: first with nothing done, then with made-up results for all.
func BenchmarkLargeStudy(b *testing.B) {
	for _, trials := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint(trials), func(b *testing.B) {
			f := newFolder(b)
			var rates []string
			for i := range trials / 100 {
				rates = append(rates, fmt.Sprintf("%de-6", i+1))
			}
			file := filepath.Join(f.dir, "large.yaml")
			text := "equation: [burgers, ks]\nresample_factor: [2, 4, 8, 16, 32]\nseeds: 10\ntraining: {learning_rate: [" + strings.Join(rates, ", ") + "]}"
			f.check(os.WriteFile(file, []byte(text), 0o666))
			study, err := spec.Load(file, nil)
			f.check(err)
			measure := func(name string, args ...string) {
				b.Run(name, func(b *testing.B) {
					cpu := 0.0
					for b.Loop() {
						cmd := f.command(args...)
						folder{b, f.dir}.run(cmd)
						cpu += (cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds()
					}
					b.ReportMetric(cpu/float64(b.N), "cpu-s/op")
				})
			}

			measure("plan", "plan", file)
			f.update(func(store *results.Store) error { return store.AddStudy(study) })
			measure("status-pending", "status")
			f.update(func(store *results.Store) error { return makeUpResults(store, study) })
			measure("status-done", "status")
			measure("sweep-done", "sweep", file)
			for _, view := range []string{"trials", "best", "spread", "selections", "metrics", "rollouts", "training_log"} {
				measure(view, "query", "--format=csv", "SELECT * FROM "+view)
			}
			measure("one-trial", "query", `SELECT * FROM trials JOIN metrics USING (trial_id) JOIN training_log USING (trial_id)
				WHERE trial_id = '`+study.Trials[0].ID()+`'`)
			measure("merge", "merge", "results.db", "--db=copy.db")
		})
	}
}

func (f folder) update(do func(*results.Store) error) {
	store, err := results.Open(filepath.Join(f.dir, "results.db"), results.Options{})
	f.check(err)
	f.check(do(store))
	f.check(store.Close())
}

func makeUpResults(store *results.Store, study *spec.Study) error {
	random := rand.New(rand.NewPCG(1, 1))
	scores := func() *record.Scores {
		return &record.Scores{MAE: random.Float64(), ValidTime: random.Float64(), Rollouts: make([]record.Rollout, 2)}
	}
	for trials := range slices.Chunk(study.Trials, 20_000) {
		var outcomes []results.Outcome
		for _, t := range trials {
			outcomes = append(outcomes, results.Outcome{
				TrialID:    t.ID(),
				Model:      &record.Model{Log: []record.LogEntry{{Step: 0}, {Step: 1}}},
				Evaluation: &record.Evaluation{Validation: scores(), Test: scores()},
			})
		}
		if err := store.Save(outcomes...); err != nil {
			return err
		}
	}
	return nil
}
