package slurm

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// The states of a job that we act on.
const (
	pending     = "PENDING"
	running     = "RUNNING"
	preempted   = "PREEMPTED"
	completed   = "COMPLETED"
	cancelled   = "CANCELLED"
	timedOut    = "TIMEOUT"
	outOfMemory = "OUT_OF_MEMORY"
	nodeFailed  = "NODE_FAIL"
)

// final are the states that a job never leaves. Any other, known to us or not,
// may lead back to RUNNING.
var final = []string{completed, cancelled, timedOut, outOfMemory, nodeFailed, "FAILED", "BOOT_FAIL", "DEADLINE"}

// jobState is what the queue says of a job. It is zero if the queue has forgotten it.
type jobState struct{ state, reason string }

func (s jobState) live() bool { return s.state != "" && !slices.Contains(final, s.state) }

// Slurm words its holds differently in each release, so these go by the kind.
var (
	held          = regexp.MustCompile(`(?i)[ _]held\b|^JobHold|special.?exit|requeue.limit|^ReservationDeleted|^DependencyNeverSatisfied`)
	heldBySomeone = regexp.MustCompile(`(?i)JobHeld(User|Admin)|in.held.state`)
	overLimit     = regexp.MustCompile(`Partition(Config|\w+Limit|Down|Inactive)|Max\w*Per(Job|Node)|BadConstraints|Invalid|NotAllowed`)
)

func (s jobState) waiting() bool { return s.live() && s.state != running }

// neverStarts reports whether Slurm itself has set the job aside for good, as it
// does one whose launch failed.
func (s jobState) neverStarts() bool {
	return s.state == "SPECIAL_EXIT" || s.state == "RESV_DEL_HOLD" || s.waiting() && held.MatchString(s.reason) && !heldBySomeone.MatchString(s.reason)
}

// blocked reports whether the job waits until a person acts.
func (s jobState) blocked() bool {
	return s.waiting() && (heldBySomeone.MatchString(s.reason) || overLimit.MatchString(s.reason))
}

// A row of squeue is a job, or one or more tasks of an array.
type row struct {
	jobState
	id, cluster, name string
	indices           string // as in "3" or "[0,2-9:2%4]"; empty for the whole job
}

func (f *Folder) askQueue(ctx context.Context, cluster string, user int) ([]row, error) {
	// Asking by id fails once Slurm has forgotten the job, and ids are used again.
	out, err := f.call(ctx, nil, "squeue", onCluster(cluster,
		"--noheader", "--all", "--array", "--states=all", fmt.Sprintf("--user=%d", user), "--format=%i|%T|%r|%j")...)
	return parseQueue(out), err
}

var rowForm = regexp.MustCompile(`^(\d+)(?:_([^|]*))?\|([^|]+)\|([^|]*)\|(.*)$`)

// parseQueue skips lines that are no rows, such as a banner's.
func parseQueue(text string) (rows []row) {
	cluster := ""
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		if name, ok := strings.CutPrefix(line, "CLUSTER: "); ok {
			cluster = name
		} else if m := rowForm.FindStringSubmatch(line); m != nil {
			rows = append(rows, row{jobState{m[3], m[4]}, m[1], cluster, m[5], m[2]})
		}
	}
	return rows
}

var rangeForm = regexp.MustCompile(`^(\d+)(?:-(\d+)(?::([1-9]\d*))?)?$`)

// covered gives the indices below size that the row is about. One that cannot be
// read is about them all, unless another row says more.
func (r row) covered(size int) (indices []int, exact bool) {
	list, _, _ := strings.Cut(strings.Trim(r.indices, "[]"), "%")
	for part := range strings.SplitSeq(list, ",") {
		m := rangeForm.FindStringSubmatch(part)
		if m == nil {
			all, _ := row{indices: fmt.Sprintf("0-%d", size-1)}.covered(size)
			return all, false
		}
		first, _ := strconv.Atoi(m[1]) // digits, or nothing for 0
		last, _ := strconv.Atoi(m[2])
		step, _ := strconv.Atoi(m[3])
		for i := first; i <= max(first, last) && i < size; i += max(1, min(step, size)) {
			indices = append(indices, i)
		}
	}
	return indices, true
}

// askAccounts gives the last states of jobs by their ids, as in "123_4". Without
// accounting it gives none.
func (f *Folder) askAccounts(ctx context.Context, cluster string, ids []string) map[string]string {
	out, _ := f.call(ctx, nil, "sacct", onCluster(cluster,
		"--noheader", "--parsable2", "--allocations", "--format=JobID,State", "--jobs="+strings.Join(ids, ","))...)
	states := map[string]string{}
	for line := range strings.Lines(out) {
		id, state, _ := strings.Cut(strings.TrimSpace(line), "|")
		if state, _, _ = strings.Cut(state, " "); state == preempted || slices.Contains(final, state) { // "CANCELLED by 1000"
			states[id] = state
		}
	}
	return states
}

// scancel takes ids that the queue has just shown under our names.
func (f *Folder) scancel(ctx context.Context, cluster string, ids []string) error {
	for some := range slices.Chunk(ids, 500) {
		if _, err := f.call(ctx, nil, "scancel", onCluster(cluster, append([]string{"--quiet"}, some...)...)...); err != nil {
			return err
		}
	}
	return nil
}
