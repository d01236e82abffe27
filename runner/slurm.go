package main

import (
	"fmt"
	"path/filepath"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"coarsegrain/runner/internal/slurm"
)

// cluster is a sweep on Slurm, with its flags.
type cluster struct {
	slurm.Sweep
	flags                 *pflag.FlagSet // those that only it takes
	engines               *engineFlags
	cache                 *cacheFlag
	sbatch, datasetSbatch []string
	cpus                  int
	pack                  time.Duration
	dir                   string
	dryRun                bool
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
	c.flags.BoolVar(&c.Detach, "detach", false, "submit the jobs and return")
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
	if c.Folder, err = slurm.Beside(db, console.Warn); err != nil {
		return err
	}
	c.flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Changed && !chosen {
			err = fmt.Errorf("--%s is for a cluster: add --executor slurm", flag.Name)
		}
	})
	if chosen {
		c.Options, err = c.options(most)
	}
	if err == nil && c.dir != "" {
		err = c.Folder.PlaceIn(c.dir)
	}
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
