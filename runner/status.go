package main

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"coarsegrain/internal/parallel"
	"coarsegrain/internal/slice"
	"coarsegrain/results"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/slurm"
	"coarsegrain/runner/internal/sweep"
)

// mostListed bounds the running trials and the causes of failure that status lists.
const mostListed = 20

func newStatusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status [STUDY...]",
		Short: "Show each study's progress, its failures and the time left",
		Long: `Show each study's progress, the trials that are running with their latest losses,
and those that failed with their causes. Time left follows the pace of a sweep that
is running; with none, it is what a sweep on this machine would take.`,
		Example:           "  runner status\n  runner status quickstart --db other.db",
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	db, cacheFlag := addDatabaseFlag(cmd), addCacheFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, names []string) error {
		cache, err := cacheFlag.open()
		if err != nil {
			return err
		}
		store, err := readDatabase(*db)
		if err != nil {
			return err
		}
		defer store.Close()
		if names, err = studyNames(store, names); err != nil {
			return err
		}
		if err := printStatus(cmd.OutOrStdout(), store, cache, names); err != nil {
			return err
		}
		folder, err := slurm.Beside(*db, console.Warn)
		if err != nil {
			return err
		}
		return folder.PrintStatus(cmd.Context(), cmd.OutOrStdout(), store, names)
	}
	return cmd
}

// namedStudies gives those of the names, or with none gives all.
func namedStudies(store *results.Store, names []string) (studies []results.Study, err error) {
	if len(names) == 0 {
		return store.Studies()
	}
	studies = make([]results.Study, len(names))
	for i, name := range names {
		if studies[i], err = store.Study(name); err != nil {
			return nil, err
		}
	}
	return studies, nil
}

func studyNames(store *results.Store, names []string) ([]string, error) {
	studies, err := namedStudies(store, names)
	return slice.Map(studies, func(s results.Study) string { return s.Name }), err
}

func printStatus(out io.Writer, store *results.Store, cache *dataset.Cache, names []string) error {
	state, err := store.State()
	if err != nil {
		return err
	}
	pace := cmp.Or(state.Pace, float64(parallel.Workers()))
	table := display.NewTable("study", "trials", "done", "failed", "running", "pending", "time left")
	table.AlignRight(1, 2, 3, 4, 5, 6)
	var all []results.Trial
	for _, name := range names {
		trials, err := store.Trials(name)
		if err != nil {
			return err
		}
		all = append(all, trials...)
		n := tally(trials, state)
		row := []string{name, strconv.Itoa(len(trials))}
		for _, status := range statuses {
			row = append(row, strconv.Itoa(n[status]))
		}
		left := "-"
		if work := sweep.Total(sweep.Plan(trials, state, cache), state.Running); work.Trials > 0 {
			left = display.Duration(work.Seconds / pace)
		}
		table.Add(append(row, left)...)
	}
	if err := table.Write(out); err != nil {
		return err
	}
	losses, err := store.LatestLosses()
	if err != nil {
		return err
	}
	printRunning(out, all, state, losses)
	printFailures(out, all, state)
	return nil
}

func printRunning(out io.Writer, trials []results.Trial, state results.State, losses map[string]record.LogEntry) {
	var lines []string
	seen := map[string]bool{}
	for _, t := range trials {
		job, doing := t.ID, "evaluating"
		if _, ok := state.Running[t.ModelID]; ok {
			job, doing = t.ModelID, "training"
		}
		if state.Status(t.ID, t.ModelID) == results.Running && !seen[job] {
			seen[job] = true
			line := fmt.Sprintf("  %s  %s %3.0f%%  %s: %s", t.ID, doing, 100*state.Running[job], t.Study, t.Label())
			if e, ok := losses[job]; ok {
				line += fmt.Sprintf(" (%s at step %d)", sweep.Losses(e), e.Step)
			}
			lines = append(lines, line)
		}
	}
	if len(lines) > 0 {
		fmt.Fprintln(out, "\nRunning:")
		printSome(out, lines, mostListed)
	}
}

// printFailures groups trials by cause: one missing file may have failed thousands.
func printFailures(out io.Writer, trials []results.Trial, state results.State) {
	failed := slices.DeleteFunc(slices.Clone(trials), func(t results.Trial) bool { return state.Status(t.ID, t.ModelID) != results.Failed })
	cause := func(t results.Trial) string { return sweep.FirstLine(state.Failed[t.ID]) }
	causes := slice.GroupBy(failed, cause)
	for _, alike := range causes[:min(len(causes), mostListed)] {
		fmt.Fprintf(out, "\nFailed: %s\n", display.Line(cause(alike[0])))
		printSome(out, slice.Map(alike, func(t results.Trial) string { return fmt.Sprintf("  %s  %s: %s", t.ID, t.Study, t.Label()) }), 5)
	}
	if len(causes) > mostListed {
		fmt.Fprintf(out, "\n%s: see the column `error` of the view `trials`.\n", display.Count(len(causes)-mostListed, "more cause"))
	}
}

func printSome(out io.Writer, lines []string, most int) {
	for _, line := range lines[:min(len(lines), most)] {
		fmt.Fprintln(out, display.Line(line))
	}
	if len(lines) > most {
		fmt.Fprintf(out, "  and %d more\n", len(lines)-most)
	}
}
