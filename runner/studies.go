package main

import (
	"context"
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"coarsegrain/experiments"
	"coarsegrain/results"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/sweep"
)

// loadStudies reads the SPEC arguments and checks their data files. It reports
// the mistakes of all the specs at once.
func loadStudies(ctx context.Context, specs, sets []string, console *sweep.Console) ([]*experiments.Study, []results.Trial, error) {
	var studies []*experiments.Study
	var trials []results.Trial
	var mistakes []error
	for _, spec := range specs {
		study, err := experiments.Load(spec, sets)
		if err == nil {
			err = checkData(ctx, study, console)
		}
		if err != nil {
			mistakes = append(mistakes, err)
			continue
		}
		studies, trials = append(studies, study), append(trials, sweep.Trials(study)...)
	}
	return studies, trials, usageError(errors.Join(mistakes...))
}

func checkData(ctx context.Context, study *experiments.Study, console *sweep.Console) error {
	for _, c := range study.Configs() {
		warnings, err := dataset.Check(ctx, c)
		if err != nil {
			return err
		}
		for _, warning := range warnings {
			console.Warn(warning)
		}
	}
	return nil
}

// completeSpec offers shipped studies. Where none fits, the shell offers files.
func completeSpec(_ *cobra.Command, _ []string, start string) (names []string, _ cobra.ShellCompDirective) {
	for _, study := range experiments.Shipped() {
		if strings.HasPrefix(study.Name, start) {
			names = append(names, cobra.CompletionWithDesc(study.Name, study.Description))
		}
	}
	return names, cobra.ShellCompDirectiveDefault
}
