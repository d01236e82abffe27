package slurm

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"coarsegrain/internal/lock"
)

// sbatchTimeout outlasts the two minutes for which sbatch retries by itself.
const sbatchTimeout = 5 * time.Minute

// misleading are variables that would hide jobs from us, change what sbatch
// answers, or describe to a new job the one that submits it.
var misleading = regexp.MustCompile(`^(SQUEUE_|SCANCEL_|SACCT_|SBATCH_(ARRAY_INX|ERROR|WAIT)=|SLURM_(ARRAY_|JOB_|GPUS|SHARDS_|TRES_|CPUS_|MEM_))`)

// slurmError is the failure of one of Slurm's commands.
type slurmError struct{ error }

// call runs one of Slurm's commands, after adjust if that is not nil.
func (f *Folder) call(ctx context.Context, adjust func(*exec.Cmd), name string, args ...string) (string, error) {
	timeout, err := lock.Patience()
	if err != nil {
		return "", err
	} else if name == "sbatch" {
		timeout = max(timeout, sbatchTimeout)
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	defer time.AfterFunc(min(5*time.Second, timeout/2), func() { f.Warn(fmt.Sprintf("waiting for %s to answer (for up to %v)", name, timeout)) }).Stop()
	var stdout, stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Env = append(slices.DeleteFunc(os.Environ(), misleading.MatchString), "SLURM_BITSTR_LEN=0")
	cmd.Stdout, cmd.Stderr, cmd.WaitDelay = &stdout, &stderr, time.Second
	if adjust != nil {
		adjust(cmd)
	}
	switch err := cmd.Run(); {
	case errors.Is(err, exec.ErrNotFound):
		return "", slurmError{fmt.Errorf("%s is not on the PATH: run this on one of the cluster's login nodes", name)}
	case err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded):
		return "", slurmError{fmt.Errorf("%s gave no answer in %v (RUNNER_WAIT=10m waits longer)", name, timeout)}
	case err != nil && !errors.Is(err, exec.ErrWaitDelay):
		return "", slurmError{errors.New(cmp.Or(complaint(name, stderr.String()), fmt.Sprintf("%s: %v", name, err)))}
	}
	return stdout.String(), nil
}

// complaint picks what a command said of its failure from a site's banner.
func complaint(name, stderr string) string {
	var own []string
	lines := strings.Split(strings.TrimSpace(stderr), "\n")
	for _, line := range lines {
		if _, said, ok := strings.Cut(line, name+": "); ok {
			own = append(own, strings.TrimPrefix(strings.TrimSpace(said), "error: "))
		}
	}
	if said := cmp.Or(strings.Join(own, "; "), lines[len(lines)-1]); said != "" {
		return name + ": " + said
	}
	return ""
}

// onCluster adds the option that sends a command to a cluster, if one is named.
func onCluster(cluster string, args ...string) []string {
	if cluster == "" {
		return args
	}
	return append([]string{"--clusters=" + cluster}, args...)
}

// site is what we need of a cluster's configuration.
type site struct {
	name      string
	arraySize int // the most tasks in an array; 1 if there are no arrays
}

var (
	clusterSetting = regexp.MustCompile(`(?m)^ClusterName\s*=\s*(\S+)`)
	arraySettings  = regexp.MustCompile(`(?m)(?:^MaxArraySize\s*=\s*|\bmax_array_tasks=)(\d+)`)
)

func parseSite(config string) site {
	s := site{arraySize: 1001} // Slurm's default
	if name := clusterSetting.FindStringSubmatch(config); name != nil {
		s.name = name[1]
	}
	for i, setting := range arraySettings.FindAllStringSubmatch(config, -1) {
		if n, err := strconv.Atoi(setting[1]); err == nil && (i == 0 || n < s.arraySize) {
			s.arraySize = max(1, n)
		}
	}
	return s
}

// askSite assumes Slurm's defaults where users may not read the configuration.
// If they are wrong, sbatch refuses the arrays until they are small enough.
func (f *Folder) askSite(ctx context.Context, cluster string) site {
	config, _ := f.call(ctx, nil, "scontrol", onCluster(cluster, "show", "config")...)
	return parseSite(config)
}

// here is the cluster that this machine belongs to.
func (f *Folder) here(ctx context.Context) site {
	if f.siteHere == nil {
		s := f.askSite(ctx, "")
		f.siteHere = &s
	}
	return *f.siteHere
}
