package sweep

import (
	"context"
	"errors"
	"fmt"
	"math"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gomlx/go-xla/pkg/pjrt"

	"coarsegrain/internal/testenv"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/variant"
	"coarsegrain/results"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/engine/native"
	"coarsegrain/runner/internal/engine/xla"
	"coarsegrain/spec"
)

// outcomes gives each trial's figures as text, and the calls that all of them took.
func (f *fixture) outcomes() (figures []string, calls float64) {
	for _, t := range f.Trials {
		m, e := must(f.Store.Model(t.ID)), must(f.Store.Evaluation(t.ID))
		figures = append(figures, fmt.Sprint(m.Weights, m.Log, e.Validation.Rollouts, e.Test.Rollouts))
		calls += m.DeviceCalls + e.Validation.DeviceCalls + e.Test.DeviceCalls
	}
	return figures, math.Round(calls)
}

func TestSeedsShareTheirCallsAndResumeAlone(t *testing.T) {
	plugins := xla.Discover()
	i := slices.IndexFunc(plugins, xla.Plugin.NamedForCPU)
	if i < 0 {
		testenv.Missing(t, "XLA's CPU plugin is not installed (make xla)")
	}
	t.Setenv(pjrt.EnvXlaDebugOptions, "xla_cpu_parallel_codegen_split_count: 32") // which compiles sooner
	e := must(xla.Open(plugins[i]))
	defer func() { must(0, e.Close()) }()
	study := func(seeds string) *fixture {
		return newFixture(t, "seeds="+seeds, "training.steps=1000", "network.layers=2", "evaluation.validation_realizations=4")
	}
	sweep := func(f *fixture) ([]string, float64) {
		must(0, f.RunHere(t.Context(), f.plan(), e, 0))
		return f.outcomes()
	}
	alone, callsOfOne := sweep(study("1"))
	want, calls := sweep(study("3"))
	// 25 stretches and the first step, 25 entries of the log and three more losses, and two splits.
	if callsOfOne != 56 || calls != callsOfOne || want[0] != alone[0] || want[0] == want[1] {
		t.Errorf("one seed took %g calls and three %g; seed 0 gives\n%.200s alone, and\n%.200s in company", callsOfOne, calls, alone[0], want[0])
	}

	// They stop together, and one then loses its checkpoint.
	f := study("3")
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	if err := f.RunHere(ctx, f.plan(), interrupting{e, stop}, 0); !errors.Is(err, context.Canceled) {
		t.Fatalf("the sweep ended with %v", err)
	}
	if f.statuses() != strings.Repeat("pending ;", 3) || must(f.Store.Checkpoint(f.Trials[0].ModelID)) == nil {
		t.Fatalf("the trials are %s, or have no checkpoint", f.statuses())
	}
	must(0, f.Store.SaveCheckpoint(f.Trials[1].ModelID, []byte("damaged")))
	if got, _ := sweep(f); !slices.Equal(got, want) {
		t.Errorf("resumed, they give\n%.200s, want\n%.200s", got, want)
	}

	// The plugin stands in for a GPU, and is timed. Whichever wins, the timing leaves nothing behind.
	f = study("3")
	jobs := f.plan()
	for _, j := range jobs {
		j.Seconds = 1000
	}
	must(0, f.RunHere(t.Context(), jobs, engine.Mixed{Engine: native.New(), GPUs: e}, 0))
	timed := regexp.MustCompile(`timed (train|evaluate) .*: a GPU with \d seeds? does the work of \d`).FindAllString(f.log.String(), -1)
	if len(timed) < 2 || f.statuses() != strings.Repeat("done ;", 3) {
		t.Errorf("the trials are %s after\n%s", f.statuses(), f.log.String())
	}
	if left := pjrt.BuffersAlive(); left != 0 {
		t.Errorf("%d buffers outlive the sweeps", left)
	}
}

// interrupting stops a sweep halfway through a training.
type interrupting struct {
	engine.Batcher
	stop func()
}

type interruptingDevice struct {
	engine.Device
	stop func()
}

type interruptingTrainer struct {
	engine.Descender
	stop func()
}

