package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/slurm"
)

func newCancelCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "cancel [STUDY...]",
		Short: "Cancel the Slurm jobs of a database's sweeps",
		Long: `Cancel the Slurm jobs that sweeps of this database submitted, or only the sweeps
of the studies named. No other job is touched. What they finished is stored; their
other trials fail, and 'runner sweep --retry-failed' takes them up again.`,
		Example:           "  runner cancel\n  runner cancel paper-ablation --db other.db",
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	db := addDatabaseFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, names []string) error {
		store, err := readDatabase(*db) // so that a mistyped name creates none
		if err != nil {
			return err
		}
		store.Close()
		if store, err = writeDatabase(cmd.Context(), *db); err != nil {
			return err
		}
		defer store.Close()
		if names, err = studyNames(store, names); err != nil {
			return err
		}
		folder, err := slurm.Beside(*db, console.Warn)
		if err != nil {
			return err
		}
		switch tasks, err := folder.Cancel(cmd.Context(), store, names); {
		case err != nil:
			return err
		case tasks == 0:
			fmt.Fprintln(cmd.OutOrStdout(), "No job to cancel.")
		default:
			fmt.Fprintf(cmd.OutOrStdout(), "Cancelled %s. To go on, sweep again with --retry-failed.\n", display.Count(tasks, "task"))
		}
		return nil
	}
	return cmd
}
