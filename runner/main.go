// Command runner trains, evaluates and reports on learned discretizations.
// Each command has a file of its own, with its flags, its help and what it prints.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"regexp"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"coarsegrain/internal/atomicfile"
	"coarsegrain/internal/lock"
	"coarsegrain/results"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/sweep"
)

// Exit statuses.
const (
	exitFailure     = 1
	exitUsage       = 2
	exitInterrupted = 130
)

// After a signal a command has stopGrace to tidy up, whatever it is doing. All that
// it writes is written atomically, so leaving then loses only recent progress.
const (
	stopGrace       = 1500 * time.Millisecond
	checkpointGrace = 25 * time.Second // for trainings after SIGTERM; batch systems allow 30
)

// console takes progress and warnings.
var console = sweep.NewConsole(os.Stderr)

type badUsage struct{ error }

func (e badUsage) Unwrap() error { return e.error }

// usageError marks err as the fault of the command line or of an input file,
// which is exit status 2. It leaves nil as it is.
func usageError(err error) error {
	if err == nil {
		return nil
	}
	return badUsage{err}
}

func main() {
	ctx, cancel := context.WithCancel(context.Background())
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	go stopOnSignal(signals, cancel)
	os.Exit(run(ctx, os.Args[1:], os.Stdout, os.Stderr))
}

func stopOnSignal(signals <-chan os.Signal, cancel func()) {
	patient := <-signals == syscall.SIGTERM
	cancel()
	for start, waiting := time.Now(), true; waiting; {
		select {
		case <-signals:
			waiting = false
		case <-time.After(stopGrace):
			waiting = patient && sweep.Training() && time.Since(start)+stopGrace < checkpointGrace
		}
	}
	time.AfterFunc(200*time.Millisecond, func() { os.Exit(exitInterrupted) }) // should the disk or a pipe hang
	atomicfile.DiscardAll()
	fmt.Fprintln(os.Stderr, "interrupted")
	os.Exit(exitInterrupted)
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) (status int) {
	defer func() {
		if cause := recover(); cause != nil {
			if os.Getenv("RUNNER_DEBUG") != "" {
				panic(cause)
			}
			printError(stderr, fmt.Errorf("internal error: %s (RUNNER_DEBUG=1 shows where)", sweep.FirstLine(fmt.Sprint(cause))))
			status = exitFailure
		}
	}()

	if _, err := lock.Patience(); err != nil {
		printError(stderr, err)
		return exitUsage
	}
	root := newRootCommand()
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	// Cobra checks the command's name, its flags and its arguments before it runs it.
	started := false
	root.PersistentPreRunE = func(cmd *cobra.Command, _ []string) error {
		err := cmd.ValidateRequiredFlags() // which it would do only after this
		started = err == nil
		return err
	}

	cmd, err := root.ExecuteContextC(ctx)
	switch {
	case ctx.Err() != nil:
		fmt.Fprintln(stderr, "interrupted")
		return exitInterrupted
	case err == nil:
		return 0
	case !started:
		printError(stderr, err)
		fmt.Fprintf(stderr, "usage: %s\nSee '%s --help'.\n", cmd.UseLine(), cmd.CommandPath())
		return exitUsage
	}
	printError(stderr, err)
	if errors.As(err, new(badUsage)) || errors.As(err, new(results.InputError)) {
		return exitUsage
	}
	return exitFailure
}

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "runner COMMAND",
		Short: "Learn coarse discretizations of PDEs, and compare them with classical schemes",
		Long: `Learn coarse discretizations of PDEs, and compare them with classical schemes.

Results go to standard output, and progress and messages to standard error. The
exit status is 0 when done, 1 if something failed, 2 for bad usage or input, and
130 after an interruption. A command ends within 2 s of Ctrl-C or SIGTERM, but
after SIGTERM trainings get up to 25 s to save a checkpoint.

A wait for another process is given up after a minute with no sign of progress.
RUNNER_WAIT=10m sets that time.`,
		Example: `  runner sweep quickstart      train and evaluate a shipped study
  runner report --out report   draw its figures
  runner list                  see what a study can name`,
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.AddCommand(
		newCancelCommand(), newCleanCommand(), newDoctorCommand(), newExportCommand(), newListCommand(),
		newMergeCommand(), newPlanCommand(), newQueryCommand(), newRemoveCommand(), newReportCommand(), newSchemaCommand(),
		newTaskCommand(), newSolveCommand(), newStatusCommand(), newSweepCommand(), newVersionCommand(),
	)
	root.InitDefaultCompletionCmd()
	completion, _, err := root.Find([]string{"completion"})
	must(err)
	completion.Example = "  source <(runner completion bash)"
	return root
}

var startsWithPosition = regexp.MustCompile(`^[^:\n]+:\d+:`)

// printError leaves "file:line:" at the start of the line, where editors look for it.
func printError(w io.Writer, err error) {
	message := display.Text(strings.TrimRight(err.Error(), "\n"))
	if !startsWithPosition.MatchString(message) {
		message = "runner: " + message
	}
	fmt.Fprintln(w, message)
}
