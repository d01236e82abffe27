package slurm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

// A launch is one call of sbatch: an array of consecutive tasks, or a single one.
// All but Slurm's answer is in the job's name, so the queue can stand in for an
// answer that was lost.
type launch struct {
	first, last int
	attempt     int // 1, and one more in each job that goes on with a task
	// A throttle holds for one array alone. So under a cap of N tasks at once there
	// are N slots; a launch runs in `width` of them from `slot` on, and
	// waits for the earlier launches that use any of those.
	slot, width int

	id, cluster string
	gate        string // the job that stands for the user's dependency, if one does
}

func (l *launch) size() int { return l.last - l.first + 1 }

func (l *launch) key() string {
	key := fmt.Sprintf("%d-%d.%d", l.first, l.last, l.attempt)
	if l.width > 0 {
		key += fmt.Sprintf(".%d+%d", l.slot, l.width)
	}
	return key
}

var keyForm = regexp.MustCompile(`^(\d+)-(\d+)\.(\d+)(?:\.(\d+)\+(\d+))?`)

// parseKey gives nil unless text starts with the key of one of s's launches.
func (s *submission) parseKey(text string) *launch {
	m := keyForm.FindStringSubmatch(text)
	if m == nil {
		return nil
	}
	l := new(launch)
	for i, field := range []*int{&l.first, &l.last, &l.attempt, &l.slot, &l.width} {
		*field, _ = strconv.Atoi(m[i+1]) // digits, or nothing for 0
	}
	if l.first > l.last || l.last >= len(s.Tasks) {
		return nil
	}
	return l
}

// takeSlots takes all of them if the launch can fill them. Otherwise it takes one
// for each task, from a slot on, and drops the tasks for which none is left.
func (l *launch) takeSlots(from, slots int) {
	if l.size() >= slots {
		l.slot, l.width = 0, slots
		return
	}
	l.slot, l.width = from, min(l.size(), slots-from)
	l.last = l.first + l.width - 1
}

func (l *launch) sharesSlot(other *launch) bool {
	return max(l.slot, other.slot) < min(l.slot+l.width, other.slot+other.width)
}

// jobID is Slurm's name for one of the launch's tasks.
func (l *launch) jobID(task int) string {
	if l.size() == 1 {
		return l.id
	}
	return fmt.Sprintf("%s_%d", l.id, task-l.first)
}

func (s *submission) scriptPath(l *launch) string { return s.path(jobsDir, l.key()+".sh") }

