package slurm

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"coarsegrain/internal/slice"
	"coarsegrain/results"
	"coarsegrain/runner/internal/display"
)

func (s *submission) isOf(studies []string) bool {
	return slices.ContainsFunc(s.Studies, func(st study) bool { return slices.Contains(studies, st.Name) })
}

// Close stores what the jobs of some studies have finished. It gives an error if any is left
// in the queue, since its results would bring a study back once that is removed.
func (f *Folder) Close(ctx context.Context, store *results.Store, studies []string) error {
	firstOpen := func() (string, error) {
		open, err := f.submissions()
		for _, name := range studies {
			if slices.ContainsFunc(open, func(s *submission) bool { return s.isOf([]string{name}) }) {
				return name, nil
			}
		}
		return "", err
	}
	if name, err := firstOpen(); name == "" {
		return err
	}
	return f.locked(ctx, func() error {
		v, err := f.look(ctx)
		if err == nil {
			_, err = f.catchUp(ctx, v, store)
		}
		if err != nil {
			return err
		}
		name, err := firstOpen()
		if name != "" {
			return fmt.Errorf("%s has jobs in Slurm's queue: wait until they have left it ('runner cancel %s' stops them)", name, shellWords([]string{name}))
		}
		return err
	})
}

// PrintStatus shows the queue's view of the studies' jobs, if they have any. It
// changes nothing.
func (f *Folder) PrintStatus(ctx context.Context, out io.Writer, store *results.Store, studies []string) error {
	v, err := f.look(ctx)
	asked := err == nil
	if errors.As(err, new(slurmError)) && ctx.Err() == nil {
		fmt.Fprintf(out, "\nThe queue is unknown: %s\n", display.Line(err.Error()))
		v, err = f.read()
	}
	if err != nil {
		return err
	}
	state, err := store.State()
	if err != nil {
		return err
	}
	news, uncollected := v.news(state), 0
	v = slices.DeleteFunc(v, func(s *snapshot) bool { return !s.isOf(studies) })
	for _, s := range v {
		uncollected += len(slices.DeleteFunc(news[s], func(d resultFile) bool { return d.ending == trained }))
	}
	if asked {
		if err := f.printJobs(ctx, v, out); err != nil {
			return err
		}
	}
	if uncollected > 0 {
		fmt.Fprintf(out, "\nNot yet in the database: %s. Sweep again, or: runner merge %s\n",
			display.Count(uncollected, "result"), display.Line(shellWords([]string{f.Dir})))
	}
	return nil
}

func (f *Folder) printJobs(ctx context.Context, v view, out io.Writer) error {
	tasks := v.tasks()
	if len(tasks) == 0 {
		return nil
	}
	table := display.NewTable("Slurm job", "study", "holds", "finished", "in the queue")
	table.AlignRight(3)
	var early []*taskState
	for _, launched := range slice.GroupBy(tasks, func(t *taskState) *launch { return t.launch }) {
		s, l, finished := launched[0].of, launched[0].launch, 0
		for _, t := range launched {
			switch {
			case t.live():
			case len(t.left()) > 0:
				early = append(early, t)
			default:
				finished++
			}
		}
		table.Add(l.id, strings.Join(s.studyNames(), ", "), s.describe(l), strconv.Itoa(finished), cmp.Or(describeLive(launched), "-"))
	}
	fmt.Fprintln(out)
	if err := table.Write(out); err != nil || len(early) == 0 {
		return err
	}
	fmt.Fprintf(out, "\n%s ended early, which the next sweep will record:\n", display.Count(len(early), "task"))
	early = early[:min(len(early), mostNamed)]
	why := f.explainAll(ctx, early)
	for _, t := range early {
		if t.resumable(why[t]) {
			fmt.Fprintf(out, "  Slurm job %s was cut short, and needs a new job\n", t.jobID())
		} else {
			fmt.Fprintln(out, " ", display.Line(why[t].cause))
		}
	}
	return nil
}

// Cancel stops the jobs of the sweeps that named any of the studies, and counts
// their tasks. What they finished is stored, and their other trials fail.
func (f *Folder) Cancel(ctx context.Context, store *results.Store, studies []string) (tasks int, err error) {
	err = f.lockedIfOpen(ctx, func() error {
		v, err := f.look(ctx)
		if err != nil {
			return err
		}
		// Tasks that had ended already keep their own causes.
		if err := f.settle(ctx, v); err != nil {
			return err
		}
		for _, s := range v {
			if s.isOf(studies) {
				n, err := f.cancel(ctx, s)
				if tasks += n; err != nil {
					return err
				}
			}
		}
		if err = v.list(); err == nil {
			_, err = f.catchUp(ctx, v, store)
		}
		return err
	})
	return tasks, err
}

// cancel takes whole arrays, so that no pending task starts as its neighbours go.
func (f *Folder) cancel(ctx context.Context, s *snapshot) (tasks int, err error) {
	var ids []string
	for _, t := range slices.Backward(s.tasks) { // those that wait before those that they wait for
		if t.live() {
			tasks, ids = tasks+1, append(ids, t.launch.id)
		}
	}
	if err := f.scancel(ctx, s.cluster, slices.Compact(ids)); err != nil {
		return 0, err
	}
	for _, t := range s.tasks {
		if t.live() {
			t.jobState = jobState{state: "COMPLETING"}
		}
	}
	s.cancelled = true
	return tasks, os.WriteFile(s.path(cancelledFile), nil, 0o666)
}
