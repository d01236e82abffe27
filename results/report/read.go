package report

import (
	"slices"

	"coarsegrain/internal/slice"
	"coarsegrain/results"
)

// Read gives a study as it stands. A sweep may be adding to it meanwhile.
func Read(store *results.Store, stored results.Study, source Source) (*Study, error) {
	trials, err := store.Trials(stored.Name)
	if err != nil {
		return nil, err
	}
	study := &Study{Study: stored, Source: source}
	isDone := func(t results.Trial) bool { return t.Status == results.Done }
	for _, run := range slice.GroupBy(filter(trials, isDone), func(t results.Trial) results.Origin { return t.Origin }) {
		study.Runs = append(study.Runs, Run{run[0].Origin, len(run)})
	}
	for _, seeds := range slice.GroupBy(trials, func(t results.Trial) string { return t.ConfigID }) {
		ranked := slice.Map(filter(seeds, isDone), func(t results.Trial) *Result { return &Result{TrialID: t.ID, Rank: t.Rank} })
		slices.SortStableFunc(ranked, func(a, b *Result) int { return a.Rank - b.Rank })
		c := &Configuration{Config: seeds[0].Config, Trials: len(seeds), Finished: len(ranked)}
		c.Failures = filter(seeds, func(t results.Trial) bool { return t.Status == results.Failed })
		if study.Configurations = append(study.Configurations, c); ranked == nil {
			continue
		}
		// Only the best and the worst seed are loaded, which keeps large studies quick.
		c.Best, c.Worst = ranked[0], ranked[len(ranked)-1]
		for _, r := range slices.Compact([]*Result{c.Best, c.Worst}) {
			if r.Evaluation, err = store.Evaluation(r.TrialID); err != nil {
				return nil, err
			}
		}
		if c.Best.Model, err = store.Model(c.Best.TrialID); err != nil {
			return nil, err
		}
	}
	return study, nil
}
