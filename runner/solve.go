package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/internal/numeric"
	"coarsegrain/results/report"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/solve"
	"coarsegrain/spec"
)

type solveFlags struct {
	times   solve.Times
	initial solve.Initial
	out     string
	db      *string
	sets    *[]string
	engine  *engineFlags
}

func newSolveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "solve MODEL --until T [--every DT] [--start T] [--out FILE]",
		Short: "Compute one solution with a trained model or a classical scheme",
		Long: `Compute one solution, with no warm-up.

MODEL is a trial's id (or the start of it), a file from 'runner export', or a spec
of one untrained configuration. A trained model runs on a domain of any length, at
the grid spacing that it was trained for. That of a system takes any boundary too.

The solution starts from --initial, else from the equation's own initial value.
The clock, which a forcing follows, starts at --start, else at the time that the
file gives, else at 0. --until is a length of time from there.
If it diverges, what came before is written and the exit status is 1.

--set changes the keys under equation and evaluation. Unless it chooses the domain,
--initial does: 100 values are 100 cells. They are taken as fine values if the file's
positions say so, or if they are as many as the fine grid's points. The forcing acts
with --initial too; to go on under a random one, give the same --realization.

A .csv has a header of t and the cells' positions, then a row for each time. A .npz
has the arrays t, x and v, as [time, x]. A .png is a picture in space and time, and a
.gif a film.

A system has an array or a column for each field, by its name, and its .csv a row for
each cell of each time. --initial may give primitives in place of fields.

In two dimensions there is y too: arrays are [time, y, x], the .csv has a row for each
cell, and the .png shows four times.`,
		Example: `  runner solve 3f9a61c2 --until 20 --every 0.1 --out solution.png
  runner solve model.npz --set evaluation.domain_scale=10 --until 20 --out long.npz
  runner solve model.npz --initial start.csv --set equation.forcing=none --until 5 --out decay.csv
  runner solve gas.npz --initial tube.csv --set equation.boundary=outflow --until 0.2 --out tube.png
  runner solve mine.yaml --set variant=spectral --set resample_factor=1 --until 1 --out exact.npz`,
		Args: needs("one trial id, model file or spec", 1, 1),
	}
	f := &solveFlags{db: addDatabaseFlag(cmd), sets: addSetFlag(cmd), engine: addEngineFlags(cmd)}
	flags := cmd.Flags()
	flags.Var((*number)(&f.times.Until), "until", "the length of time `T` to solve for")
	flags.Var((*number)(&f.initial.Time), "start", "the time `T` on the clock at the start (default that of --initial, else 0)")
	flags.Var((*number)(&f.times.Every), "every", "the time `DT` between the states that are written (default T/100)")
	flags.StringVar(&f.out, "out", "", "the .csv, .npz, .png or .gif `FILE` to write (default CSV on standard output)")
	flags.IntVar(&f.initial.Realization, "realization", 0, "take random signals from test realization `N`, and that realization of --initial if it has several")
	flags.StringVar(&f.initial.Path, "initial", "", "start from the values in this NumPy, MATLAB, HDF5, NetCDF or CSV `FILE`, on the coarse or the fine grid")
	flags.StringVar(&f.initial.Array, "array", "", "the `NAME` of the array in --initial, if it has several")
	flags.StringVar(&f.initial.Axes, "axes", "", "the `AXES` of that array, such as x,time, if its shape leaves doubt")
	flags.StringVar(&f.initial.Fields, "fields", "", "the `NAMES` along that array's axis of fields, such as h,hu, if it has one")
	flags.IntVar(&f.initial.Snapshot, "snapshot", -1, "start from time number `N` of --initial, if it has several: 0 is the first, -1 the last")
	completeFlag(cmd, "axes", "time,x", "x,time", "realization,time,x")
	must(cmd.MarkFlagRequired("until"))
	must(cmd.MarkFlagFilename("out", "csv", "npz", "png", "gif"))
	cmd.ValidArgsFunction = func(_ *cobra.Command, _ []string, start string) ([]string, cobra.ShellCompDirective) {
		if !spec.LooksLikeTrialID(start) {
			return nil, cobra.ShellCompDirectiveDefault
		}
		return bestModelIDs(*f.db, start), cobra.ShellCompDirectiveDefault
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error { return f.run(cmd, args[0]) }
	return cmd
}

