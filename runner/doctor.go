package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/sys/cpu"

	"coarsegrain/internal/parallel"
	"coarsegrain/internal/simd"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/engine/choose"
	"coarsegrain/runner/internal/engine/native"
	"coarsegrain/runner/internal/engine/xla"
)

func newDoctorCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "List the engines, plugins and devices found, and try each",
		Long: `Doctor lists the processor's features and each engine with its plugins and devices,
runs a small computation on every device, and says what --engine would choose.
It fails if something that it found does not work. RUNNER_DEBUG=1 shows a
plugin's own log.

Plugins are looked for in this order, and the first with a GPU is taken:
  1. --xla-plugin, else $RUNNER_XLA_PLUGIN; then no other is tried
  2. the files and folders in $PJRT_PLUGIN_LIBRARY_PATH, joined by ":"
  3. the wheels jax-cuda13-pjrt, jax-cuda12-pjrt and xla-cpu-pjrt, in $VIRTUAL_ENV,
     $CONDA_PREFIX or the path of python3
  4. coarsegrain/xla in $XDG_DATA_HOME or ~/.local/share, where 'make xla' installs`,
		Example: `  runner doctor
  runner doctor --xla-plugin ./xla_cuda_plugin.so`,
		Args: needs("no arguments", 0, 0),
	}
	plugin := addPluginFlag(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		plugins, err := plugin.candidates()
		if err != nil {
			return err
		}
		return doctor(cmd.Context(), cmd.OutOrStdout(), plugins)
	}
	return cmd
}

func doctor(ctx context.Context, w io.Writer, plugins []xla.Plugin) error {
	healthy := true
	say := func(label, format string, args ...any) {
		fmt.Fprintf(w, "%-11s%s\n", label, display.Line(fmt.Sprintf(format, args...)))
	}
	fail := func(err error) {
		healthy = false
		say("", "FAILED: %v", err)
	}
	say("processor", "%s/%s, %s, %s", runtime.GOOS, runtime.GOARCH, display.Count(parallel.Workers(), "core"), processorFeatures())

	say("native", "%v kernels", simd.InUse())
	device := native.New().Acquire()
	defer device.Release()
	if err := choose.CheckDevice(device); err != nil {
		fail(err)
	} else {
		say("", "%s ok", device.Name())
	}

	reports, failures := map[xla.Plugin]xla.Report{}, map[xla.Plugin]error{}
	for _, p := range plugins {
		say("xla", "%s (%s)", p.Path, p.Source)
		reports[p], failures[p] = p.Probe(ctx)
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case failures[p] != nil:
			fail(failures[p])
		default:
			say("", "%s ok (PJRT %s)", strings.Join(reports[p].Devices, " ok, "), reports[p].API)
		}
	}
	if len(plugins) == 0 {
		say("xla", "no plugin found")
		for line := range strings.Lines(choose.InstallAdvice) {
			say("", "%s", strings.TrimSpace(line))
		}
	}

	fmt.Fprintln(w)
	for _, name := range []string{choose.Auto, xla.Name} {
		verdict := "has no plugin to run on"
		if c, err := choose.Among(name, plugins, func(p xla.Plugin) (xla.Report, error) { return reports[p], failures[p] }); err == nil {
			c.Remarks = nil
			verdict = "takes " + display.Line(c.String())
		}
		fmt.Fprintf(w, "--engine %-4s %s\n", name, verdict)
	}
	if !healthy {
		return errors.New("not everything that was found works")
	}
	return nil
}

// processorFeatures names those that the kernels depend on.
func processorFeatures() string {
	var names []string
	for _, feature := range []struct {
		name string
		has  bool
	}{
		{"avx2", cpu.X86.HasAVX2}, {"fma", cpu.X86.HasFMA},
		{"avx512f", cpu.X86.HasAVX512F}, {"avx512dq", cpu.X86.HasAVX512DQ}, {"avx512vl", cpu.X86.HasAVX512VL},
	} {
		if feature.has {
			names = append(names, feature.name)
		}
	}
	if names == nil {
		return "no vector instructions that the kernels use"
	}
	return strings.Join(names, " ")
}
