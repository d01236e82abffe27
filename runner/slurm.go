package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"coarsegrain/results"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/slurm"
	"coarsegrain/runner/internal/sweep"
)

// cluster is sweep's executor for Slurm, with its flags.
type cluster struct {
	flags                 *pflag.FlagSet // those that only it takes
	engines               *engineFlags
	cache                 *cacheFlag
	sbatch, datasetSbatch []string
	cpus                  int
	pack                  time.Duration
	dir                   string
	detach, dryRun        bool

	chosen bool
	sweep  slurm.Sweep
}

// sbatchFlags stand for sbatch's options of the same names.
var sbatchFlags = [][2]string{
	{"partition", "the partition's `NAME`"},
	{"account", "the `NAME` of the account to charge"},
	{"time", "each job's time `LIMIT`, as in 30 or 2:00:00; longer work goes on in a new job"},
	{"mem", "each job's memory `SIZE`, as in 4G"},
	{"gpus", "`N` GPUs for each task of trials, as in 1 or a100:2"},
}

func addClusterFlags(cmd *cobra.Command, engines *engineFlags, cache *cacheFlag) *cluster {
	c := &cluster{flags: pflag.NewFlagSet("slurm", pflag.ContinueOnError), engines: engines, cache: cache}
	for _, flag := range sbatchFlags {
		c.flags.String(flag[0], "", flag[1])
	}
	c.flags.IntVar(&c.cpus, "cpus", 0, "`N` CPUs for each task")
	c.flags.StringArrayVar(&c.sbatch, "sbatch", nil, "any other `OPTION` of sbatch, as in --sbatch=--qos=high (repeatable)")
	c.flags.StringArrayVar(&c.datasetSbatch, "dataset-sbatch", nil, "an `OPTION` for only the jobs that make datasets (repeatable)")
	c.flags.DurationVar(&c.pack, "pack", 5*time.Minute, "fill a task with up to this `TIME` of work; 0 gives each model its own")
	c.flags.StringVar(&c.dir, "slurm-dir", "", "keep the jobs' files in `DIR`, which the nodes share (default beside the database)")
	c.flags.BoolVar(&c.detach, "detach", false, "submit the jobs and return")
	c.flags.BoolVar(&c.dryRun, "dry-run", false, "print the commands and scripts, and submit nothing")
	cmd.Flags().AddFlagSet(c.flags)
	c.flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Usage = "slurm: " + flag.Usage; flag.Name != "slurm-dir" {
			completeFlag(cmd, flag.Name)
		}
	})
	must(cmd.MarkFlagDirname("slurm-dir"))
	return c
}

// configure checks the flags. most is the cap on tasks at once.
func (c *cluster) configure(chosen bool, db string, most int) (err error) {
	if c.sweep.Folder, err = slurm.Beside(db, sweep.NewConsole(os.Stderr).Warn); err != nil {
		return err
	}
	if c.chosen = chosen; chosen {
		c.sweep.Options, err = c.options(most)
		return usageError(err)
	}
	c.flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Changed {
			err = fmt.Errorf("--%s is for a cluster: add --executor slurm", flag.Name)
		}
	})
	return usageError(err)
}

func (c *cluster) options(most int) (o slurm.Options, err error) {
	var named []string
	for _, flag := range sbatchFlags {
		if value := c.flags.Lookup(flag[0]).Value.String(); value != "" && (flag[0] != "gpus" || value != "0") {
			named = append(named, "--"+flag[0]+"="+value)
		}
	}
	switch {
	case c.pack < 0:
		return o, fmt.Errorf("--pack is %v, but cannot be negative", c.pack)
	case c.cpus > 0:
		named = append(named, "--cpus-per-task="+strconv.Itoa(c.cpus))
	case c.flags.Changed("cpus"):
		return o, fmt.Errorf("--cpus is %d, but must be at least 1", c.cpus)
	}
	o = slurm.Options{Cap: most, PackSeconds: c.pack.Seconds() * float64(max(1, c.cpus)), TaskFlags: []string{"--engine=" + *c.engines.name}}
	if o.Sbatch, err = slurm.Normalize(append(named, c.sbatch...)); err != nil {
		return o, err
	}
	if o.DatasetSbatch, err = slurm.Normalize(c.datasetSbatch); err != nil {
		return o, err
	}
	if plugin := c.engines.plugin.named(); plugin != nil { // which only the nodes need have
		path, err := filepath.Abs(plugin.Path)
		if err != nil {
			return o, err
		}
		o.TaskFlags = append(o.TaskFlags, "--xla-plugin="+path)
	}
	if o.Cache, err = c.cache.dir(); err == nil {
		o.Cache, err = filepath.Abs(o.Cache)
	}
	return o, err
}

