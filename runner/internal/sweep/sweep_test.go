package sweep

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"coarsegrain/internal/parallel"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/variant"
	"coarsegrain/results"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/engine/native"
)

const tinySpec = `
equation: {base: burgers, points: 64, warmup: 1, parameters: {eta: 0.05}}
resample_factor: 4
network: {filters: 8, kernel: 3}
training: {steps: 10, batch_points: 256}
data: {realizations: 10, snapshots: 2}
evaluation: {realizations: 4, validation_realizations: 2, duration: 1, horizon: 1}
`

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type fixture struct {
	Sweep
	Engine engine.Engine
	log    strings.Builder
}

func newFixture(t *testing.T, sets ...string) *fixture {
	dir := t.TempDir()
	spec := filepath.Join(dir, "tiny.yaml")
	must(0, os.WriteFile(spec, []byte(tinySpec), 0o666))
	f := &fixture{Engine: native.New()}
	f.Sweep = Sweep{
		Store: must(results.Open(filepath.Join(dir, "results.db"), results.Options{})),
		Cache: dataset.Open(dir), Console: NewConsole(&f.log),
	}
	t.Cleanup(func() { f.Store.Close() })
	must(0, f.Load(t.Context(), []string{spec}, sets))
	must(0, f.AddStudies(false))
	return f
}

func (f *fixture) plan() []*Job { return Plan(f.Trials, must(f.Store.State()), f.Cache) }

func (f *fixture) statuses() (all string) {
	for _, t := range must(f.Store.Trials("tiny")) {
		all += fmt.Sprintf("%s %s;", t.Status, FirstLine(t.Error))
	}
	return all
}

func kinds(jobs []*Job) (text string) {
	for _, j := range jobs {
		text += string("DTE"[j.Kind])
	}
	return text
}

func TestPlanHoldsOnlyWhatIsLeft(t *testing.T) {
	f := newFixture(t, "evaluation.rtol=[1e-3, 1e-4]")
	first, second := f.Trials[0], f.Trials[1]
	for want, state := range map[string]results.State{
		"DTDDEE": {},
		"DDEE":   {Trained: map[string]bool{first.ModelID: true}},
		"DDE":    {Trained: map[string]bool{first.ModelID: true}, Done: map[string]bool{first.ID: true}},
		"DTDDE":  {Failed: map[string]string{first.ID: "no device"}},
		"":       {Done: map[string]bool{first.ID: true, second.ID: true}},
	} {
		if got := kinds(Plan(slices.Concat(f.Trials, f.Trials), state, f.Cache)); got != want {
			t.Errorf("with %+v the plan is %q, want %q", state, got, want)
		}
	}
	must(0, f.Cache.Make(t.Context(), f.plan()[0].Need, nil))
	if got := kinds(f.plan()); got != "TDDEE" {
		t.Errorf("with the training set in the cache the plan is %q", got)
	}
}

func TestJobsWithTheSameDataLieTogether(t *testing.T) {
	f := newFixture(t, "equation.parameters.eta=[0.05, 0.1]", "resample_factor=[2, 4]", "loss=[time-derivative, integrated]", "seeds=2")
	slices.SortStableFunc(f.Trials, func(a, b results.Trial) int { return a.Seed - b.Seed })
	var visits []string
	done := map[*Job]bool{}
	for q := newBacklog(f.plan(), 1); q.unfinished > 0; {
		j := q.take(func(*Job) bool { return true })
		if slices.ContainsFunc(j.After, func(first *Job) bool { return !done[first] }) {
			t.Fatalf("%s came before what it needs", j.Label())
		}
		if j.Kind == Train {
			visits = append(visits, j.Trials[0].Settings)
		}
		done[j] = true
		q.finish(j)
	}
	if len(visits) != 16 || len(slices.Compact(visits)) != 8 {
		t.Errorf("8 training sets are loaded in the order %q", visits)
	}
}

