package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"coarsegrain/experiments"
	"coarsegrain/results"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/sweep"
)

func init() { register(newSweepCommand) }

// sweeping is one run of the command.
type sweeping struct {
	studies []*experiments.Study
	trials  []results.Trial // of all the studies
	store   *results.Store
	cache   *dataset.Cache
	console *sweep.Console
}

// An executor does jobs, and returns when the store has what came of them.
type executor func(ctx context.Context, s *sweeping, jobs []*sweep.Job) error

func newSweepCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sweep SPEC...",
		Short: "Run what the database lacks of a study, and print the best of each configuration",
		Long: `Run what the database lacks of each study, then print the best seed of each
configuration. SPEC is a YAML file, or the name of a shipped study.

Stop it at any time: the same command carries on where it was. Several sweeps may
share one database, and divide the work between them.`,
		Example: `  runner sweep quickstart
  runner sweep study.yaml --set seeds=10 --set 'stencil.size=[4, 6]'`,
		Args:              needs("a spec file or the name of a shipped study", 1, -1),
		ValidArgsFunction: completeSpec,
		SuggestFor:        []string{"run", "train"},
	}
	db, cache, sets := addDatabaseFlag(cmd), addCacheFlag(cmd), addSetFlag(cmd)
	retry := cmd.Flags().Bool("retry-failed", false, "run failed trials again")
	prune := cmd.Flags().Bool("prune", false, "take out of the study the trials that the spec no longer names (they stay stored)")
	workers := cmd.Flags().Int("jobs", 0, "run `N` trials at once (default one for each core or GPU); on a cluster, at most N tasks")
	completeFlag(cmd, "jobs")
	engines := addEngineFlags(cmd)
	cluster := addClusterFlags(cmd, engines, cache)
	executors := map[string]executor{"local": localExecutor(cmd, engines, cache, workers), "slurm": cluster.run}
	where := addChoiceFlag(cmd, "executor", "where trials run", "local", "slurm")

	cmd.RunE = func(cmd *cobra.Command, specs []string) (err error) {
		if cmd.Flags().Changed("jobs") && *workers < 1 {
			return usageError(fmt.Errorf("--jobs is %d, but must be at least 1", *workers))
		}
		if err := cluster.configure(*where == "slurm", *db, *workers); err != nil {
			return err
		}
		s := &sweeping{console: sweep.NewConsole(cmd.ErrOrStderr())}
		defer s.console.OnInterrupt(cmd.Context())()
		if s.studies, s.trials, err = loadStudies(cmd.Context(), specs, *sets, s.console); err != nil {
			return err
		}
		if s.cache, err = cache.open(s.console.Warn); err != nil {
			return err
		}
		if cluster.dryRun {
			return cluster.show(cmd.Context(), s, *db, *retry, cmd.OutOrStdout())
		}
		if s.store, err = writeDatabase(cmd.Context(), *db, s.console.Warn); err != nil {
			return err
		}
		defer func() { err = cmp.Or(err, s.store.Close()) }()
		if err := s.addStudies(*prune); err != nil {
			return err
		}
		if err := cluster.catchUp(cmd.Context(), s); err != nil {
			return err
		}
		jobs, err := s.plan(*retry)
		if err == nil && len(jobs) > 0 {
			err = executors[*where](cmd.Context(), s, jobs)
		}
		if err != nil || cluster.detach && len(jobs) > 0 {
			return err
		}
		return s.conclude(cmd.OutOrStdout())
	}
	return cmd
}

func localExecutor(cmd *cobra.Command, engines *engineFlags, cache *cacheFlag, workers *int) executor {
	return func(ctx context.Context, s *sweeping, jobs []*sweep.Job) error {
		if sweep.Total(jobs, nil).Datasets > 0 {
			if err := cache.create(); err != nil {
				return err
			}
		}
		engine, err := engines.open(cmd.ErrOrStderr())
		if err != nil {
			return err
		}
		defer engine.Close()
		return sweep.Local{Store: s.store, Cache: s.cache, Engine: engine, Workers: *workers, Console: s.console}.Run(ctx, jobs)
	}
}

