package slurm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"coarsegrain/results"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/sweep"
)

// The queue is asked after a tenth of the time waited so far, within these bounds.
const (
	shortestPoll = 500 * time.Millisecond
	longestPoll  = 30 * time.Second
)

// longestSilence is how long Slurm may stay silent, as when its controller restarts.
// It is a variable for tests.
var longestSilence = 15 * time.Minute

// Sweep is a sweep whose trials run on the cluster.
type Sweep struct {
	*sweep.Sweep
	Folder  *Folder
	Options Options
	Detach  bool // Run returns once the jobs are submitted

	queueLimit int           // our live tasks when the queue was last full
	following  []*submission // of our studies, and not cancelled when we last looked
}

// CatchUp stores what became of earlier jobs, so that a plan can leave it out.
func (s *Sweep) CatchUp(ctx context.Context) error {
	return s.Folder.lockedIfOpen(ctx, func() error { return s.catchUp(ctx, new(round)) })
}

func (s *Sweep) catchUp(ctx context.Context, r *round) (err error) {
	if r.view, err = s.Folder.look(ctx); err != nil {
		return err
	}
	failures, err := s.Folder.catchUp(ctx, r.view, s.Store)
	printFailures(s.Console, failures)
	return err
}

// A round is the state of the sweep after a step.
type round struct {
	view
	state     results.State
	all, left int          // trials
	waiting   int          // of those, the ones that could not be submitted yet
	ours      []*taskState // that have, or lately had, to do with our trials
	fresh     int          // of those, the ones just submitted
}

func (r round) live() (n int) {
	for _, t := range r.ours {
		if t.live() {
			n++
		}
	}
	return n
}

// step catches up, and submits the trials that no task has in hand.
func (s *Sweep) step(ctx context.Context) (r round, err error) {
	err = s.Folder.locked(ctx, func() error {
		if err := s.catchUp(ctx, &r); err != nil {
			return err
		}
		if r.state, err = s.Store.State(); err != nil {
			return err
		}
		free := s.assess(&r)
		if r.waiting > 0 && slices.ContainsFunc(s.following, (*submission).isCancelled) {
			return fmt.Errorf("the sweep was cancelled, with %s not yet submitted", display.Count(r.waiting, "trial"))
		}
		if len(free) == 0 || s.queueLimit > 0 && r.live() > s.queueLimit/2 {
			return nil
		}
		added, size := s.prepare(ctx, r.view, free, r.state)
		if err := added.create(s.Store); err != nil {
			return err
		}
		r.view = append(r.view, added)
		err := r.submit(ctx, size, func(l *launch, after []string) error { return s.Folder.sbatch(ctx, added.submission, l, after) })
		s.assess(&r)
		r.fresh = s.announce(added)
		if s.queueLimit = 0; err != nil && queueFull.MatchString(err.Error()) && r.live() > 0 {
			s.queueLimit = r.live()
			s.Console.Warn(fmt.Sprintf("the queue takes no more for now (%v)", err))
			return nil
		} else if err != nil && ctx.Err() == nil {
			return refusal{err}
		}
		return err
	})
	for _, snap := range r.view {
		if snap.isOf(s.Names()) && !snap.cancelled && !slices.Contains(s.following, snap.submission) {
			s.following = append(s.following, snap.submission)
		}
	}
	return r, err
}

// A refusal of sbatch will not pass by waiting.
type refusal struct{ error }

// assess counts, and gives the trials that can be submitted. One whose model
// another task is training waits for that.
func (s *Sweep) assess(r *round) (free []results.Trial) {
	inHand, wanted := r.inHand(), map[string]bool{}
	r.left, r.waiting = 0, 0
	for _, t := range sweep.Distinct(s.Trials) {
		if wanted[t.ID] = true; r.state.Ended(t.ID) {
			continue
		}
		if r.left++; !inHand[t.ID] {
			if r.waiting++; !inHand[t.ModelID] || r.state.Trained[t.ModelID] {
				free = append(free, *t)
			}
		}
	}
	r.all = len(wanted)
	tasks := r.tasks()
	for _, t := range tasks {
		for _, trial := range t.trials() {
			for _, key := range trial.Needs {
				wanted[key] = wanted[key] || wanted[trial.ID]
			}
		}
	}
	r.ours = slices.DeleteFunc(tasks, func(t *taskState) bool {
		return !slices.ContainsFunc(t.ids(), func(id string) bool { return wanted[id] })
	})
	return free
}