// patternsWork is false if the folder's path has a backslash. Slurm then fills in
// no job id, so each task needs a launch and a log name of its own.
func (s *submission) patternsWork() bool { return !strings.Contains(s.dir, `\`) }

func (s *submission) logPath(jobID string, task, attempt int) string {
	if !s.patternsWork() {
		return s.path(logsDir, fmt.Sprintf("task-%d.%d.log", task, attempt))
	}
	return s.path(logsDir, jobID+".log")
}

// logPattern is logPath for sbatch. A relative one would not do: Slurm joins it to
// the folder's path, and then expands both.
func (s *submission) logPattern(l *launch) string {
	if !s.patternsWork() {
		return strings.ReplaceAll(s.logPath("", l.first, l.attempt), `\`, `\\`)
	}
	name := "/%A_%a.log"
	if l.size() == 1 {
		name = "/%j.log"
	}
	return strings.ReplaceAll(s.path(logsDir), "%", "%%") + name
}

// script keeps users' text out of comments and #SBATCH lines, where it cannot be quoted.
func (s *submission) script(l *launch) string {
	task := strconv.Itoa(l.first)
	if l.size() > 1 {
		task = fmt.Sprintf(`"$((%d + SLURM_ARRAY_TASK_ID))"`, l.first)
	}
	command := append([]string{s.path(programFile), TaskCommand}, s.Options.TaskFlags...)
	return fmt.Sprintf(`#!/bin/sh
trap '' USR1 # the warning of the time limit, until the program listens for it
export GOMAXPROCS="${SLURM_CPUS_ON_NODE:-1}"
exec %s %s %d
`, shellWords(append(command, s.dir)), task, l.attempt)
}

var (
	plainWord  = regexp.MustCompile(`^[\w%+,./:=@-]+$`)
	notForName = regexp.MustCompile(`[^\w.-]+`)
)

func shellWords(words []string) string {
	quoted := slices.Clone(words)
	for i, word := range words {
		if !plainWord.MatchString(word) {
			quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(quoted, " ")
}

// arguments gives sbatch's, for a launch that must wait until some jobs have ended.
// The last of two options wins, so the user's stand between our defaults and our needs.
func (s *submission) arguments(l *launch, after []string) []string {
	own := s.Options.sbatch(s.Tasks[l.first])
	args := []string{"--nodes=1", "--ntasks=1", "--requeue", "--signal=B:USR1@60", "--kill-on-invalid-dep=yes"}
	for _, option := range own {
		if !strings.HasPrefix(option, "--dependency=") && !strings.HasPrefix(option, "--job-name=") {
			args = append(args, option)
		}
	}
	title := notForName.ReplaceAllString(cmp.Or(valueOf(own, "--job-name"), s.Studies[0].Name), "_")
	args = append(args, "--open-mode=append", "--parsable", fmt.Sprintf("--job-name=%.40s-%s.%s", title, s.Token, l.key()), "--chdir="+s.dir)
	args = append(args, "--output="+s.logPattern(l))
	if l.size() > 1 && l.width > 0 {
		args = append(args, fmt.Sprintf("--array=0-%d%%%d", l.size()-1, l.width))
	} else if l.size() > 1 {
		args = append(args, fmt.Sprintf("--array=0-%d", l.size()-1))
	}

	var conditions []string
	if theirs := s.Options.dependency(s.Tasks[l.first]); theirs != "" && l.attempt == 1 {
		if l.gate != "" && len(after) > 0 {
			theirs = "afterok:" + l.gate
		}
		conditions = append(conditions, theirs)
	}
	// Not afterok: trials are packed together that need different datasets, and
	// each task sees for itself which of them were made.
	if len(after) > 0 {
		conditions = append(conditions, "afterany:"+strings.Join(after, ":"))
	}
	if conditions != nil {
		args = append(args, "--dependency="+strings.Join(conditions, ","))
	}
	if s.Clusters != "" && l.cluster != "" { // of several, the one that has the other jobs
		args = append(args, "--clusters="+l.cluster)
	}
	return append(args, s.scriptPath(l))
}

const answerSuffix = ".id"

// sbatch submits a launch and sets its id. The answer goes straight to a file, and
// sbatch is left to finish whatever happens to this process.
func (f *Folder) sbatch(ctx context.Context, s *submission, l *launch, after []string) error {
	if err := os.WriteFile(s.scriptPath(l), []byte(s.script(l)), 0o666); err != nil {
		return err
	}
	answer, err := os.Create(s.path(jobsDir, l.key()+answerSuffix))
	if err != nil {
		return err
	}
	_, err = f.call(context.WithoutCancel(ctx), func(cmd *exec.Cmd) {
		cmd.Stdout, cmd.ExtraFiles, cmd.SysProcAttr = answer, []*os.File{f.lock.File}, &syscall.SysProcAttr{Setpgid: true}
		if s.Tasks[l.first].Units == nil {
			cmd.Env = withoutGPUs(cmd.Env)
		}
	}, "sbatch", s.arguments(l, after)...)
	if closing := answer.Close(); err != nil || closing != nil {
		return errors.Join(cmp.Or(err, closing), os.Remove(answer.Name()), os.Remove(s.scriptPath(l)))
	}
	text, err := os.ReadFile(answer.Name())
	if l.id, l.cluster = parseAnswer(string(text)); err == nil && l.id == "" {
		return fmt.Errorf("sbatch gave no job id, but %.200q", text)
	}
	return err
}

// A site's wrapper may drop --parsable.
var answerForm = regexp.MustCompile(`(?m)^\s*(?:Submitted batch job )?(\d+)(?:(?:;| on cluster )(\S+))?\s*$`)

func parseAnswer(text string) (id, cluster string) {
	for _, m := range answerForm.FindAllStringSubmatch(text, -1) {
		id, cluster = m[1], m[2]
	}
	return id, cluster
}

// recordedLaunches gives those that sbatch is known to have taken.
func (s *submission) recordedLaunches() (launches []*launch, err error) {
	entries, err := os.ReadDir(s.path(jobsDir))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	for _, entry := range entries {
		l := s.parseKey(entry.Name())
		if l == nil || !strings.HasSuffix(entry.Name(), answerSuffix) {
			continue
		}
		text, err := os.ReadFile(s.path(jobsDir, entry.Name()))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		if l.id, l.cluster = parseAnswer(string(text)); l.id != "" {
			launches = append(launches, l)
		}
	}
	return launches, nil
}
