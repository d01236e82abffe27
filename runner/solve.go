package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/internal/numeric"
	"coarsegrain/registry/integrator"
	"coarsegrain/results/report"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/engine"
)

// mostSolveValues bounds a solution, which is held in memory, to 2 GB.
const mostSolveValues = 1 << 28

type solveFlags struct {
	until, every float64
	start        float64 // NaN for the time that --initial gives
	out          string
	realization  int
	initial      initialFlags
	db           *string
	sets         *[]string
	engine       *engineFlags
}

func newSolveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "solve MODEL --until T [--every DT] [--start T] [--out FILE]",
		Short: "Compute one solution with a trained model or a classical scheme",
		Long: `Compute one solution, with no warm-up.

MODEL is a trial's id (or the start of it), a file from 'runner export', or a spec
of one untrained configuration. A trained model runs on a domain of any length, at
the grid spacing that it was trained for.

The solution starts from --initial, else from the equation's own initial value.
The clock, which a forcing follows, starts at --start, else at the time that the
file gives, else at 0. --until is a length of time from there.
If it diverges, what came before is written and the exit status is 1.`,
		Example: `  runner solve 3f9a61c2 --until 20 --every 0.1 --out solution.png
  runner solve model.npz --set evaluation.domain_scale=10 --until 20 --out long.npz
  runner solve model.npz --initial start.csv --set equation.forcing=none --until 5 --out decay.csv
  runner solve mine.yaml --set variant=spectral --set resample_factor=1 --until 1 --out exact.npz`,
		Args: needs("one trial id, model file or spec", 1, 1),
	}
	f := &solveFlags{db: addDatabaseFlag(cmd), sets: addSetFlag(cmd), engine: addEngineFlags(cmd)}
	flags := cmd.Flags()
	flags.Var((*number)(&f.until), "until", "the length of time `T` to solve for")
	flags.Var((*number)(&f.start), "start", "the time `T` on the clock at the start (default that of --initial, else 0)")
	flags.Var((*number)(&f.every), "every", "the time `DT` between the states that are written (default T/100)")
	flags.StringVar(&f.out, "out", "", "the .csv, .npz or .png `FILE` to write (default CSV on standard output)")
	flags.IntVar(&f.realization, "realization", 0, "take random signals from test realization `N`, and that realization of --initial if it has several")
	f.initial.addTo(cmd)
	must(cmd.MarkFlagRequired("until"))
	must(cmd.MarkFlagFilename("out", "csv", "npz", "png"))
	cmd.ValidArgsFunction = func(_ *cobra.Command, _ []string, start string) ([]string, cobra.ShellCompDirective) {
		if !looksLikeTrialID(start) {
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
	p, err := loadProblem(model, *f.db, *f.sets)
	if err != nil {
		return err
	}
	start, err := p.start(f.initial, f.realization, f.start, say)
	if err != nil {
		return usageError(err)
	}
	if rows := f.until/f.every + 2; rows*float64(len(start.Initial)) > mostSolveValues {
		return usageError(fmt.Errorf("%.3g times of %d cells would take over %s: choose a longer --every",
			rows, len(start.Initial), display.Bytes(8*mostSolveValues)))
	}
	if last := math.Abs(start.Start) + f.until; f.until > 0 && min(f.every, f.until) < 1e-12*last {
		return usageError(fmt.Errorf("at t = %g, times that are %g apart cannot be told apart: choose a longer --every, or --start 0", start.Start, min(f.every, f.until)))
	}

	var device engine.Device
	if p.needsDevice() {
		e, err := f.engine.open(cmd.ErrOrStderr())
		if err != nil {
			return err
		}
		defer e.Close()
		device = e.Acquire()
		defer device.Release()
	}
	s, err := f.solve(cmd.Context(), p, device, start)
	if err != nil {
		return err
	}

	if f.out == "" {
		err = s.WriteCSV(cmd.OutOrStdout())
	} else if err = writeOutFile(f.out, f.writer(p, s)); err == nil {
		say(fmt.Sprintf("wrote %s: %s of %s, to t = %v", f.out, display.Count(len(s.T), "time"), display.Count(len(s.X), "cell"), s.T[len(s.T)-1]))
	}
	if err == nil && !math.IsNaN(s.divergedAt) {
		err = fmt.Errorf("the solution diverged at t = %.4g", s.divergedAt)
		if p.undefined != nil {
			err = p.undefined
		}
	}
	return err
}

func (f *solveFlags) check(cmd *cobra.Command, model string) error {
	if !(f.until >= 0) || math.IsInf(f.until, 0) {
		return fmt.Errorf("--until must be a time from 0 on, not %v", f.until)
	}
	if !cmd.Flags().Changed("every") {
		f.every = max(f.until/100, math.SmallestNonzeroFloat64)
	}
	switch {
	case !cmd.Flags().Changed("start"):
		f.start = math.NaN()
	case !numeric.Finite(f.start):
		return fmt.Errorf("--start must be a time, not %v", f.start)
	}
	switch {
	case !(f.every > 0) || math.IsInf(f.every, 0):
		return fmt.Errorf("--every must be a positive time, not %v", f.every)
	case f.realization < 0:
		return fmt.Errorf("--realization counts from 0, so it cannot be %d", f.realization)
	}
	if f.out == "-" {
		f.out = ""
	}
	if err := f.initial.check(cmd); err != nil || f.out == "" {
		return err
	}
	switch format := f.format(); {
	case !slices.Contains([]string{".csv", ".npz", ".png"}, format):
		return fmt.Errorf("--out %s: the name must end in .csv, .npz or .png", f.out)
	case format == ".png" && f.evenOutputs().Count < 2:
		return errors.New("a picture needs two times or more: --every must not be longer than --until")
	}
	return checkOutFile(f.out, model, *f.db, f.initial.path)
}

func (f *solveFlags) format() string { return strings.ToLower(filepath.Ext(f.out)) }

// timeSlack, as a share of --every, absorbs rounding: 0.3 is three times 0.1.
const timeSlack = 1e-6

// evenOutputs are the multiples of --every, up to --until.
func (f *solveFlags) evenOutputs() integrator.Outputs {
	return integrator.Outputs{Interval: f.every, Count: 1 + int(min(f.until/f.every+timeSlack, mostSolveValues))}
}

type solution struct {
	arrayfile.Solution
	divergedAt float64 // NaN if it reached the end
}

// solve adds a last state at --until if that is no multiple of --every.
func (f *solveFlags) solve(ctx context.Context, p *problem, device engine.Device, start integrator.Problem) (*solution, error) {
	even := f.evenOutputs()
	s := &solution{Solution: arrayfile.Solution{X: p.grid().Positions()}}
	s.V = make([]float64, 0, (even.Count+1)*len(s.X))
	var err error
	s.divergedAt, err = p.roll(ctx, device, start, even, func(output int, v []float64) {
		s.T, s.V = append(s.T, later(start.Start, float64(output)*f.every)), append(s.V, v...)
	})
	rest := f.until - later(0, float64(even.Count-1)*f.every)
	if err != nil || !math.IsNaN(s.divergedAt) || rest <= timeSlack*min(f.every, f.until) {
		return s, err
	}
	end := f.until
	if start.Start != 0 {
		end = later(start.Start, f.until)
	}
	start.Start, start.Initial = s.T[len(s.T)-1], s.V[len(s.V)-len(s.X):]
	s.divergedAt, err = p.roll(ctx, device, start, integrator.Outputs{Interval: rest, Count: 2}, func(output int, v []float64) {
		if output == 1 {
			s.T, s.V = append(s.T, end), append(s.V, v...)
		}
	})
	return s, err
}

// later is start + elapsed to fifteen digits of the larger, which makes 3·0.1 the
// 0.3 that was meant, and -0.3 + 3·0.1 zero.
func later(start, elapsed float64) float64 {
	if elapsed == 0 {
		return start
	}
	decimals := 14 - int(math.Floor(math.Log10(max(math.Abs(start), elapsed))))
	t, _ := strconv.ParseFloat(strconv.FormatFloat(start+elapsed, 'f', max(0, decimals), 64), 64)
	return cmp.Or(t, 0) // and not -0
}

func (f *solveFlags) writer(p *problem, s *solution) func(io.Writer) error {
	switch f.format() {
	case ".csv":
		return s.WriteCSV
	case ".npz":
		return s.WriteNPZ
	}
	rows, even := slices.Collect(slices.Chunk(s.V, len(s.X))), f.evenOutputs()
	title := fmt.Sprintf("%s, %s, %s", p.equation.Name, p.config.Variant, display.Count(len(s.X), "cell"))
	return func(w io.Writer) error {
		return report.WriteSolutionPNG(w, title, report.Solution{
			FirstX: s.X[0], Dx: p.grid().Dx, Start: s.T[0], Interval: even.Interval, Times: even.Count, Values: rows[:min(len(rows), even.Count)],
		})
	}
}