// prepare makes a submission in memory, and gives the most tasks for an array.
func (s *Sweep) prepare(ctx context.Context, v view, trials []results.Trial, state results.State) (*snapshot, int) {
	token, here := newToken(), s.Folder.here(ctx)
	dir := s.Folder.nextSubmission(token)
	added := &submission{
		dir: dir, Format: manifestFormat, Token: token, Origin: dir, User: os.Getuid(),
		Home: here.name, Clusters: s.Options.clusters(), Options: s.Options,
	}
	makers := map[string]string{}
	for _, t := range v.tasks() {
		if t.Datasets != nil && !t.over() && t.of.Options.Cache == s.Options.Cache && t.of.Clusters == added.Clusters {
			for _, key := range t.left() {
				makers[key] = t.of.name()
			}
		}
	}
	added.pack(s.Studies, sweep.Plan(trials, state, s.Cache), makers)
	if first, _, _ := strings.Cut(added.Clusters, ","); first != "" {
		here = s.Folder.askSite(ctx, first)
	}
	return newSnapshot(added), here.arraySize
}

func (s *Sweep) announce(added *snapshot) (tasks int) {
	var ids []string
	for _, l := range added.launches {
		if ids = append(ids, l.id); added.Tasks[l.first].Gate == "" {
			tasks += l.size()
		}
	}
	if tasks > 0 {
		s.Console.Print(fmt.Sprintf("Submitted %s as %s. Logs are in %s", display.Count(tasks, "task"), nameJobs(ids), added.path(logsDir)))
	}
	return tasks
}

// Run returns when every trial is done or failed. If it is interrupted, the jobs go on.
func (s *Sweep) Run(ctx context.Context) (err error) {
	r, err := s.step(ctx) // a failure of the first is not waited out
	if earlier := r.live() - r.fresh; earlier > 0 {
		s.Console.Print(fmt.Sprintf("Found %s in the queue already.", display.Count(earlier, "task")))
	}
	defer func() {
		if r.live() > 0 {
			s.Console.Print("The jobs go on by themselves. The same command attaches to them again, and 'runner cancel' stops them.")
		}
	}()
	if err == nil && s.Detach && r.waiting > 0 {
		err = fmt.Errorf("%s must wait for earlier jobs: run the same command again later, or without --detach", display.Count(r.waiting, "trial"))
	}
	if err != nil || s.Detach {
		return err
	}
	p := &progress{Sweep: s}
	if p.worker, err = s.Store.Join(); err != nil {
		return err
	}
	defer func() { err = cmp.Or(err, p.worker.Leave()) }()
	began := time.Now()
	heard, lastLeft := began, began
	for {
		p.show(r)
		pause := min(max(time.Since(began)/10, shortestPoll), longestPoll)
		switch {
		case r.left > 0:
			lastLeft = time.Now()
		case r.live() == 0 || time.Since(lastLeft) > longestPoll:
			return nil
		default: // the last jobs are leaving, and then their folder can be tidied
			pause = max(time.Since(lastLeft), shortestPoll)
		}
		if err := p.wait(ctx, pause); err != nil {
			return err
		}
		switch next, err := s.step(ctx); {
		case err == nil:
			r, heard = next, time.Now()
		case ctx.Err() == nil && errors.As(err, new(slurmError)) && time.Since(heard) < longestSilence:
			s.Console.Warn(fmt.Sprintf("%v; trying again", err))
		default:
			return err
		}
	}
}

// DryRun prints the commands and scripts that a sweep would submit, given what
// the database has. It writes nothing, and needs no Store.
func (s *Sweep) DryRun(ctx context.Context, state results.State, out io.Writer) (err error) {
	r := round{state: state}
	if r.view, err = s.Folder.look(ctx); err != nil {
		return err
	}
	finished := map[string]bool{}
	for _, files := range r.news(state) {
		for _, d := range files {
			finished[d.id] = finished[d.id] || d.ending == done
		}
	}
	free := slices.DeleteFunc(s.assess(&r), func(t results.Trial) bool { return finished[t.ID] })
	if len(free) == 0 {
		s.Console.Print("Nothing to submit.")
		return nil
	}
	added, size := s.prepare(ctx, r.view, free, state)
	err = append(r.view, added).submit(ctx, size, func(l *launch, after []string) error {
		l.id = fmt.Sprintf("JOB%d", len(added.launches)+1)
		_, err := fmt.Fprintf(out, "# %s: %s\n%s\n\n%s\n", l.id, added.describe(l),
			display.Line("sbatch "+shellWords(added.arguments(l, after))), display.Text(added.script(l)))
		return err
	})
	s.Console.Print(fmt.Sprintf("Would submit %s in %s.", display.Count(len(added.Tasks), "task"), display.Count(len(added.launches), "job")))
	return err
}

func (s *submission) describe(l *launch) string {
	if gate := s.Tasks[l.first].Gate; gate != "" {
		return "the wait for " + display.Line(gate)
	}
	things, noun := 0, "trial"
	for _, t := range s.Tasks[l.first : l.last+1] {
		if things += len(t.ids()); t.Datasets != nil {
			noun = "dataset"
		}
	}
	return fmt.Sprintf("%s in %s", display.Count(things, noun), display.Count(l.size(), "task"))
}
