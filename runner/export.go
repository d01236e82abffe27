package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"coarsegrain/registry/variant"
	"coarsegrain/results"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/modelfile"
	"coarsegrain/runner/internal/trial"
	"coarsegrain/spec"
)

type exportFlags struct {
	db             *string
	out            string
	rollouts, data bool
	cache          *cacheFlag
	engine         *engineFlags
}

func newExportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export TRIAL [--rollouts | --data] --out FILE",
		Short: "Write a trial's model, rollouts or training data as one .npz file",
		Long: `Write a trained model as one .npz file: its weights, stencils, equation, grid
spacing and scaling. 'runner solve', NumPy and the Go package runner/solver run
it with no database.

--rollouts writes the test rollouts that the trial was scored on instead: t, x, and for
each field such as v the arrays v and v_exact, as [realization, time, x]. In two
dimensions there is y too, and they are [realization, time, y, x].
--data writes the fine solutions that it trained on, in a form that data.file reads.
Both solve again for whatever the cache lacks.

TRIAL is a trial's id, or the start of it.`,
		Example: `  runner query "SELECT trial_id, variant, resample_factor, mae FROM best"
  runner export 3f9a61c2 --out model.npz
  runner export 3f9a61c2 --rollouts --out rollouts.npz`,
		Args: needs("one trial id", 1, 1),
	}
	f := &exportFlags{db: addDatabaseFlag(cmd), cache: addCacheFlag(cmd), engine: addEngineFlags(cmd)}
	cmd.Flags().StringVar(&f.out, "out", "", "the .npz `FILE` to write")
	cmd.Flags().BoolVar(&f.rollouts, "rollouts", false, "write the test rollouts and their exact solutions")
	cmd.Flags().BoolVar(&f.data, "data", false, "write the fine solutions of training")
	must(cmd.MarkFlagRequired("out"))
	must(cmd.MarkFlagFilename("out", "npz"))
	cmd.ValidArgsFunction = func(_ *cobra.Command, _ []string, start string) ([]string, cobra.ShellCompDirective) {
		return bestModelIDs(*f.db, start), cobra.ShellCompDirectiveNoFileComp
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		write, kind := f.writeModel, "a model is"
		switch {
		case f.rollouts && f.data:
			return usageError(errors.New("--rollouts and --data write different files: give one at a time"))
		case f.rollouts:
			write, kind = f.writeRollouts, "rollouts are"
		case f.data:
			write, kind = f.writeData, "data are"
		}
		if !strings.EqualFold(filepath.Ext(f.out), ".npz") {
			return usageError(fmt.Errorf("--out %s: %s a NumPy archive, so the name must end in .npz", f.out, kind))
		}
		if err := checkOutFile(f.out, *f.db); err != nil {
			return usageError(err)
		}
		written, err := write(cmd, args[0])
		if err == nil {
			fmt.Fprintln(cmd.ErrOrStderr(), display.Line("wrote "+f.out+": "+written))
		}
		return err
	}
	return cmd
}

func (f *exportFlags) writeModel(_ *cobra.Command, id string) (written string, err error) {
	t, model, err := readTrial(*f.db, id)
	if err != nil {
		return "", err
	}
	if model == nil {
		return "", usageError(fmt.Errorf("trial %s is %s, which learns nothing, so there is no model to export ('runner solve %[1]s' runs it)", t.ID, t.Config.Variant))
	}
	written = fmt.Sprintf("%s for %s at %s, %s", model.Variant, model.Equation, model.Spacing(), display.Count(len(model.Weights), "weight"))
	return written, writeOutFile(f.out, model.Write)
}

// readScored finds a trial that has test rollouts, with its model if it has one.
func readScored(db, id string) (t results.Trial, model *record.Model, stored *record.Evaluation, err error) {
	store, err := readDatabase(db)
	if err != nil {
		return t, nil, nil, err
	}
	defer store.Close()
	if t, err = store.Find(id); err == nil && t.ModelID != "" {
		model, err = store.UsableModel(t)
	}
	if err == nil {
		stored, err = store.Evaluation(t.ID)
	}
	switch {
	case err == nil && stored == nil:
		err = usageError(fmt.Errorf("trial %s has no rollouts: it is %s", t.ID, t.Status))
	case err == nil && stored.Test == nil:
		err = usageError(fmt.Errorf("trial %s has no rollouts: %s fills in snapshots, and does not step in time", t.ID, t.Config.Variant))
	}
	return t, model, stored, err
}

func (f *exportFlags) writeRollouts(cmd *cobra.Command, id string) (written string, err error) {
	t, model, stored, err := readScored(*f.db, id)
	if err != nil {
		return "", err
	}
	if err := checkOutFile(f.out, t.Config.Data.File); err != nil {
		return "", usageError(err)
	}
	var env trial.Env
	if env.Cache, err = f.cache.open(); err != nil {
		return "", err
	}
	if v, _ := variant.Lookup(t.Config.Variant); v.Network {
		e, err := f.engine.open(cmd)
		if err != nil {
			return "", err
		}
		defer e.Close()
		env.Device = e.Acquire()
		defer env.Device.Release()
	}
	var scores *record.Scores
	err = writeOutFile(f.out, func(w io.Writer) (err error) {
		scores, err = trial.WriteRollouts(cmd.Context(), env, t.Config, model, w)
		return err
	})
	if err != nil {
		return "", err
	}
	const rounding = 1e-6
	if now, then := scores.MAE, stored.Test.MAE; math.Abs(now-then) > rounding*then || math.IsNaN(now) != math.IsNaN(then) {
		console.Warn(fmt.Sprintf("these rollouts have an MAE of %.6g, and %.6g is stored: the trial ran on %s (%s) with %s, which rounds otherwise",
			now, then, stored.Engine, stored.Device, t.Origin.Program))
	}
	written = fmt.Sprintf("%s of %s", display.Count(len(scores.Rollouts), "rollout"), display.Count(len(scores.ErrorOverTime), "time"))
	if scores.Diverged > 0 {
		written += fmt.Sprintf(", of which %d diverged and are NaN from then on", scores.Diverged)
	}
	return written, nil
}

func (f *exportFlags) writeData(cmd *cobra.Command, id string) (written string, err error) {
	store, err := readDatabase(*f.db)
	if err != nil {
		return "", err
	}
	t, err := store.Find(id)
	store.Close()
	switch {
	case err != nil:
		return "", err
	case t.Config.Data.File != "":
		return "", usageError(fmt.Errorf("the data of trial %s are those in your file %s", t.ID, t.Config.Data.File))
	case t.Config.Data.Realizations == 0:
		return "", usageError(fmt.Errorf("trial %s is %s, which learns nothing, so it has no training data (--rollouts writes its test solutions)", t.ID, t.Config.Variant))
	}
	cache, err := f.cache.open()
	if err != nil {
		return "", err
	}
	err = writeOutFile(f.out, func(w io.Writer) error {
		shape, err := cache.WriteTraining(cmd.Context(), t.Config, w)
		written = fmt.Sprintf("%s of %s", display.Count(shape.Realizations, "realization"), display.Count(shape.Times, "time"))
		return err
	})
	return written, err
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
