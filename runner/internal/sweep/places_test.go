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
	"testing"
	"time"

	"github.com/gomlx/go-xla/pkg/pjrt"

	"coarsegrain/internal/testenv"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/engine/native"
	"coarsegrain/runner/internal/engine/xla"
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

// A standIn is the native engine under another name, which sleeps at each gradient or fails.
type standIn struct {
	engine.Engine
	name  string
	pause time.Duration
	err   error

	mutex     sync.Mutex
	companies []int
}

type standInDevice struct {
	engine.Device
	*standIn
}

type standInTrainer struct {
	engine.Trainer
	pause time.Duration
}

func (s *standIn) Acquire() engine.Device { return standInDevice{s.Engine.Acquire(), s} }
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
	return standInTrainer{must(d.Device.Trainer(m, o, examples)), d.pause}, d.err
}

func (t standInTrainer) Gradient(weights []float32, batch []int32, gradient []float32) (float64, error) {
	if gradient != nil {
		time.Sleep(t.pause)
	}
	return t.Trainer.Gradient(weights, batch, gradient)
}

// The pauses differ so widely that no load on the machine changes a verdict.
func TestAutoSendsWorkWhereItPays(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	const long = 100 * time.Millisecond
	for _, c := range []struct {
		name        string
		core, gpu   *standIn
		jobSeconds  float64
		said, where string
	}{
		{"fast", &standIn{pause: long}, &standIn{}, 100, "a GPU with 3 seeds does the work of .* cores, so such jobs go to the GPUs", "gpu gpu gpu gpu"},
		{"slow", &standIn{}, &standIn{pause: 2 * long}, 100, "does the work of 0.\\d cores, so such jobs stay on the cores", "core core core core"},
		{"broken", &standIn{}, &standIn{err: errors.New("out of memory")}, 100, "the timing failed .out of memory., so such jobs stay on the cores", "core core core core"},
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
	r := &run{places: newPlaces(Queue{Engine: engine.Mixed{Engine: native.New(), GPUs: &standIn{}}}, jobs), meter: newMeter(jobs)}
	r.meter.total = 1e9
	for _, j := range jobs {
		if j.Seconds = 100; j.usesDevice() {
			r.verdicts[j.workload()] = verdict{gain: 50}
		}
	}
	// The jobs are two datasets and weno's rollouts, then a dataset, and each seed's training and rollouts.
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