func (f *solveFlags) run(cmd *cobra.Command, model string) error {
	say := func(message string) { fmt.Fprintln(cmd.ErrOrStderr(), display.Line(message)) }
	if err := f.check(cmd, model); err != nil {
		return usageError(err)
	}
	p, err := f.load(model)
	if err != nil {
		return err
	}
	start, err := p.Start(f.initial, f.times.Until, say)
	if err == nil {
		err = f.times.Check(start)
	}
	if err != nil {
		return usageError(err)
	}

	var device engine.Device
	if p.NeedsDevice() {
		e, err := f.engine.open(cmd)
		if err != nil {
			return err
		}
		defer e.Close()
		device = e.Acquire()
		defer device.Release()
	}
	s, diverged, err := p.Solve(cmd.Context(), device, start, f.times, say)
	if err != nil {
		return err
	}

	if f.out == "" {
		err = s.WriteCSV(cmd.OutOrStdout())
	} else if err = writeOutFile(f.out, f.writer(p, s)); err == nil {
		say(fmt.Sprintf("wrote %s: %s of %s, to t = %v", f.out, display.Count(len(s.T), "time"), cellsOf(s), s.T[len(s.T)-1]))
	}
	return cmp.Or(err, diverged)
}

// load reads MODEL. A file goes before a trial of the same name.
func (f *solveFlags) load(name string) (p *solve.Problem, err error) {
	info, statErr := os.Stat(name)
	isFile := statErr == nil && !info.IsDir()
	switch {
	case strings.EqualFold(filepath.Ext(name), ".npz"), isFile && info.Mode().IsRegular() && arrayfile.IsArchive(name):
		content, readErr := os.ReadFile(name)
		if readErr != nil {
			return nil, usageError(fmt.Errorf("%s: %w", name, errors.Unwrap(readErr)))
		}
		p, err = solve.FromFile(name, content, *f.sets)
	case !isFile && spec.LooksLikeTrialID(name):
		t, model, readErr := readTrial(*f.db, name)
		if readErr != nil {
			return nil, readErr
		}
		p, err = solve.FromTrial(t.Config, model, *f.sets)
	default:
		p, err = solve.FromSpec(name, *f.sets)
	}
	return p, usageError(err)
}

func (f *solveFlags) check(cmd *cobra.Command, model string) error {
	given, t := cmd.Flags().Changed, &f.times
	if f.initial.HasTime = given("start"); !given("every") {
		t.Every = max(t.Until/100, math.SmallestNonzeroFloat64)
	}
	switch {
	case !numeric.Finite(t.Until) || t.Until < 0:
		return fmt.Errorf("--until must be a time from 0 on, not %v", t.Until)
	case !numeric.Finite(f.initial.Time):
		return fmt.Errorf("--start must be a time, not %v", f.initial.Time)
	case !numeric.Finite(t.Every) || t.Every <= 0:
		return fmt.Errorf("--every must be a positive time, not %v", t.Every)
	case f.initial.Realization < 0:
		return fmt.Errorf("--realization counts from 0, so it cannot be %d", f.initial.Realization)
	case given("initial") && f.initial.Path == "":
		return errors.New("--initial needs a file name")
	}
	for _, name := range []string{"array", "axes", "fields", "snapshot"} {
		if given(name) && f.initial.Path == "" {
			return fmt.Errorf("--%s describes the file of --initial, and none is given", name)
		}
	}
	if f.out == "-" || f.out == "" {
		f.out = ""
		return nil
	}
	switch format := f.format(); {
	case !slices.Contains([]string{".csv", ".npz", ".png", ".gif"}, format):
		return fmt.Errorf("--out %s: the name must end in .csv, .npz, .png or .gif", f.out)
	case (format == ".png" || format == ".gif") && f.times.Even().Count < 2:
		return errors.New("a picture needs two times or more: --every must not be longer than --until")
	}
	return checkOutFile(f.out, model, *f.db, f.initial.Path)
}

func (f *solveFlags) format() string { return strings.ToLower(filepath.Ext(f.out)) }

func (f *solveFlags) writer(p *solve.Problem, s arrayfile.Solution) func(io.Writer) error {
	switch f.format() {
	case ".csv":
		return s.WriteCSV
	case ".npz":
		return s.WriteNPZ
	}
	rows, even := slices.Collect(slices.Chunk(s.V, len(s.Names)*s.Cells())), f.times.Even()
	drawn := report.Solution{
		Fields: s.Names, FirstX: s.X[0], Dx: p.Grid().Dx, Start: s.T[0], Interval: even.Interval, Times: even.Count, Values: rows[:min(len(rows), even.Count)],
	}
	if s.Y != nil {
		drawn.Plane = report.Plane{FirstY: s.Y[0], Dy: p.Grid().Y.Dx, Lines: len(s.Y)}
	}
	if f.format() == ".gif" {
		return func(w io.Writer) error { return report.WriteSolutionGIF(w, drawn) }
	}
	return func(w io.Writer) error { return report.WriteSolutionPNG(w, p.Title()+", "+cellsOf(s), drawn) }
}

func cellsOf(s arrayfile.Solution) string {
	if s.Y == nil {
		return display.Count(len(s.X), "cell")
	}
	return fmt.Sprintf("%d × %d cells", len(s.X), len(s.Y))
}
