package slurm

import (
	"cmp"
	"fmt"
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
	name = cmp.Or(longNames[name], name)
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

// sbatch gives the user's options for a job. Datasets are made on the CPU.
func (o Options) sbatch(datasets bool) []string {
	if !datasets {
		return o.Sbatch
	}
	return append(slices.DeleteFunc(slices.Clone(o.Sbatch), asksForGPU), o.DatasetSbatch...)
}

// asksForGPU takes an option or an environment variable.
func asksForGPU(setting string) bool {
	name, value, _ := strings.Cut(strings.ToLower(setting), "=")
	return strings.Contains(name, "gpu") || strings.HasSuffix(name, "gres") && strings.Contains(value, "gpu")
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