func (e interrupting) AcquireCompany(trials int) []engine.Device {
	devices := e.Batcher.AcquireCompany(trials)
	devices[0] = interruptingDevice{devices[0], e.stop}
	return devices
}

func (d interruptingDevice) Trainer(m *variant.Model, o loss.Objective, examples *loss.Examples) (engine.Trainer, error) {
	return interruptingTrainer{must(d.Device.Trainer(m, o, examples)).(engine.Descender), d.stop}, nil
}

func (t interruptingTrainer) Descend(s *engine.Stretch) error {
	if s.First > 500 {
		t.stop()
	}
	return t.Descender.Descend(s)
}

// A standIn is the native engine under another name, which fails, or moves a clock on at each gradient.
type standIn struct {
	engine.Engine
	name  string
	pause time.Duration
	err   error
	sound int // companies come before the error

	mutex     sync.Mutex
	companies []int
}

var elapsed atomic.Int64

type standInDevice struct {
	engine.Device
	*standIn
}

type standInTrainer struct {
	engine.Trainer
	pause time.Duration
}

func (s *standIn) Acquire() engine.Device { return standInDevice{s.Engine.Acquire(), s} }
func (s *standIn) Name() string           { return s.name }
func (s *standIn) Slots() int             { return 1 }
func (s *standIn) Company(_, _ int) int   { return 3 }

func (s *standIn) AcquireCompany(trials int) (devices []engine.Device) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for s.companies = append(s.companies, trials); len(devices) < trials; {
		devices = append(devices, s.Acquire())
	}
	return devices
}

func (d standInDevice) Name() string   { return d.name }
func (d standInDevice) Engine() string { return d.name }

func (d standInDevice) Trainer(m *variant.Model, o loss.Objective, examples *loss.Examples) (engine.Trainer, error) {
	d.mutex.Lock()
	defer d.mutex.Unlock()
	if d.err != nil && len(d.companies) > d.sound {
		return nil, d.err
	}
	return standInTrainer{must(d.Device.Trainer(m, o, examples)), d.pause}, nil
}

func (t standInTrainer) Gradient(weights []float32, batch []int32, gradient []float32) (float64, error) {
	if gradient != nil {
		elapsed.Add(int64(t.pause))
	}
	return t.Trainer.Gradient(weights, batch, gradient)
}

func TestAutoSendsWorkWhereItPays(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	defer func() { now = time.Now }()
	now = func() time.Time { return time.Unix(1, elapsed.Load()) }
	const long, short = time.Second, time.Millisecond
	for _, c := range []struct {
		name        string
		core, gpu   *standIn
		jobSeconds  float64
		said, where string
	}{
		{"fast", &standIn{pause: long}, &standIn{pause: short}, 100, "a GPU with 3 seeds does the work of .* cores, so such jobs go to the GPUs", "gpu gpu gpu gpu"},
		{"slow", &standIn{pause: short}, &standIn{pause: long}, 100, "does the work of 0.\\d cores, so such jobs stay on the cores", "core core core core"},
		{"broken", &standIn{pause: long}, &standIn{err: errors.New("out of memory")}, 100, "the timing failed .out of memory., so such jobs stay on the cores", "core core core core"},
		{
			"broken later", &standIn{pause: long}, &standIn{pause: short, err: errors.New("out of memory"), sound: 2}, 100,
			"a GPU failed .out of memory., so such jobs move to the cores", "core core core core",
		},
		{"short", &standIn{}, &standIn{}, 1, "too short to be worth compiling for a GPU stays on the cores", "core core core core"},
	} {
		t.Run(c.name, func(t *testing.T) {
			c.core.Engine, c.core.name, c.gpu.Engine, c.gpu.name = native.New(), "core", native.New(), "gpu"
			f := newFixture(t, "seeds=4", "training.steps=3", "data.realizations=3", "network.filters=2")
			jobs := f.plan()
			for _, j := range jobs {
				if j.Seconds = 0; j.Kind == Train {
					j.Seconds = c.jobSeconds
				}
			}
			must(0, f.RunHere(t.Context(), jobs, engine.Mixed{Engine: c.core, GPUs: c.gpu}, 0))
			var where []string
			for _, trial := range f.Trials {
				where = append(where, must(f.Store.Model(trial.ID)).Device)
			}
			log := f.log.String()
			if got := strings.Join(where, " "); got != c.where || len(regexp.MustCompile(c.said).FindAllString(log, -1)) != 1 || f.statuses() != strings.Repeat("done ;", 4) {
				t.Errorf("the seeds trained on %s, want %s, in companies of %v, and are %s after\n%s", got, c.where, c.gpu.companies, f.statuses(), log)
			}
		})
	}
}

