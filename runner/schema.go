package main

import (
	"github.com/spf13/cobra"

	"coarsegrain/spec"
)

func newSchemaCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "schema",
		Short: "Print the JSON Schema of a spec, for editors",
		Long: `Print the JSON Schema of a spec. Editors that use yaml-language-server then
complete and check keys in a spec that starts with the line

  # yaml-language-server: $schema=spec.schema.json`,
		Example:           "  runner schema > spec.schema.json",
		Args:              needs("no arguments", 0, 0),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := cmd.OutOrStdout().Write(spec.Schema())
			return err
		},
	}
}
