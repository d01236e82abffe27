package report

import (
	"slices"

	"coarsegrain/results"
)

// Read gives a study as it stands. A sweep may be adding to it meanwhile.
func Read(store *results.Store, stored results.Study, source Source) (*Study, error) {
	trials, err := store.Trials(stored.Name)
	if err != nil {
		return nil, err
	}
	study := &Study{Study: stored, Source: source}
	var c *Configuration
	for i, t := range trials {
		if i == 0 || t.ConfigID != trials[i-1].ConfigID {
			c = &Configuration{Config: t.Config}
			study.Configurations = append(study.Configurations, c)
		}
		switch c.Trials++; t.Status {
		case results.Failed:
			c.Failures = append(c.Failures, t)
		case results.Done:
			c.add(&Result{TrialID: t.ID, Rank: t.Rank})
			study.count(t.Origin)
		}
	}
	// Only the best and the worst seed are loaded, which keeps large studies quick.
	for _, c := range filter(study.Configurations, (*Configuration).finished) {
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

func (c *Configuration) add(r *Result) {
	if c.Finished++; c.Best == nil || r.Rank < c.Best.Rank {
		c.Best = r
	}
	if c.Worst == nil || r.Rank > c.Worst.Rank {
		c.Worst = r
	}
}

func (s *Study) count(origin results.Origin) {
	i := slices.IndexFunc(s.Runs, func(r Run) bool { return r.Origin == origin })
	if i < 0 {
		i, s.Runs = len(s.Runs), append(s.Runs, Run{Origin: origin})
	}
	s.Runs[i].Trials++
}
