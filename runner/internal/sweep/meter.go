package sweep

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/parallel"
	"coarsegrain/results"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/display"
)

// meter measures a run's progress in estimated core-seconds.
type meter struct {
	began              time.Time
	total, done        float64
	resumed            float64 // the part of done that came from checkpoints
	trials, trialsDone int
	active             []*activeJob
}

// An activeJob is under way in this process.
type activeJob struct {
	*Job
	company   *company
	began     time.Time
	outcomes  []results.Outcome // once it has ended, unless by err
	err       error
	deviceErr error // for which it moved to a core

	mu          sync.Mutex
	reported    bool
	first, last float64 // the fractions done at the first report and the latest
	log         []record.LogEntry
}

func (a *activeJob) report(done, total int) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.last = min(1, float64(done)/float64(max(total, 1)))
	if !a.reported && a.Kind == Train {
		a.first = a.last
	}
	a.reported, a.first = true, min(a.first, a.last)
}

func (a *activeJob) fraction() (resumedAt, now float64) {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.first, a.last
}

// setLog leaves out the end of a training that has blown up, which a Slurm task's JSON could not hold.
func (a *activeJob) setLog(log []record.LogEntry) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.log = slices.DeleteFunc(slices.Clone(log), func(e record.LogEntry) bool { return !numeric.Finite(e.TrainLoss + e.ValidationLoss) })
}

func (a *activeJob) logSoFar() []record.LogEntry {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.log
}

// caption ends with the losses, which a narrow terminal then still shows.
func (a *activeJob) caption() string {
	if log := a.logSoFar(); len(log) > 0 {
		return display.Line(a.Label() + ": " + Losses(log[len(log)-1]))
	}
	return display.Line(a.Label())
}

// Losses puts those of an entry in a few words.
func Losses(e record.LogEntry) string {
	return fmt.Sprintf("loss %s, validation %s", display.Figure(e.TrainLoss), display.Figure(e.ValidationLoss))
}

func newMeter(jobs []*Job) *meter {
	totals := Total(jobs, nil)
	return &meter{began: time.Now(), total: totals.Seconds, trials: totals.Trials}
}

func (m *meter) start(j *Job) *activeJob {
	a := &activeJob{Job: j, began: time.Now()}
	m.active = append(m.active, a)
	return a
}

func (m *meter) end(a *activeJob) {
	resumedAt, _ := a.fraction()
	m.resumed += resumedAt * a.Seconds
	m.active = slices.DeleteFunc(m.active, func(other *activeJob) bool { return other == a })
}

// count takes a job for done, whoever did it.
func (m *meter) count(j *Job) {
	m.done += j.Seconds
	if j.Kind == Evaluate {
		m.trialsDone++
	}
}

func (m *meter) progress() (done, resumed float64) {
	done, resumed = m.done, m.resumed
	for _, a := range m.active {
		resumedAt, now := a.fraction()
		done, resumed = done+now*a.Seconds, resumed+resumedAt*a.Seconds
	}
	return done, resumed
}

// share is the part of the work that is done.
func (m *meter) share() float64 {
	done, _ := m.progress()
	return min(1, done/max(m.total, 1e-300))
}

// pace is the estimated core-seconds that get done in a second. It starts at the
// number of cores, and comes to what is measured.
func (m *meter) pace() float64 {
	done, resumed := m.progress()
	cores := float64(parallel.Workers())
	// As if a little of the work had already gone just as estimated.
	seconds := min(2, max(0.001, m.total/cores/50))
	return (done - resumed + seconds*cores) / (time.Since(m.began).Seconds() + seconds)
}

func (m *meter) secondsLeft() float64 {
	done, _ := m.progress()
	return max(0, m.total-done) / m.pace()
}

func (m *meter) underWay() results.Progress {
	p := results.Progress{Doing: map[string]float64{}, Logs: map[string][]record.LogEntry{}}
	for _, a := range m.active {
		_, p.Doing[a.ID] = a.fraction()
		if log := a.logSoFar(); len(log) > 0 {
			p.Logs[a.ID] = log
		}
	}
	return p
}

func (m *meter) summary() string {
	left := display.Duration(m.secondsLeft()) + " left"
	if m.trials == 0 {
		return left
	}
	return fmt.Sprintf("%d/%d trials, %s", m.trialsDone, m.trials, left)
}
