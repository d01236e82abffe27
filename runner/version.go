package main

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"coarsegrain/results"
)

// release is set by the linker for an archive: -ldflags "-X main.release=v1.2.3".
var release string

func newVersionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version of the program and of its formats",
		Example: "  runner version",
		Args:    needs("no arguments", 0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprintf(cmd.OutOrStdout(), "coarsegrain %s (%s, %s/%s)\ndatabase format %d (SQLite %s)\n",
				programVersion(), runtime.Version(), runtime.GOOS, runtime.GOARCH, results.Format(), results.SQLiteVersion())
			return err
		},
	}
}

// programVersion is the release, else the tag or commit that go build recorded.
func programVersion() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" && info.Main.Version != "(devel)" {
		return info.Main.Version
	}
	return "development"
}
