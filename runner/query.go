package main

import (
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"coarsegrain/internal/textfile"
	"coarsegrain/results"
	"coarsegrain/runner/internal/display"
)

func newQueryCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "query SQL",
		Short: "Run a read-only SQL query on the results",
		Long: `Run one SQL statement on the results, which it cannot change. "-" reads the
statement from standard input.

A table rounds numbers to six digits; CSV and JSON are exact. In CSV, NULL is an
empty cell, and text that a spreadsheet would run as a formula gets a leading '.
Read a trial's id as text, since it may look like a number.

Views: ` + strings.Join(results.Views, ", ") + ".",
		Example: `  runner query "SELECT settings, mae, valid_time FROM best"
  runner query --format csv "SELECT * FROM trials" > trials.csv
  runner query "PRAGMA table_info(best)"`,
		Args:              needs("one SQL statement, in quotes", 1, 1),
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	db := addDatabaseFlag(cmd)
	format := addChoiceFlag(cmd, "format", "how to print the rows", display.Formats...)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		statement, err := readStatement(args[0], cmd.InOrStdin())
		if err != nil {
			return usageError(err)
		}
		store, err := readDatabase(*db)
		if err != nil {
			return err
		}
		defer store.Close()
		rows := display.NewRows(cmd.OutOrStdout(), *format)
		if err := store.Query(cmd.Context(), statement, rows.Header, rows.Row); err != nil {
			return err
		}
		return rows.Close()
	}
	return cmd
}

func readStatement(argument string, stdin io.Reader) (string, error) {
	if argument != "-" {
		return argument, nil
	}
	const limit = 1 << 20
	data, err := io.ReadAll(io.LimitReader(stdin, limit+1))
	if err != nil {
		return "", err
	}
	if len(data) > limit {
		return "", fmt.Errorf("the query on standard input is longer than %s", display.Bytes(limit))
	}
	return textfile.Decode(data)
}
