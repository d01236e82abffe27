package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"coarsegrain/results"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/sweep"
	"coarsegrain/spec"
)

type sweepFlags struct {
	db, executor *string
	sets         *[]string
	retry, prune *bool
	events       *bool
	workers      *int
	cache        *cacheFlag
	engines      *engineFlags
	cluster      *cluster
}

func newSweepCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sweep SPEC...",
		Short: "Run what the database lacks of a study, and print the best of each configuration",
		Long: `Run what the database lacks of each study, then print the best seed of each
configuration: its validation loss, and the MAE, median valid time and divergences
of its test rollouts, and the share of their steps that the guard retook. "-" is a
figure that is undefined, and "≥" a valid time that reached the end of the
rollouts. Warnings say which models are poor, and what to change.
SPEC is a YAML file, the name of a shipped study, or "-" for standard input.

Stop it at any time: the same command carries on where it was. Several sweeps may
share one database, and divide the work between them.

On Slurm, what no flag sets is left to the site's defaults, and jobs keep the
options that they were submitted with. --sbatch refuses those that runner relies
on, such as --array and --output.`,
		Example: `  runner sweep quickstart
  runner sweep study.yaml --set seeds=10 --set 'stencil.size=[4, 6]'`,
		Args:              needs("a spec file or the name of a shipped study", 1, -1),
		ValidArgsFunction: completeSpec,
		SuggestFor:        []string{"run", "train"},
	}
	f := sweepFlags{
		db: addDatabaseFlag(cmd), cache: addCacheFlag(cmd), sets: addSetFlag(cmd), engines: addEngineFlags(cmd),
		retry:    cmd.Flags().Bool("retry-failed", false, "run failed trials again"),
		prune:    cmd.Flags().Bool("prune", false, "take out of the study the trials that the spec no longer names (they stay stored)"),
		workers:  cmd.Flags().Int("jobs", 0, "run `N` trials at once (default one for each core, and the seeds that fill each GPU); on a cluster, at most N tasks"),
		executor: addChoiceFlag(cmd, "executor", "where trials run", "local", "slurm"),
	}
	completeFlag(cmd, "jobs")
	f.events = cmd.Flags().Bool("events", false, "tell the Python package the studies and the progress")
	must(cmd.Flags().MarkHidden("events"))
	f.cluster = addClusterFlags(cmd, f.engines, f.cache)
	cmd.RunE = f.run
	return cmd
}

// loadSweep reads the SPEC arguments, and creates no database.
func loadSweep(ctx context.Context, specs, sets []string, db string, cache *cacheFlag) (s *sweep.Sweep, err error) {
	s = &sweep.Sweep{Console: console, Starts: startsIn(db)}
	if err = usageError(s.Load(ctx, specs, sets)); err == nil {
		s.Cache, err = cache.open()
	}
	return s, err
}

func (f sweepFlags) run(cmd *cobra.Command, specs []string) (err error) {
	ctx, onSlurm := cmd.Context(), *f.executor == "slurm"
	if cmd.Flags().Changed("jobs") && *f.workers < 1 {
		return usageError(fmt.Errorf("--jobs is %d, but must be at least 1", *f.workers))
	}
	if err := f.cluster.configure(onSlurm, *f.db, *f.workers); err != nil {
		return err
	}
	defer console.OnInterrupt(ctx)()
	s, err := loadSweep(ctx, specs, *f.sets, *f.db, f.cache)
	if err != nil {
		return err
	}
	if *f.events {
		console.Events = true
		console.Event(map[string]any{"study": s.Names()[0]})
	}
	if f.cluster.Sweep.Sweep = s; f.cluster.dryRun {
		state, err := storedState(*f.db)
		if err != nil {
			return err
		}
		if *f.retry {
			state.Failed = nil
		}
		return f.cluster.DryRun(ctx, state, cmd.OutOrStdout())
	}
	if s.Store, err = writeDatabase(ctx, *f.db); err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, s.Store.Close()) }()
	catchUp := f.cluster.TakeIn
	if onSlurm {
		catchUp = f.cluster.CatchUp
	}
	if err := s.AddStudies(*f.prune); err != nil {
		return err
	} else if err := catchUp(ctx); err != nil {
		return err
	}
	if *f.retry {
		if err := s.Store.ClearFailures(s.Trials); err != nil {
			return err
		}
	}
	state, err := s.Store.State()
	if err != nil {
		return err
	}
	jobs := sweep.Plan(s.Trials, state, s.Cache)
	console.Print(fmt.Sprintf("%s. %s", tally(s.Trials, state), describeWork(sweep.Total(jobs, nil))))
	if len(jobs) > 0 {
		if err := f.execute(cmd, s, jobs); err != nil || f.cluster.Detach {
			return err
		}
	}
	return printResults(cmd.OutOrStdout(), s)
}