func TestCoresWorkBesideBusyGPUs(t *testing.T) {
	f := newFixture(t, "variant=[weno, flux]", "seeds=2")
	jobs := f.plan()
	r := &run{places: newPlaces(Queue{Engine: engine.Mixed{Engine: native.New(), GPUs: &standIn{}}}, jobs), meter: newMeter(jobs), backlog: newBacklog(jobs, 1)}
	for _, j := range jobs {
		if j.Seconds = 100; j.usesDevice() {
			r.verdicts[j.workload()] = verdict{jobs: []*Job{j}, gain: 50}
			r.backlog.putBack(j)
		}
	}
	// Four jobs are datasets and weno's rollouts, and four are each seed's training and rollouts.
	for _, c := range []struct {
		cores, onCore, onDevice int
		left                    float64
		want                    string
	}{
		{8, 0, 0, 1e9, "ccccgggg"},
		{8, 6, 1, 1e9, "cccccccc"},
		{8, 7, 1, 1e9, "--------"}, // the last core drives the GPU
		{8, 8, 0, 1e9, "----gggg"},
		{1, 0, 1, 1e9, "cccccccc"},
		{8, 0, 1, 0, "cccc----"}, // the GPU will be done sooner
	} {
		r.cores, r.onCore, r.onDevice, r.meter.total = c.cores, c.onCore, c.onDevice, c.left
		got := ""
		for _, j := range jobs {
			got += string("-cgt"[r.placeOf(j)])
		}
		if got != c.want {
			t.Errorf("with %+v the jobs %s go to %s", c, kinds(jobs), got)
		}
	}
}

func TestAVerdictHoldsForAsManySeeds(t *testing.T) {
	jobs := slices.DeleteFunc(newFixture(t, "seeds=3").plan(), func(j *Job) bool { j.After, j.Seconds = nil, 100; return j.Kind != Train })
	for _, c := range []struct {
		timed, ready int
		gain         float64
		want         place
	}{{3, 3, 3, onDevice}, {3, 1, 3, onCore}, {3, 3, 1, onCore}, {1, 3, 1, onTrial}, {1, 3, 2, onDevice}} {
		r := &run{places: newPlaces(Queue{Engine: engine.Mixed{Engine: native.New(), GPUs: &standIn{}}}, jobs), meter: newMeter(jobs), backlog: newBacklog(jobs[:c.ready], 1)}
		r.verdicts[jobs[0].workload()], r.cores = verdict{jobs: jobs[:c.timed], gain: c.gain}, 2
		if got := r.placeOf(jobs[0]); got != c.want {
			t.Errorf("with %+v a job goes to %v", c, got)
		}
	}
}

func TestTwoDimensionsStayOffTheDevices(t *testing.T) {
	plane := &spec.Config{Variant: "subgrid-flux"}
	plane.Equation, _ = equation.Builtin("burgers-2d")
	jobs, gpu := []*Job{{Kind: Train, Seconds: 1e6, Trials: []*results.Trial{{Config: plane}}}}, &standIn{name: "xla"}
	r := &run{places: newPlaces(Queue{Engine: engine.Mixed{Engine: native.New(), GPUs: gpu}}, jobs)}
	if r.check(jobs) != nil || r.placeOf(jobs[0]) != onCore {
		t.Error("auto does not give it a core")
	}
	const want = "the xla engine takes one dimension, and burgers-2d has two: use --engine auto or native"
	if err := (Queue{Engine: gpu}).Run(t.Context(), jobs); fmt.Sprint(err) != want {
		t.Errorf("the error is %v", err)
	}
}