func TestASweepEndsOnEvaluations(t *testing.T) {
	if got, want := kinds(newBacklog(newFixture(t, "seeds=6").plan(), 2).jobs), "DTDDETETTTTEEEE"; got != want {
		t.Errorf("the order is %s, want %s", got, want)
	}
}

// faulty is the native engine, but that each training first calls fault with its number.
type faulty struct {
	engine.Engine
	started atomic.Int32
	fault   func(n int32) error
}

type faultyDevice struct {
	engine.Device
	of     *faulty
	called bool
}

func (f *faulty) Acquire() engine.Device { return &faultyDevice{Device: f.Engine.Acquire(), of: f} }

func (d *faultyDevice) Trainer(m *variant.Model, o loss.Objective, examples *loss.Examples) (engine.Trainer, error) {
	if !d.called {
		d.called = true
		if err := d.of.fault(d.of.started.Add(1)); err != nil {
			return nil, err
		}
	}
	return d.Device.Trainer(m, o, examples)
}

func TestFailuresAreStoredAndTheOthersGoOn(t *testing.T) {
	f := newFixture(t, "seeds=3", "evaluation.rtol=[1e-3, 1e-4]")
	f.Engine = &faulty{Engine: f.Engine, fault: func(n int32) error {
		if n == 1 {
			parallel.For(4, func(_, _ int) { panic("out of range") })
		}
		return map[int32]error{3: errors.New("device lost")}[n]
	}}
	must(0, f.RunHere(t.Context(), f.plan(), f.Engine, 1))
	if got, want := f.statuses(), strings.Repeat("failed panic: out of range;done ;failed device lost;", 2); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	if log := f.log.String(); !strings.Contains(log, "seed=2: device lost\n") || strings.Contains(log, "goroutine") {
		t.Errorf("the log is\n%s", log)
	}

	must(0, f.Store.ClearFailures([]results.Trial{f.Trials[0], f.Trials[2]}))
	must(0, f.RunHere(t.Context(), f.plan(), f.Engine, 1))
	if got, want := f.statuses(), "done ;done ;done ;failed panic: out of range;done ;failed device lost;"; got != want {
		t.Errorf("after a retry: got %s\nwant %s", got, want)
	}
}

func TestAFullDiskStopsTheSweepAndFailsNoTrial(t *testing.T) {
	f := newFixture(t, "seeds=2")
	f.Engine = &faulty{Engine: f.Engine, fault: func(int32) error { return &os.PathError{Op: "write", Path: "cache", Err: syscall.ENOSPC} }}
	if err := f.RunHere(t.Context(), f.plan(), f.Engine, 1); !errors.Is(err, syscall.ENOSPC) || f.statuses() != "pending ;pending ;" {
		t.Errorf("got %v, and the trials are %s", err, f.statuses())
	}
}

func TestASweepTakesOverFromOneThatLeaves(t *testing.T) {
	f := newFixture(t, "seeds=2")
	other := must(f.Store.Join())
	must(other.Claim(f.Trials[0].ModelID, []*results.Trial{&f.Trials[0]}))
	f.Engine = &faulty{Engine: f.Engine, fault: func(n int32) error {
		if n == 1 {
			return other.Leave()
		}
		return nil
	}}
	must(0, f.RunHere(t.Context(), f.plan(), f.Engine, 1))
	log := f.log.String()
	if f.statuses() != "done ;done ;" || strings.Index(log, "seed=1") > strings.Index(log, "seed=0") {
		t.Errorf("the trials are %s, after\n%s", f.statuses(), log)
	}
}

func TestTimeLeftFollowsThePaceAndNotACheckpoint(t *testing.T) {
	jobs := []*Job{{Kind: Train, Seconds: 1e6}, {Kind: Evaluate, Seconds: 1e6}}
	m := newMeter(jobs)
	training := m.start(jobs[0])
	training.report(50, 100) // resumed
	training.report(75, 100)
	m.began = m.began.Add(-1e5 * time.Second)
	if left := m.secondsLeft(); !(math.Abs(left/5e5-1) < 0.01) {
		t.Errorf("a quarter of a job took 1e5 s, and five quarters are to take %g s", left)
	}
}