func (c *cluster) sweepOf(s *sweeping) *slurm.Sweep {
	c.sweep.Studies, c.sweep.Trials, c.sweep.Store, c.sweep.Cache, c.sweep.Console = s.studies, s.trials, s.store, s.cache, s.console
	return &c.sweep
}

// show is the dry run.
func (c *cluster) show(ctx context.Context, s *sweeping, db string, retry bool, out io.Writer) error {
	state, err := storedState(db)
	if err != nil {
		return err
	}
	if retry {
		state.Failed = nil
	}
	if err := c.place(); err != nil {
		return err
	}
	return c.sweepOf(s).DryRun(ctx, state, out)
}

func (c *cluster) place() error {
	if c.dir == "" {
		return nil
	}
	return usageError(c.sweep.Folder.PlaceIn(c.dir))
}

// catchUp stores what earlier jobs have done, so that no executor does it again.
func (c *cluster) catchUp(ctx context.Context, s *sweeping) error {
	if c.chosen {
		if err := c.place(); err != nil {
			return err
		}
		return c.sweepOf(s).CatchUp(ctx)
	}
	inHand, err := c.sweep.Folder.TakeIn(ctx, s.store)
	for _, t := range s.trials {
		if inHand[t.ID] {
			s.console.Warn("some of these trials were submitted to Slurm: --executor slurm attaches to their jobs, and 'runner cancel' stops them")
			break
		}
	}
	return err
}

// run is the executor. It plans for itself, again and again as jobs end.
func (c *cluster) run(ctx context.Context, s *sweeping, jobs []*sweep.Job) error {
	if sweep.Total(jobs, nil).Datasets > 0 {
		if err := c.cache.create(); err != nil {
			return err
		}
	}
	if c.detach {
		return c.sweepOf(s).Detach(ctx)
	}
	return c.sweepOf(s).Run(ctx)
}

// printQueue is status's part for a cluster.
func printQueue(cmd *cobra.Command, db string, store *results.Store, studies []string) error {
	folder, err := slurm.Beside(db, store.Warn)
	if err != nil {
		return err
	}
	return folder.PrintStatus(cmd.Context(), cmd.OutOrStdout(), store, studies)
}

// splitResultFiles picks from merge's arguments those that a cluster wrote. The
// rest are taken for databases.
func splitResultFiles(files []string) (sources []*slurm.Source, databases []string, err error) {
	for _, file := range files {
		switch source, err := slurm.OpenSource(file); {
		case err != nil:
			return nil, nil, usageError(err)
		case source != nil:
			sources = append(sources, source)
		default:
			databases = append(databases, file)
		}
	}
	return sources, databases, nil
}

// mergeResultFiles reports once, since a shell pattern may name thousands.
func mergeResultFiles(out io.Writer, store *results.Store, sources []*slurm.Source) error {
	if sources == nil {
		return nil
	}
	name := sources[0].Path
	if len(sources) > 1 {
		name += fmt.Sprintf(" and %d more", len(sources)-1)
	}
	gain, err := slurm.Merge(store, sources)
	if err == nil || gain != (results.Gain{}) {
		fmt.Fprintf(out, "%s: %s\n", display.Line(name), describeGain(gain))
	}
	if errors.Is(err, slurm.ErrDamaged) {
		return usageError(err)
	}
	return err
}
