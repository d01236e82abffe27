package main

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"coarsegrain/results"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/slurm"
)

func newRemoveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "remove STUDY...",
		Short: "Take studies out of the database",
		Long: `Delete each study from the database, with the results and models that no other
study holds. This cannot be undone. The exact solutions in the cache stay, and
'runner clean' deletes those.`,
		Example:           "  runner remove quickstart --dry-run\n  runner remove quickstart",
		Args:              needs("the name of a study", 1, -1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	db := addDatabaseFlag(cmd)
	dryRun := cmd.Flags().BoolP("dry-run", "n", false, "count what would go, and delete nothing")
	cmd.RunE = func(cmd *cobra.Command, names []string) error {
		names = slices.Compact(slices.Sorted(slices.Values(names)))
		loss, err := lossOf(*db, names)
		if err != nil {
			return err
		}
		did := "Would remove"
		if !*dryRun {
			if loss, err = remove(cmd.Context(), *db, names); err != nil {
				return err
			}
			did = "Removed"
		}
		out := cmd.OutOrStdout()
		fmt.Fprintf(out, "%s %s, with %s and %s.\n", did, display.Line(strings.Join(names, ", ")),
			display.Count(loss.Results, "result"), display.Count(loss.Models, "model"))
		if loss.Shared > 0 {
			fmt.Fprintf(out, "Other studies keep %s.\n", display.Count(loss.Shared, "result"))
		}
		return nil
	}
	return cmd
}

// lossOf only reads, so that a mistyped name creates and changes nothing.
func lossOf(path string, names []string) (results.Loss, error) {
	store, err := readDatabase(path)
	if err != nil {
		return results.Loss{}, err
	}
	defer store.Close()
	if _, err := namedStudies(store, names); err != nil {
		return results.Loss{}, err
	}
	return store.Loss(names)
}

func remove(ctx context.Context, path string, names []string) (results.Loss, error) {
	store, err := writeDatabase(ctx, path)
	if err != nil {
		return results.Loss{}, err
	}
	defer store.Close()
	folder, err := slurm.Beside(path, console.Warn)
	if err == nil {
		err = folder.Close(ctx, store, names)
	}
	if err != nil {
		return results.Loss{}, err
	}
	return store.Remove(names)
}
