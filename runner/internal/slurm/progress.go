package slurm

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"coarsegrain/internal/slice"
	"coarsegrain/results"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/sweep"
)

// mostNamed bounds the jobs and causes that one message names.
const mostNamed = 10

// remindAfter is the longest that a sweep waits for the queue without a word.
const remindAfter = 5 * time.Minute

// progress tells the user, and readers of the database, what the jobs are doing.
type progress struct {
	*Sweep
	worker  *results.Worker
	doing   results.Progress // what tasks are at
	last    string
	printed time.Time
}

// show prints a line if anything has changed.
func (p *progress) show(r round) {
	line := fmt.Sprintf("[%d/%d trials]", r.all-r.left, r.all)
	if queue := describeLive(r.ours); queue != "" {
		line += " tasks: " + queue
	}
	if (line != p.last || time.Since(p.printed) > remindAfter) && r.left > 0 {
		p.printed = time.Now()
		p.Console.Print(line)
	}
	p.last = line
	p.Console.Event(map[string]any{"done": float64(r.all-r.left) / float64(max(1, r.all)), "lines": []string{line}})
	p.doing = results.Progress{Doing: map[string]float64{}, Logs: map[string][]record.LogEntry{}}
	for _, t := range r.ours {
		if t.state == running {
			n := t.note()
			maps.Copy(p.doing.Doing, n.Doing)
			maps.Copy(p.doing.Logs, n.Logs)
		} else if t.blocked() {
			p.Console.Warn(fmt.Sprintf("job %s will not start while Slurm says %s ('runner cancel' withdraws it)", t.launch.id, t.reason))
		}
	}
}

// wait keeps the database showing that meanwhile.
func (p *progress) wait(ctx context.Context, pause time.Duration) error {
	end := time.After(pause)
	for {
		if err := p.worker.Relay(p.doing); err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-end:
			return nil
		case <-time.After(results.Heartbeat):
		}
	}
}

// describeLive is as in "2 running, 5 pending (Resources)".
func describeLive(tasks []*taskState) string {
	counts, reasons := map[string]int{}, map[string]bool{}
	for _, t := range tasks {
		if t.live() {
			counts[t.state]++
		}
		if t.state == pending && t.reason != "" && t.reason != "None" {
			reasons[t.reason] = true
		}
	}
	var parts []string
	for _, state := range slices.Backward(slices.Sorted(maps.Keys(counts))) {
		part := fmt.Sprintf("%d %s", counts[state], strings.ToLower(state))
		if state == pending && len(reasons) > 0 {
			part += " (" + strings.Join(slices.Sorted(maps.Keys(reasons)), ", ") + ")"
		}
		parts = append(parts, part)
	}
	return strings.Join(parts, ", ")
}

func nameJobs(ids []string) string {
	switch {
	case len(ids) == 1:
		return "job " + ids[0]
	case len(ids) > mostNamed:
		return fmt.Sprintf("%d jobs, from %s to %s", len(ids), ids[0], ids[len(ids)-1])
	}
	return "jobs " + strings.Join(ids, ", ")
}

// printFailures groups them by cause, the commonest first.
func printFailures(console *sweep.Console, failures []string) {
	causes := slice.GroupBy(failures, sweep.FirstLine)
	slices.SortFunc(causes, func(a, b []string) int { return cmp.Or(len(b)-len(a), cmp.Compare(a[0], b[0])) })
	for _, alike := range causes[:min(len(causes), mostNamed)] {
		console.Print(fmt.Sprintf("%s failed: %s", display.Count(len(alike), "trial"), sweep.FirstLine(alike[0])))
	}
	if len(causes) > mostNamed {
		console.Print(display.Count(len(slices.Concat(causes[mostNamed:]...)), "more trial") + " failed")
	}
}