func (f sweepFlags) execute(cmd *cobra.Command, s *sweep.Sweep, jobs []*sweep.Job) error {
	if sweep.Total(jobs, nil).Datasets > 0 {
		dir, _ := f.cache.dir() // loadSweep has checked it
		if err := os.MkdirAll(dir, 0o777); err != nil {
			return fmt.Errorf("cannot create the cache (--cache names another folder): %w", err)
		}
	}
	if *f.executor == "slurm" {
		return f.cluster.Run(cmd.Context()) // which plans for itself, again and again as jobs end
	}
	engine, err := f.engines.open(cmd)
	if err != nil {
		return err
	}
	defer engine.Close()
	return s.RunHere(cmd.Context(), jobs, engine, *f.workers)
}

// printResults is an error if a trial of the specs failed.
func printResults(out io.Writer, s *sweep.Sweep) error {
	for i, name := range s.Names() {
		winners, err := s.Store.Best(name)
		if err != nil {
			return err
		}
		if i > 0 {
			fmt.Fprintln(out)
		}
		if len(s.Names()) > 1 {
			fmt.Fprintln(out, display.Line(name))
		}
		if err := printWinners(out, winners); err != nil {
			return err
		}
		for _, warning := range sweep.Warnings(winners) {
			if len(s.Names()) > 1 {
				warning = name + ": " + warning
			}
			console.Warn(warning)
		}
		// This explains why the table, status and report still show what was edited out of a spec.
		if size, err := s.Store.Size(name); err != nil {
			return err
		} else if others := size - len(s.Named(name)); others > 0 {
			console.Print(fmt.Sprintf("%s also holds %s that this spec does not name (--prune takes those out of the study)",
				name, display.Count(others, "trial")))
		}
	}
	state, err := s.Store.State()
	if failed := tally(s.Trials, state)[results.Failed]; err == nil && failed > 0 {
		return fmt.Errorf("%s failed: 'runner status' gives the causes, and --retry-failed runs them again", display.Count(failed, "trial"))
	}
	return err
}

func printWinners(out io.Writer, winners []results.Winner) error {
	if len(winners) == 0 {
		return nil
	}
	header := []string{"configuration", "seeds", "loss", "MAE", "valid time", "diverged"}
	guarded := slices.ContainsFunc(winners, func(w results.Winner) bool { return !math.IsNaN(w.Retaken) })
	if guarded {
		header = append(header, "retaken")
	}
	table := display.NewTable(append(header, "best trial")...)
	table.AlignRight(1, 2, 3, 4, 5, len(header)-1)
	for _, w := range winners {
		seeds, diverged := "-", "-"
		if w.Seed != spec.NoSeed {
			seeds = strconv.Itoa(w.Seeds)
		}
		if w.Realizations > 0 {
			diverged = fmt.Sprintf("%d/%d", w.Diverged, w.Realizations)
		}
		validTime := display.Figure(w.ValidTime)
		if w.ValidToTheEnd {
			validTime = "≥ " + validTime
		}
		row := []string{w.Settings, seeds, display.Figure(w.ValidationLoss), display.Figure(w.MAE), validTime, diverged}
		if guarded {
			row = append(row, display.Percent(w.Retaken))
		}
		table.Add(append(row, w.TrialID)...)
	}
	return table.Write(out)
}
