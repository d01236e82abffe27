package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/engine/choose"
	"coarsegrain/runner/internal/engine/native"
	"coarsegrain/runner/internal/engine/xla"
)

type engineFlags struct {
	name   *string
	plugin *pluginFlag
}

// addEngineFlags adds --engine and --xla-plugin.
func addEngineFlags(cmd *cobra.Command) *engineFlags {
	name := addChoiceFlag(cmd, "engine", "what runs the models; auto is native, with xla on any GPU for what it does faster", choose.Auto, native.Name, xla.Name)
	return &engineFlags{name: name, plugin: addPluginFlag(cmd)}
}

// open starts the chosen engine, and says in one line which it is.
func (f *engineFlags) open(cmd *cobra.Command) (engine.Engine, error) {
	var c choose.Choice
	switch ctx := cmd.Context(); {
	case *f.name == native.Name:
	case *f.name == choose.Auto && f.plugin.named() == nil && !xla.MayHaveGPU():
		c.Remarks = []string{"no GPU found"}
	default:
		plugins, err := f.plugin.candidates()
		if err == nil {
			c, err = choose.Among(*f.name, plugins, func(p xla.Plugin) (xla.Report, error) { return p.Probe(ctx) })
		}
		if err := cmp.Or(ctx.Err(), err); err != nil {
			return nil, err
		}
	}
	fmt.Fprintln(cmd.ErrOrStderr(), "engine:", display.Line(c.String()))
	return c.Open()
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
