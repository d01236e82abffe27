package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"coarsegrain/runner/internal/cache"
	"coarsegrain/runner/internal/display"
)

func newCleanCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "clean",
		Short: "Show the size of the cache, and free it",
		Long: `Delete the exact solutions in the cache, which are made again when a trial needs
them. Results and models are in the database, and stay. It is safe beside a
running sweep.`,
		Example: "  runner clean --dry-run\n  runner clean",
		Args:    needs("no arguments", 0, 0),
	}
	cacheFlag := addCacheFlag(cmd)
	dryRun := cmd.Flags().BoolP("dry-run", "n", false, "show the size, and delete nothing")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		dir, err := cacheFlag.dir()
		if err != nil {
			return err
		}
		folder, out := cache.New(dir), cmd.OutOrStdout()
		used, err := folder.Usage()
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "%s holds %s.\n", display.Line(dir), describeUsage(used))
		if *dryRun {
			return nil
		}
		freed, inUse, err := folder.Clean()
		if freed.Files > 0 {
			fmt.Fprintf(out, "Freed %s.\n", describeUsage(freed))
		}
		if inUse.Files > 0 {
			fmt.Fprintf(out, "Left %s that a sweep is making.\n", describeUsage(inUse))
		}
		return err
	}
	return cmd
}

func describeUsage(u cache.Usage) string {
	return fmt.Sprintf("%s in %s", display.Bytes(u.Bytes), display.Count(u.Files, "dataset"))
}