// names gives each study's once: two specs may add to one study.
func (s *sweeping) names() (names []string) {
	for _, study := range s.studies {
		if !slices.Contains(names, study.Name) {
			names = append(names, study.Name)
		}
	}
	return names
}

func (s *sweeping) addStudies(prune bool) error {
	named := map[string][]experiments.Trial{}
	for _, study := range s.studies {
		if err := s.store.AddStudy(study); err != nil {
			return err
		}
		named[study.Name] = append(named[study.Name], study.Trials...)
	}
	if !prune {
		return nil
	}
	for _, name := range s.names() {
		pruned, err := s.store.Prune(name, named[name])
		if err != nil {
			return err
		}
		s.console.Print(fmt.Sprintf("%s: pruned %s", name, display.Count(pruned, "trial")))
	}
	return nil
}

func (s *sweeping) plan(retry bool) ([]*sweep.Job, error) {
	if err := s.store.Tidy(); err != nil {
		return nil, err
	}
	if retry {
		ids := make([]string, len(s.trials))
		for i, t := range s.trials {
			ids[i] = t.ID
		}
		if err := s.store.ClearFailures(ids); err != nil {
			return nil, err
		}
	}
	state, err := s.store.State()
	if err != nil {
		return nil, err
	}
	jobs := sweep.Plan(s.trials, state, s.cache)
	s.console.Print(fmt.Sprintf("%s. %s", tally(s.trials, state), describeWork(sweep.Total(jobs, nil))))
	return jobs, nil
}

// conclude prints the results, and is an error if a trial of the specs failed.
func (s *sweeping) conclude(out io.Writer) error {
	for i, name := range s.names() {
		winners, err := s.store.Best(name)
		if err != nil {
			return err
		}
		if i > 0 {
			fmt.Fprintln(out)
		}
		if len(s.names()) > 1 {
			fmt.Fprintln(out, display.Line(name))
		}
		if err := printWinners(out, winners); err != nil {
			return err
		}
		if err := s.mentionOthers(name); err != nil {
			return err
		}
	}
	state, err := s.store.State()
	if err != nil {
		return err
	}
	if failed := tally(s.trials, state).by[results.Failed]; failed > 0 {
		return fmt.Errorf("%s failed: 'runner status' gives the causes, and --retry-failed runs them again", display.Count(failed, "trial"))
	}
	return nil
}

// mentionOthers explains why the table, status and report still show what was edited out of a spec.
func (s *sweeping) mentionOthers(name string) error {
	named := map[string]bool{}
	rest := s.trials
	for _, study := range s.studies {
		if study.Name == name {
			for _, t := range rest[:len(study.Trials)] {
				named[t.ID] = true
			}
		}
		rest = rest[len(study.Trials):]
	}
	size, err := s.store.Size(name)
	if err == nil && size > len(named) {
		s.console.Print(fmt.Sprintf("%s also holds %s that this spec does not name (--prune takes those out of the study)",
			name, display.Count(size-len(named), "trial")))
	}
	return err
}

func printWinners(out io.Writer, winners []results.Winner) error {
	if len(winners) == 0 {
		return nil
	}
	table := display.NewTable("configuration", "seeds", "loss", "MAE", "valid time", "diverged", "best trial")
	table.AlignRight(1, 2, 3, 4, 5)
	for _, w := range winners {
		seeds, diverged := "-", "-"
		if w.Seed != experiments.NoSeed {
			seeds = strconv.Itoa(w.Seeds)
		}
		if w.Realizations > 0 {
			diverged = fmt.Sprintf("%d/%d", w.Diverged, w.Realizations)
		}
		table.Add(w.Settings, seeds, display.Figure(w.ValidationLoss), display.Figure(w.MAE), display.Figure(w.ValidTime), diverged, w.TrialID)
	}
	return table.Write(out)
}
