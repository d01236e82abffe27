// Package survey gathers the values that a report is drawn from. It reads them
// from the store, and computes again the few solutions and stencils that figures
// show. It writes nothing, and may change between releases.
package survey

import (
	"fmt"
	"slices"
	"time"

	"coarsegrain/results"
	"coarsegrain/results/report"
)

// Study reads a study as it stands. A sweep may be adding to it meanwhile.
func Study(store *results.Store, stored results.Study, source report.Source) (*report.Study, error) {
	trials, err := store.Trials(stored.Name)
	if err != nil {
		return nil, err
	}
	study := &report.Study{Name: stored.Name, Description: stored.Description, Source: source}
	for _, spec := range stored.Specs {
		added, err := time.Parse(time.RFC3339, spec.Added)
		if err != nil {
			return nil, fmt.Errorf("the stored spec of %q: %w", stored.Name, err)
		}
		study.Specs = append(study.Specs, report.Spec{Text: spec.Text, Sets: spec.Sets, Added: added})
	}
	for len(trials) > 0 {
		seeds := 1
		for seeds < len(trials) && trials[seeds].ConfigID == trials[0].ConfigID {
			seeds++
		}
		c, err := configuration(store, trials[:seeds])
		if err != nil {
			return nil, err
		}
		study.Configurations = append(study.Configurations, c)
		for _, t := range trials[:seeds] {
			if t.Status == results.Done {
				study.Runs = count(study.Runs, t.Origin)
			}
		}
		trials = trials[seeds:]
	}
	return study, nil
}

// configuration loads only the best and the worst seed, which keeps large studies quick.
func configuration(store *results.Store, seeds []results.Trial) (*report.Configuration, error) {
	c := &report.Configuration{Config: seeds[0].Config, Trials: len(seeds)}
	var ranked []results.Trial
	for _, t := range seeds {
		switch t.Status {
		case results.Done:
			ranked = append(ranked, t)
		case results.Failed:
			c.Failures = append(c.Failures, report.Failure{TrialID: t.ID, Cause: t.Error})
		}
	}
	if c.Finished = len(ranked); c.Finished == 0 {
		return c, nil
	}
	slices.SortFunc(ranked, func(a, b results.Trial) int { return a.Rank - b.Rank })
	var err error
	if c.Best, err = result(store, ranked[0]); err != nil {
		return nil, err
	}
	if c.Best.Model, err = store.Model(ranked[0].ID); err != nil {
		return nil, err
	}
	c.Worst = c.Best
	if len(ranked) > 1 {
		c.Worst, err = result(store, ranked[len(ranked)-1])
	}
	return c, err
}

func result(store *results.Store, t results.Trial) (*report.Result, error) {
	evaluation, err := store.Evaluation(t.ID)
	return &report.Result{TrialID: t.ID, Evaluation: evaluation}, err
}

func count(runs []report.Run, origin results.Origin) []report.Run {
	i := slices.IndexFunc(runs, func(r report.Run) bool { return r.Program == origin.Program && r.Machine == origin.Machine })
	if i < 0 {
		return append(runs, report.Run{Program: origin.Program, Machine: origin.Machine, Trials: 1})
	}
	runs[i].Trials++
	return runs
}
