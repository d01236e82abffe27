package slurm

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"sync"
)

// A view is the open submissions at one moment, oldest first.
type view []*snapshot

// A snapshot is a submission with its files and its jobs.
type snapshot struct {
	*submission
	files     listing
	cancelled bool
	cluster   string // to name to Slurm's commands, if any
	launches  []*launch
	tasks     []*taskState
	makers    map[string]*taskState // of its datasets, by key
}

type taskState struct {
	task
	jobState
	of     *snapshot
	number int
	launch *launch // the latest; nil if it was never submitted
}

func (t *taskState) jobID() string   { return t.launch.jobID(t.number) }
func (t *taskState) logPath() string { return t.of.logPath(t.jobID(), t.number, t.launch.attempt) }

// left gives the ids that the task has yet to account for.
func (t *taskState) left() []string {
	if t.launch == nil {
		return nil
	}
	return slices.DeleteFunc(t.ids(), t.of.files.ended)
}

func newSnapshot(s *submission) *snapshot {
	snap := &snapshot{submission: s, files: listing{}, cancelled: s.isCancelled(), makers: map[string]*taskState{}}
	for number, t := range s.Tasks {
		state := &taskState{task: t, of: snap, number: number}
		snap.tasks = append(snap.tasks, state)
		for _, d := range t.Datasets {
			snap.makers[d.Key] = state
		}
	}
	return snap
}

// add notes a launch, which supersedes earlier attempts at its tasks.
func (s *snapshot) add(l *launch, now jobState) {
	s.launches = append(s.launches, l)
	for _, t := range s.tasks[l.first : l.last+1] {
		if t.launch == nil || t.launch.attempt < l.attempt {
			t.launch, t.jobState = l, now
		}
	}
}

// read gives the view that the disk alone affords: no task is live in it.
func (f *Folder) read() (view, error) {
	submissions, err := f.submissions()
	if err != nil {
		return nil, err
	}
	var v view
	for _, s := range submissions {
		snap := newSnapshot(s)
		if s.isOriginal() {
			launches, err := s.recordedLaunches()
			if err != nil {
				return nil, err
			}
			for _, l := range launches {
				snap.add(l, jobState{})
			}
		}
		v = append(v, snap)
	}
	return v, v.list()
}

func (s *submission) isCancelled() bool { return exists(s.path(cancelledFile)) }
func (s *submission) isOriginal() bool  { return sameFile(s.dir, s.Origin) }

func (v view) list() (err error) {
	for _, s := range v {
		if s.files, err = s.list(); err != nil {
			return err
		}
	}
	return nil
}

// look reads launches, then the queue, then results. So a job that the queue
// lacks has ended, and whatever a job wrote before it ended is seen.
func (f *Folder) look(ctx context.Context) (view, error) {
	v, err := f.read()
	if err != nil {
		return nil, err
	}
	answers := map[[2]any]func() ([]row, error){} // so that each cluster is asked once
	ask := func(cluster string, user int) ([]row, error) {
		key := [2]any{cluster, user}
		if answers[key] == nil {
			answers[key] = sync.OnceValues(func() ([]row, error) { return f.askQueue(ctx, cluster, user) })
		}
		return answers[key]()
	}
	for _, s := range v {
		if !s.isOriginal() {
			continue
		}
		here := f.here(ctx).name
		away := s.Home != "" && here != "" && here != s.Home
		if s.cluster = cmp.Or(s.answeredCluster(), s.Clusters); s.cluster == "" && away {
			s.cluster = s.Home
		}
		rows, err := ask(s.cluster, s.User)
		if err != nil && s.cluster != "" && s.Clusters == "" && !away {
			// sbatch named a cluster unasked, and without accounting no other command takes the name.
			s.cluster = ""
			rows, err = ask("", s.User)
		}
		if err != nil {
			return nil, err
		}
		s.apply(rows)
	}
	return v, v.list()
}

func (s *snapshot) answeredCluster() string {
	if len(s.launches) == 0 {
		return ""
	}
	return s.launches[0].cluster
}

// apply takes from the queue the rows that bear the submission's token.
func (s *snapshot) apply(rows []row) {
	known := map[string]*launch{}
	for _, l := range s.launches {
		known[l.key()] = l
	}
	exactly := map[string]bool{} // by job id
	for _, r := range rows {
		_, key, _ := strings.Cut(r.name, "-"+s.Token+".")
		l := s.parseKey(key)
		if l == nil {
			continue
		}
		if known[l.key()] == nil { // sbatch's answer was lost
			known[l.key()], l.cluster = l, r.cluster
			s.cluster = cmp.Or(r.cluster, s.cluster)
			s.add(l, jobState{})
		}
		l = known[l.key()]
		l.id = r.id
		indices, exact := r.covered(l.size())
		for _, i := range indices {
			if t := s.tasks[l.first+i]; t.launch == l && (!exactly[t.jobID()] || exact && r.live()) {
				t.jobState, exactly[t.jobID()] = r.jobState, exact
			}
		}
	}
}

// maker gives the task that was to make a dataset for s, or nil if its
// submission is closed.
func (v view) maker(s *snapshot, key string) *taskState {
	for _, other := range v {
		if other.name() == s.makerOf(key) {
			return other.makers[key]
		}
	}
	return nil
}

func (s *submission) makerOf(key string) string { return cmp.Or(s.Borrowed[key], s.name()) }

// tasks gives those that were submitted.
func (v view) tasks() (all []*taskState) {
	for _, s := range v {
		for _, t := range s.tasks {
			if t.launch != nil {
				all = append(all, t)
			}
		}
	}
	return all
}
