package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"coarsegrain/internal/slice"
	"coarsegrain/results"
	"coarsegrain/results/report"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/survey"
)

type reportFlags struct {
	db, out *string
	cache   *cacheFlag
	formats *[]string
	budget  *time.Duration
}

func newReportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "report [STUDY...]",
		Short: "Draw a study's findings and figures",
		Long: `Writes one self-contained index.html, and each figure as a file with its numbers as CSV.
The study need not be finished. Several studies are drawn together, as if they were one.
With no STUDY, the page has a chapter for each study in the database.
A new report overwrites the files of an old one, and deletes none.

The page's table sorts by a click on a heading, and its filter takes words and comparisons,
as in "weno mae<0.01". It stops at 5,000 rows; results.csv has them all.

A figure's CSV has a row for each point: its panel and series, x and y, the interval from
low to high, a colour's value, a label, and whether it diverged ("yes" or "some").`,
		Example: `  runner report --out report
  runner report paper-accuracy --out figures --format pdf
  runner report baselines networks`,
		ValidArgsFunction: cobra.NoFileCompletions,
	}
	f := reportFlags{
		db:      addDatabaseFlag(cmd),
		cache:   addCacheFlag(cmd),
		out:     cmd.Flags().String("out", "report", "the `DIR` to write to"),
		formats: cmd.Flags().StringSlice("format", report.Formats, "the `KINDS` of figure file to write"),
		budget:  cmd.Flags().Duration("budget", time.Minute, "the most `TIME` to spend on the solutions that figures show"),
	}
	must(cmd.MarkFlagDirname("out"))
	completeFlag(cmd, "format", report.Formats...)
	completeFlag(cmd, "budget")
	cmd.RunE = f.run
	return cmd
}

func (f reportFlags) check() error {
	for i, format := range *f.formats {
		if (*f.formats)[i] = strings.ToLower(strings.TrimSpace(format)); !slices.Contains(report.Formats, (*f.formats)[i]) {
			return fmt.Errorf("--format takes %s, not %q", strings.Join(report.Formats, ", "), format)
		}
	}
	if *f.out == "" {
		return errors.New("--out needs a folder's name")
	}
	if info, err := os.Stat(*f.out); err == nil && !info.IsDir() {
		return fmt.Errorf("--out needs a folder, and %s is a file", *f.out)
	}
	if *f.budget < 0 {
		return fmt.Errorf("--budget cannot be negative, as %v is", *f.budget)
	}
	return nil
}

func (f reportFlags) run(cmd *cobra.Command, args []string) error {
	if err := f.check(); err != nil {
		return usageError(err)
	}
	cache, err := f.cache.open()
	if err != nil {
		return err
	}
	studies, err := readStudies(*f.db, args, survey.NewSource(cmd.Context(), cache, *f.budget))
	if err != nil {
		return err
	}
	formats := slices.DeleteFunc(slices.Clone(report.Formats), func(format string) bool { return !slices.Contains(*f.formats, format) })
	leftOut, err := report.Write(cmd.Context(), *f.out, studies, report.Options{Formats: formats, Program: "coarsegrain " + programVersion()})
	if errors.Is(err, report.ErrForeignPage) {
		return usageError(err)
	} else if err != nil {
		return err
	}
	for _, omission := range leftOut {
		fmt.Fprintln(cmd.ErrOrStderr(), "left out:", display.Line(omission))
	}
	_, err = fmt.Fprintln(cmd.OutOrStdout(), display.Line(filepath.Join(*f.out, report.PageName)))
	return err
}

// readStudies reads the studies that are named as one, or else each on its own.
func readStudies(path string, names []string, source report.Source) ([]*report.Study, error) {
	store, err := readDatabase(path)
	if err != nil {
		return nil, err
	}
	defer store.Close()
	stored, err := namedStudies(store, names)
	if err == nil && len(stored) == 0 {
		err = usageError(fmt.Errorf("%s has no study yet ('runner sweep' adds one)", path))
	}
	if err == nil && len(names) > 0 {
		once := slice.Map(slice.GroupBy(stored, func(s results.Study) string { return s.Name }), func(same []results.Study) results.Study { return same[0] })
		study, err := report.Read(store, source, once...)
		return []*report.Study{study}, err
	}
	studies := make([]*report.Study, len(stored))
	for i := 0; i < len(stored) && err == nil; i++ {
		studies[i], err = report.Read(store, source, stored[i])
	}
	return studies, err
}
