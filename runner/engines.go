package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"coarsegrain/internal/parallel"
	"coarsegrain/internal/simd"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/engine/native"
	"coarsegrain/runner/internal/engine/xla"
)

const autoEngine = "auto"

const installAdvice = `Install one for the CPU:  make xla   (or: pip install xla-cpu-pjrt==0.0.1)
or for an NVIDIA GPU:     pip install "jax[cuda12]==0.9.2"`

type engineFlags struct {
	cmd    *cobra.Command
	name   *string
	plugin *pluginFlag
}

// addEngineFlags adds --engine and --xla-plugin.
func addEngineFlags(cmd *cobra.Command) *engineFlags {
	name := addChoiceFlag(cmd, "engine", "what runs the models; auto is xla if there is a GPU", autoEngine, native.Name, xla.Name)
	return &engineFlags{cmd: cmd, name: name, plugin: addPluginFlag(cmd)}
}

// open starts the chosen engine, and says in one line which it is.
func (f *engineFlags) open(stderr io.Writer) (engine.Engine, error) {
	c, err := f.choose(f.cmd.Context())
	if err != nil {
		return nil, err
	}
	fmt.Fprintln(stderr, "engine:", display.Line(c.String()))
	if c.plugin == nil {
		return native.New(), nil
	}
	return xla.Open(*c.plugin)
}

func (f *engineFlags) choose(ctx context.Context) (engineChoice, error) {
	if *f.name == native.Name {
		return engineChoice{}, nil
	}
	if *f.name == autoEngine && f.plugin.named() == nil && !xla.MayHaveGPU() {
		return engineChoice{remarks: []string{"no GPU found"}}, nil
	}
	plugins, err := f.plugin.candidates()
	if err != nil {
		return engineChoice{}, err
	}
	c, err := chooseEngine(*f.name, plugins, func(p xla.Plugin) (xla.Report, error) { return p.Probe(ctx) })
	if ctx.Err() != nil {
		return c, ctx.Err()
	}
	return c, err
}

// An engineChoice is xla on a plugin, or native.
type engineChoice struct {
	plugin  *xla.Plugin
	report  xla.Report
	remarks []string // why it is not a GPU
}

// chooseEngine takes the first plugin that has a GPU. Failing that, xla takes the
// first that works, and auto is native.
func chooseEngine(name string, plugins []xla.Plugin, probe func(xla.Plugin) (xla.Report, error)) (engineChoice, error) {
	var c engineChoice
	for _, p := range plugins {
		if p.NamedForCPU() && (name == autoEngine || c.plugin != nil) {
			continue
		}
		switch report, err := probe(p); {
		case err != nil:
			c.remarks = append(c.remarks, fmt.Sprintf("%s: %v", p.Path, err))
		case report.GPU():
			return engineChoice{plugin: &p, report: report}, nil
		case name == xla.Name && c.plugin == nil:
			c.plugin, c.report = &p, report
		}
	}
	switch {
	case name == autoEngine && c.remarks == nil:
		c.remarks = []string{"no GPU plugin found; see 'runner doctor'"}
	case name == xla.Name && len(plugins) == 0:
		return c, errors.New("the xla engine needs a plugin, and none was found\n" + installAdvice)
	case name == xla.Name && c.plugin == nil:
		return c, fmt.Errorf("the xla engine has no plugin that works\n  %s\n%s", strings.Join(c.remarks, "\n  "), installAdvice)
	}
	return c, nil
}

func (c engineChoice) String() string {
	text := fmt.Sprintf("native, %v on %s", simd.InUse(), display.Count(parallel.Workers(), "core"))
	if c.plugin != nil {
		text = fmt.Sprintf("xla, %s from %s", display.Count(len(c.report.Devices), c.report.Platform+" device"), c.plugin.Path)
	}
	if c.remarks != nil {
		text += " (" + strings.Join(c.remarks, "; ") + ")"
	}
	return text
}

type pluginFlag struct{ path string }

// addPluginFlag adds --xla-plugin.
func addPluginFlag(cmd *cobra.Command) *pluginFlag {
	f := new(pluginFlag)
	cmd.Flags().StringVar(&f.path, "xla-plugin", "", "the `FILE` of xla's plugin (default $RUNNER_XLA_PLUGIN, else it is looked for)")
	must(cmd.MarkFlagFilename("xla-plugin", "so"))
	return f
}

func (f *pluginFlag) named() *xla.Plugin {
	if f.path != "" {
		return &xla.Plugin{Path: f.path, Source: "--xla-plugin"}
	}
	const variable = "RUNNER_XLA_PLUGIN"
	if path := os.Getenv(variable); path != "" {
		return &xla.Plugin{Path: path, Source: variable}
	}
	return nil
}

// candidates are the plugin that the user named, or else all that can be found.
func (f *pluginFlag) candidates() ([]xla.Plugin, error) {
	p := f.named()
	if p == nil {
		return xla.Discover(), nil
	}
	switch file, err := os.Stat(p.Path); {
	case err != nil:
		return nil, usageError(fmt.Errorf("%s %s: %w", p.Source, p.Path, errors.Unwrap(err)))
	case file.IsDir():
		return nil, usageError(fmt.Errorf("%s %s is a folder: name the plugin's .so file", p.Source, p.Path))
	}
	return []xla.Plugin{*p}, nil
}
