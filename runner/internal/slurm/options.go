package slurm

import (
	"cmp"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
)

// Options say how a sweep's jobs run. None is part of a trial's id.
type Options struct {
	Sbatch        []string // for every job, as Normalize gives them
	DatasetSbatch []string // after those, for the jobs that make datasets
	Cap           int      // tasks at once; 0 is no limit
	PackSeconds   float64  // estimated work, on one core, that fills a task
	Cache         string   // absolute
	TaskFlags     []string // for the program on the node
}

var longNames = map[string]string{
	"-a": "--array", "-D": "--chdir", "-d": "--dependency", "-e": "--error", "-G": "--gpus", "-J": "--job-name",
	"-M": "--clusters", "-o": "--output", "-Q": "--quiet", "-W": "--wait", "--cluster": "--clusters",
}

var reserved = map[string]string{
	"--array":     "runner makes the arrays (--jobs caps the tasks at once)",
	"--chdir":     "jobs run in their own folder (--slurm-dir says where)",
	"--error":     "runner reads the logs (--slurm-dir says where they go)",
	"--output":    "runner reads the logs (--slurm-dir says where they go)",
	"--quiet":     "runner needs the job's id",
	"--test-only": "use --dry-run",
	"--wait":      "runner waits by itself",
	"--wrap":      "runner writes the scripts",
}

var optionForm = regexp.MustCompile(`(?s)^(?:(-[A-Za-z])\s*(.*)|(?:--)?([A-Za-z][\w-]+)(?:(?:=|\s+)(.*))?)$`)

// Normalize turns each of sbatch's options, as it may be typed ("--qos=high",
// "--qos high", "qos=high", "-q high"), into one argument.
func Normalize(options []string) (arguments []string, err error) {
	arguments = make([]string, len(options))
	for i, option := range options {
		if arguments[i], err = normalize(option); err != nil {
			return nil, err
		}
	}
	return arguments, nil
}

func normalize(option string) (string, error) {
	parts := optionForm.FindStringSubmatch(strings.TrimSpace(option))
	if parts == nil {
		return "", fmt.Errorf("%q is not an sbatch option, such as --qos=high", option)
	}
	name, value := cmp.Or(parts[1], "--"+parts[3]), parts[2]+parts[4]
	name = cmp.Or(longNames[name], unabbreviated(name))
	switch {
	case reserved[name] != "":
		return "", fmt.Errorf("sbatch's %s cannot be set: %s", name, reserved[name])
	case strings.Contains(" "+value, " --"):
		return "", fmt.Errorf("%q is more than one option: repeat the flag for each", option)
	case value != "" && strings.HasPrefix(name, "--"):
		return name + "=" + value, nil
	}
	return name + value, nil
}

// unabbreviated spells out an option that we read, since sbatch takes "--depend" too.
func unabbreviated(name string) string {
	for _, full := range slices.Concat(slices.Sorted(maps.Keys(reserved)), []string{"--dependency", "--job-name", "--tres-per-task"}) {
		if len(name) >= len("--dep") && strings.HasPrefix(full, name) {
			return full
		}
	}
	return name
}

// sbatch gives the user's options for a task's job. Only trials need GPUs.
func (o Options) sbatch(t task) []string {
	if t.Datasets == nil && t.Gate == "" {
		return o.Sbatch
	}
	return append(withoutGPUs(o.Sbatch), o.DatasetSbatch...)
}

var (
	// These take options of sbatch, and its environment variables.
	aboutGPUs    = regexp.MustCompile(`(?i)^(--|SBATCH_)([\w-]*gpu|gres.f|tres.[bf])`)
	resourceList = regexp.MustCompile(`(?i)^(--|SBATCH_)(gres|tres.per.\w+)=`)
	// Shards and MPS are shares of a GPU.
	gpuResource = regexp.MustCompile(`(?i)^\s*(gres[/:])?(gpu|shard|mps)\b`)
)

// withoutGPUs keeps what else a list of resources asks for, as in --gres=gpu:1,tmp:10G.
func withoutGPUs(settings []string) (kept []string) {
	for _, setting := range settings {
		if name := resourceList.FindString(setting); name != "" {
			if rest := slices.DeleteFunc(strings.Split(setting[len(name):], ","), gpuResource.MatchString); len(rest) > 0 {
				kept = append(kept, name+strings.Join(rest, ","))
			}
		} else if !aboutGPUs.MatchString(setting) {
			kept = append(kept, setting)
		}
	}
	return kept
}

// JobHasGPU reports whether Slurm gave this process's job a GPU, or a share of one.
func JobHasGPU() bool {
	given := []string{"SLURM_JOB_GPUS", "SLURM_GPUS_ON_NODE", "SLURM_SHARDS_ON_NODE", "CUDA_MPS_ACTIVE_THREAD_PERCENTAGE"}
	return slices.ContainsFunc(given, func(name string) bool { return os.Getenv(name) != "" })
}

// dependency gives what the user has a task's first job wait for.
func (o Options) dependency(t task) string {
	return cmp.Or(t.Gate, valueOf(o.sbatch(t), "--dependency"))
}

// clusters gives those that the user sends jobs to, if not this machine's.
func (o Options) clusters() string {
	return cmp.Or(valueOf(o.Sbatch, "--clusters"), os.Getenv("SBATCH_CLUSTERS"), os.Getenv("SLURM_CLUSTERS"))
}

// valueOf gives the last value of a long option, as sbatch would take it.
func valueOf(options []string, name string) (value string) {
	for _, option := range options {
		if v, ok := strings.CutPrefix(option, name+"="); ok {
			value = v
		}
	}
	return value
}
