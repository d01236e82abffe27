package slurm

import (
	"context"
	"regexp"
	"slices"
)

// sendFunc hands Slurm a launch that waits for some jobs, and sets its id.
type sendFunc func(l *launch, after []string) error

var (
	// queueFull is sbatch's word for a limit on jobs, which passes as they end.
	queueFull    = regexp.MustCompile(`(?i)(Max|Grp)Submit|MaxJobCount|temporarily unavailable`)
	arrayTooLong = regexp.MustCompile(`(?i)invalid job array`)
)

// submit launches the tasks of the view's last submission, in arrays of at most
// size. After an error the rest are left unsubmitted.
func (v view) submit(ctx context.Context, size int, send sendFunc) error {
	s := v[len(v)-1]
	if !s.patternsWork() {
		size = 1
	}
	gates := map[string]string{} // the ids of their jobs
	for next, slot := 0, 0; next < len(s.tasks); {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		first := s.tasks[next]
		l := &launch{first: next, last: next, attempt: 1, cluster: s.answeredCluster(), gate: gates[s.Options.dependency(first.task)]}
		datasets := v.datasetJobs(first)
		for l.size() < size && l.last+1 < len(s.tasks) && v.fits(s.tasks[l.last+1], first, datasets) {
			l.last++
		}
		if first.Gate == "" {
			l.takeSlots(slot, s.Options.Cap)
		}
		err := send(l, append(datasets, v.slotHolders(s, l)...))
		if err != nil && l.size() > 1 && (queueFull.MatchString(err.Error()) || arrayTooLong.MatchString(err.Error())) {
			size = l.size() / 2
			continue
		} else if err != nil {
			return err
		}
		if s.add(l, jobState{state: pending}); first.Gate != "" {
			gates[first.Gate] = l.id
		}
		next, slot = l.last+1, (l.slot+l.width)%max(1, s.Options.Cap)
	}
	return nil
}

// fits reports whether t can be in the array of first, which waits for those jobs.
func (v view) fits(t, first *taskState, datasets []string) bool {
	return first.Gate == "" && (t.Datasets == nil) == (first.Datasets == nil) && slices.Equal(v.datasetJobs(t), datasets)
}

// datasetJobs gives the jobs that t must wait for. Slurm refuses a dependency on
// a job that it has forgotten, so these are live ones alone.
func (v view) datasetJobs(t *taskState) (ids []string) {
	for _, key := range t.needs() {
		if maker := v.maker(t.of, key); maker != nil && maker.live() {
			ids = append(ids, maker.jobID())
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// slotHolders gives the live jobs that hold any of the slots of l, a launch of s.
func (v view) slotHolders(s *snapshot, l *launch) (ids []string) {
	if l.width == 0 {
		return nil
	}
	seen := map[*launch]bool{}
	for _, t := range v.tasks() {
		sameCluster := t.launch.cluster == l.cluster || l.cluster == "" && t.of.Clusters == s.Clusters
		if t.live() && sameCluster && !seen[t.launch] && l.sharesSlot(t.launch) {
			ids, seen[t.launch] = append(ids, t.launch.id), true
		}
	}
	return ids
}

// nextAttempt gives the launch that goes on with a task.
func (t *taskState) nextAttempt() *launch {
	l := &launch{first: t.number, last: t.number, attempt: t.launch.attempt + 1, cluster: t.launch.cluster}
	if before := t.launch; before.width > 0 {
		l.slot, l.width = before.slot+(t.number-before.first)%before.width, 1
	}
	return l
}
