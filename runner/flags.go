package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"coarsegrain/registry/expression"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/spec"
)

// addDatabaseFlag adds --db.
func addDatabaseFlag(cmd *cobra.Command) (path *string) {
	return cmd.Flags().String("db", "results.db", "the results database `FILE`")
}

// addSetFlag adds --set.
func addSetFlag(cmd *cobra.Command) (sets *[]string) {
	sets = cmd.Flags().StringArray("set", nil, "change a setting: `KEY=VALUE`, a dotted key and a YAML value (repeatable)")
	completeFlag(cmd, "set")
	return sets
}

type cacheFlag struct{ path string }

// addCacheFlag adds --cache.
func addCacheFlag(cmd *cobra.Command) *cacheFlag {
	f := new(cacheFlag)
	cmd.Flags().StringVar(&f.path, "cache", "", "the `DIR` of exact solutions (default $RUNNER_CACHE, else in your cache folder)")
	must(cmd.MarkFlagDirname("cache"))
	return f
}

// dir is the cache's folder, which may not exist yet.
func (f *cacheFlag) dir() (string, error) {
	if path := cmp.Or(f.path, os.Getenv("RUNNER_CACHE")); path != "" {
		return path, nil
	}
	base, err := os.UserCacheDir()
	if err != nil {
		return "", usageError(fmt.Errorf("no cache folder (%w): give --cache or set RUNNER_CACHE", err))
	}
	return filepath.Join(base, "coarsegrain"), nil
}

// open gives the cache, which writes nothing until it makes a dataset.
func (f *cacheFlag) open() (*dataset.Cache, error) {
	dir, err := f.dir()
	if err != nil {
		return nil, err
	}
	cache := dataset.Open(dir)
	cache.Warn = console.Warn
	return cache, nil
}

// completeFlag makes the shell offer these values for a flag, and no file names.
func completeFlag(cmd *cobra.Command, name string, values ...string) {
	must(cmd.RegisterFlagCompletionFunc(name, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)))
}

// must is for errors that only a misspelt flag name in this package can cause.
func must(err error) {
	if err != nil {
		panic(err)
	}
}

// needs checks the number of arguments, and names what is missing. A negative
// most is no limit.
func needs(what string, least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < least:
			return fmt.Errorf("%s needs %s", cmd.Name(), what)
		case most >= 0 && len(args) > most:
			return fmt.Errorf("%s takes %s, so %q is one argument too many", cmd.Name(), what, args[most])
		}
		return nil
	}
}

// choice is a flag that takes one of a few words.
type choice struct {
	value string
	words []string
}

// addChoiceFlag adds a flag whose default is the first of its words.
func addChoiceFlag(cmd *cobra.Command, name, usage string, words ...string) *string {
	c := &choice{words[0], words}
	cmd.Flags().Var(c, name, usage)
	completeFlag(cmd, name, words...)
	return &c.value
}

func (c *choice) String() string { return c.value }
func (c *choice) Type() string   { return strings.Join(c.words, "|") }

func (c *choice) Set(word string) error {
	if word = strings.ToLower(word); !slices.Contains(c.words, word) {
		return fmt.Errorf("choose from %s", strings.Join(c.words, ", "))
	}
	c.value = word
	return nil
}

// number is a flag that takes a constant expression too, as a spec does.
type number float64

func (n *number) String() string { return strconv.FormatFloat(float64(*n), 'g', -1, 64) }
func (n *number) Type() string   { return "number" }

func (n *number) Set(text string) error {
	x, err := strconv.ParseFloat(text, 64)
	if err != nil {
		e, err := expression.Parse(text, nil, nil)
		if err != nil {
			return fmt.Errorf("give a number, or a constant expression such as 2*pi: %w", err)
		}
		x = e.Eval(nil)
	}
	*n = number(x)
	return nil
}

// completeSpec offers shipped studies. Where none fits, the shell offers files.
func completeSpec(_ *cobra.Command, _ []string, start string) (names []string, _ cobra.ShellCompDirective) {
	for _, study := range spec.Shipped() {
		if strings.HasPrefix(study.Name, start) {
			names = append(names, cobra.CompletionWithDesc(study.Name, study.Description))
		}
	}
	return names, cobra.ShellCompDirectiveDefault
}
