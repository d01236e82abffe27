package main

import (
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"coarsegrain/results"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/slurm"
)

func newMergeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "merge FILE...",
		Short: "Take in the studies and results of other databases, or a cluster's result files",
		Long: `Add to the database whatever each FILE has and it lacks. Where both have a result
for a trial, the database keeps its own, so merging twice is the same as once.
No FILE is changed. A FILE is a database, or result files of Slurm jobs: one of
them, or the folder beside a database that holds them all.`,
		Example: "  runner merge laptop.db workstation.db --db all.db\n  runner merge results.db-slurm",
		Args:    needs("one or more files", 1, -1),
	}
	db := addDatabaseFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, files []string) error {
		// A mistyped name should stop the command before it has changed anything.
		var resultFiles slurm.Sources
		var databases []string
		for _, file := range files {
			if added, err := resultFiles.Add(file); err != nil {
				return usageError(err)
			} else if added {
				continue
			}
			other, err := results.Read(file, results.Options{Warn: console.Warn})
			if err != nil {
				return err
			}
			other.Close()
			databases = append(databases, file)
		}
		store, err := writeDatabase(cmd.Context(), *db)
		if err != nil {
			return err
		}
		defer store.Close()
		for _, file := range databases {
			gain, err := mergeDatabase(store, file)
			if err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "%s: %s\n", display.Line(file), describeGain(gain))
		}
		return mergeResultFiles(cmd.OutOrStdout(), store, &resultFiles)
	}
	return cmd
}

// mergeResultFiles reports once, since a shell pattern may name thousands.
func mergeResultFiles(out io.Writer, store *results.Store, sources *slurm.Sources) error {
	if sources.Paths == nil {
		return nil
	}
	name := sources.Paths[0]
	if len(sources.Paths) > 1 {
		name += fmt.Sprintf(" and %d more", len(sources.Paths)-1)
	}
	gain, err := store.Gained(func() error { return sources.Merge(store) })
	if err == nil || gain != (results.Gain{}) {
		fmt.Fprintf(out, "%s: %s\n", display.Line(name), describeGain(gain))
	}
	if errors.Is(err, slurm.ErrDamaged) {
		return usageError(err)
	}
	return err
}

func mergeDatabase(store *results.Store, file string) (results.Gain, error) {
	other, err := results.Read(file, store.Options)
	if err != nil {
		return results.Gain{}, err
	}
	defer other.Close()
	return store.Merge(other)
}

func describeGain(g results.Gain) string {
	if g == (results.Gain{}) {
		return "nothing new"
	}
	return fmt.Sprintf("added %s, %s, %s and %s", display.Count(g.Trials, "trial"), display.Count(g.Results, "result"),
		display.Count(g.Models, "model"), display.Count(g.Failures, "failure"))
}
