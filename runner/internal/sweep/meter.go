package sweep

import (
	"slices"
	"sync"
	"time"

	"coarsegrain/internal/parallel"
)

// meter measures a run's progress in estimated core-seconds.
type meter struct {
	began              time.Time
	total, done        float64
	resumed            float64 // the part of done that came from checkpoints
	trials, trialsDone int
	active             []*task
}

// task is a job under way in this process.
type task struct {
	*Job
	began time.Time

	mu          sync.Mutex
	reported    bool
	first, last float64 // the fractions done at the first report and the latest
}

func (t *task) report(done, total int) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.last = min(1, float64(done)/float64(max(total, 1)))
	if !t.reported && t.Kind == Train {
		t.first = t.last
	}
	t.reported, t.first = true, min(t.first, t.last)
}

func (t *task) fraction() (resumedAt, now float64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.first, t.last
}

func newMeter(jobs []*Job) *meter {
	totals := Total(jobs, nil)
	return &meter{began: time.Now(), total: totals.Seconds, trials: totals.Trials}
}

func (m *meter) start(j *Job) *task {
	t := &task{Job: j, began: time.Now()}
	m.active = append(m.active, t)
	return t
}

func (m *meter) end(t *task) {
	resumedAt, _ := t.fraction()
	m.resumed += resumedAt * t.Seconds
	m.active = slices.DeleteFunc(m.active, func(other *task) bool { return other == t })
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
	for _, t := range m.active {
		resumedAt, now := t.fraction()
		done, resumed = done+now*t.Seconds, resumed+resumedAt*t.Seconds
	}
	return done, resumed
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

func (m *meter) fractions() map[string]float64 {
	fractions := map[string]float64{}
	for _, t := range m.active {
		_, fractions[t.ID] = t.fraction()
	}
	return fractions
}
