package slurm

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
)

var causes = map[string]string{
	cancelled:   "was cancelled",
	outOfMemory: "ran out of memory: raise --mem",
	nodeFailed:  "lost its node",
	timedOut:    "reached its time limit before it could save any work: raise --time",
	completed:   "completed, but its results never appeared: do the nodes share this folder?",
	"BOOT_FAIL": "was given a node that failed to boot",
	"DEADLINE":  "missed its deadline",
	"FAILED":    "failed",
	"":          "is no longer in the queue",
}

// signs are what slurmstepd writes to a job's log, the more telling first.
var signs = []struct {
	text  *regexp.Regexp
	state string
}{
	{regexp.MustCompile(`(?i)oom[-_]kill|out.of.memory|exceeded.* memory limit`), outOfMemory},
	{regexp.MustCompile(`DUE TO TIME LIMIT`), timedOut},
	{regexp.MustCompile(`DUE TO NODE FAILURE`), nodeFailed},
	{regexp.MustCompile(`DUE TO PREEMPTION`), preempted},
	{regexp.MustCompile(`\*\*\* JOB .* CANCELLED AT`), cancelled},
}

// An explanation says why a task ended with work left.
type explanation struct {
	state string // the job's last, as far as it can be found out
	cause string
}

// explainAll explains ended tasks: by the queue, else the accounts, else their logs.
func (f *Folder) explainAll(ctx context.Context, tasks []*taskState) map[*taskState]explanation {
	forgotten := map[string][]string{}
	for _, t := range tasks {
		if ids := forgotten[t.of.cluster]; t.state == "" && !slices.Contains(ids, t.launch.id) {
			forgotten[t.of.cluster] = append(ids, t.launch.id)
		}
	}
	accounts := map[string]map[string]string{}
	for cluster, ids := range forgotten {
		accounts[cluster] = f.askAccounts(ctx, cluster, ids)
	}
	all := map[*taskState]explanation{}
	for _, t := range tasks {
		all[t] = t.explain(cmp.Or(t.state, accounts[t.of.cluster][t.jobID()]))
	}
	return all
}

func (t *taskState) explain(state string) explanation {
	log, started := lastRun(t.logPath())
	for _, sign := range signs {
		// Without cgroups, a job that takes too much memory merely fails or is cancelled.
		telling := state == "" || sign.state == outOfMemory && (state == "FAILED" || state == cancelled)
		if telling && sign.text.MatchString(log) {
			state = sign.state
		}
	}
	what := causes[state]
	switch {
	case t.of.cancelled:
		state, what = cancelled, "was cancelled by 'runner cancel'"
	case t.live():
		what = "can never start: " + t.reason
		if t.state != pending {
			what += " (" + t.state + ")"
		}
	case (state == "" || state == "FAILED") && !started:
		what += " and wrote no log: it was cancelled before it began, or its node cannot write to this folder"
	case state == "" || state == "FAILED":
		what += fmt.Sprintf(", after %.200q", lastMessage(log))
	}
	return explanation{state, fmt.Sprintf("Slurm job %s %s (log: %s)", t.jobID(), what, t.logPath())}
}

// lastRun gives the end of a log, less what a job wrote before it was requeued.
func lastRun(path string) (log string, found bool) {
	const most = 64 << 10
	file, err := os.Open(path)
	if err != nil {
		return "", false
	}
	defer file.Close()
	_, _ = file.Seek(-most, io.SeekEnd) // fails on a shorter log, which is read whole
	text, _ := io.ReadAll(file)         // any part is of use
	log = string(text)
	return log[max(0, strings.LastIndex(log, logStart)):], true
}

var crash = regexp.MustCompile(`(?m)^(panic:|fatal error:|SIG[A-Z]+:|runner:) .*`)

// lastMessage gives the line that says why a program stopped, or else its last.
func lastMessage(log string) string {
	log = strings.TrimSpace(log)
	return cmp.Or(crash.FindString(log), log[strings.LastIndexByte(log, '\n')+1:])
}
