package main

import (
	"errors"
	"os"
	"os/signal"
	"strconv"
	"syscall"

	"github.com/spf13/cobra"

	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/engine/choose"
	"coarsegrain/runner/internal/engine/native"
	"coarsegrain/runner/internal/slurm"
)

func newTaskCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     slurm.TaskCommand + " DIR TASK ATTEMPT",
		Short:   "Run one task of a sweep on its node, as the scripts of Slurm jobs do",
		Example: "  runner " + slurm.TaskCommand + " results.db-slurm/00001-k3x6ab2cde 0 1",
		Args:    needs("a submission's folder, a task's number and an attempt's", 3, 3),
		Hidden:  true,
	}
	engines := addEngineFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		warned := make(chan os.Signal, 1)
		signal.Notify(warned, syscall.SIGUSR1)
		number, badNumber := strconv.Atoi(args[1])
		attempt, badAttempt := strconv.Atoi(args[2])
		if err := errors.Join(badNumber, badAttempt); err != nil {
			return usageError(err)
		}
		// A job that was given no GPU leaves alone those of its node.
		if *engines.name == choose.Auto && !slurm.JobHasGPU() {
			*engines.name = native.Name
		}
		return slurm.Task{
			Dir: args[0], Number: number, Attempt: attempt, Origin: origin(), Console: console, Warned: warned,
			OpenEngine: func() (engine.Engine, error) { return engines.open(cmd) },
		}.Run(cmd.Context())
	}
	return cmd
}
