package report

import (
	"slices"
	"strings"

	"coarsegrain/internal/slice"
	"coarsegrain/results"
)

// Read gives a study as it stands, or several as one. A sweep may be adding to them meanwhile.
func Read(store *results.Store, source Source, stored ...results.Study) (*Study, error) {
	names := slice.Map(stored, func(s results.Study) string { return s.Name })
	all, err := store.Trials(names...)
	if err != nil {
		return nil, err
	}
	study := &Study{Study: together(stored), Source: source}
	// Studies may share trials.
	trials := slice.Map(slice.GroupBy(all, func(t results.Trial) string { return t.ID }), func(same []results.Trial) results.Trial { return same[0] })
	studies := map[string][]string{}
	for _, t := range all {
		if len(stored) > 1 && !slices.Contains(studies[t.ConfigID], t.Study) {
			studies[t.ConfigID] = append(studies[t.ConfigID], t.Study)
		}
	}
	isDone := func(t results.Trial) bool { return t.Status == results.Done }
	for _, run := range slice.GroupBy(filter(trials, isDone), func(t results.Trial) results.Origin { return t.Origin }) {
		study.Runs = append(study.Runs, Run{run[0].Origin, len(run)})
	}
	for _, seeds := range slice.GroupBy(trials, func(t results.Trial) string { return t.ConfigID }) {
		ranked := slice.Map(filter(seeds, isDone), func(t results.Trial) *Result { return &Result{TrialID: t.ID, Rank: t.Rank} })
		slices.SortStableFunc(ranked, func(a, b *Result) int { return a.Rank - b.Rank })
		c := &Configuration{Config: seeds[0].Config, Trials: len(seeds), Finished: len(ranked), Studies: studies[seeds[0].ConfigID]}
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

func together(studies []results.Study) results.Study {
	if len(studies) == 1 {
		return studies[0]
	}
	var names, descriptions []string
	var specs []results.Spec
	for _, s := range studies {
		if names, specs = append(names, s.Name), append(specs, s.Specs...); s.Description != "" {
			descriptions = append(descriptions, s.Name+": "+s.Description)
		}
	}
	return results.Study{Name: listed(names), Description: strings.Join(descriptions, "\n"), Specs: specs}
}
