package main

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"coarsegrain/results"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/modelfile"
	"coarsegrain/runner/internal/trial"
	"coarsegrain/spec"
)

func newExportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export TRIAL --out FILE",
		Short: "Write a trained model as one .npz file",
		Long: `Write a trained model as one .npz file: its weights, stencils, equation, grid
spacing and scaling. 'runner solve', NumPy and the Go package runner/solver run
it with no database.

TRIAL is a trial's id, or the start of it.`,
		Example: `  runner query "SELECT trial_id, variant, resample_factor, mae FROM best"
  runner export 3f9a61c2 --out model.npz`,
		Args: needs("one trial id", 1, 1),
	}
	db := addDatabaseFlag(cmd)
	out := cmd.Flags().String("out", "", "the .npz `FILE` to write")
	must(cmd.MarkFlagRequired("out"))
	must(cmd.MarkFlagFilename("out", "npz"))
	cmd.ValidArgsFunction = func(_ *cobra.Command, _ []string, start string) ([]string, cobra.ShellCompDirective) {
		return bestModelIDs(*db, start), cobra.ShellCompDirectiveNoFileComp
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if !strings.EqualFold(filepath.Ext(*out), ".npz") {
			return usageError(fmt.Errorf("--out %s: a model is a NumPy archive, so the name must end in .npz", *out))
		}
		if err := checkOutFile(*out, *db); err != nil {
			return usageError(err)
		}
		t, model, err := readTrial(*db, args[0])
		if err != nil {
			return err
		}
		if model == nil {
			return usageError(fmt.Errorf("trial %s is %s, which learns nothing, so there is no model to export ('runner solve %[1]s' runs it)", t.ID, t.Config.Variant))
		}
		if err := writeOutFile(*out, model.Write); err != nil {
			return err
		}
		fmt.Fprintln(cmd.ErrOrStderr(), display.Line(fmt.Sprintf("wrote %s: %s for %s at dx = %.6g, %s",
			*out, model.Variant, model.Equation, model.Model.Form.Axes[0].Dx, display.Count(len(model.Weights), "weight"))))
		return nil
	}
	return cmd
}

// readTrial finds a stored trial, and its model as it would be exported. That is
// nil for a baseline.
func readTrial(db, id string) (results.Trial, *modelfile.File, error) {
	store, err := readDatabase(db)
	if err != nil {
		return results.Trial{}, nil, err
	}
	defer store.Close()
	t, err := store.Find(id)
	if err != nil || t.ModelID == "" {
		return t, nil, err
	}
	trained, err := store.UsableModel(t)
	if err != nil {
		return t, nil, err
	}
	file, err := trial.Export(t.ID, *t.Config, trained, programVersion())
	return t, file, err
}

// bestModelIDs offers the shell the selected trial of each learned configuration.
// A database that cannot be read offers none.
func bestModelIDs(db, start string) (completions []string) {
	store, err := results.Read(db, results.Options{})
	if err != nil {
		return nil
	}
	defer store.Close()
	studies, _ := store.Studies()
	for _, study := range studies {
		winners, _ := store.Best(study.Name)
		for _, w := range winners {
			if w.Seed != spec.NoSeed && strings.HasPrefix(w.TrialID, start) {
				completions = append(completions, cobra.CompletionWithDesc(w.TrialID, display.Line(study.Name+": "+w.Settings)))
			}
		}
	}
	return completions
}
