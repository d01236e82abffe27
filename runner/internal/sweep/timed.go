package sweep

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"coarsegrain/internal/parallel"
	"coarsegrain/registry/variant"
	"coarsegrain/results"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/trial"
	"coarsegrain/spec"
)

// On a machine with both, the start of some jobs of each workload is timed on a core and on a GPU.

// A workload is the jobs that cost a device about the same, such as those of several learning rates.
type workload struct {
	kind              Kind
	equation, variant string
	network           variant.Shape
	points, batch     int
	learnsStep        bool
}

func (j *Job) workload() workload {
	c := j.class().config
	return workload{j.Kind, c.Equation.Name, c.Variant, c.Network, j.points(), c.Training.BatchPoints, c.TimeStep > 0}
}

const (
	// leastGain is above 1, since a GPU takes a core to drive it, and at times more.
	leastGain = 1.5
	// longJob seconds are worth a wait for the timing of their workload.
	longJob = 120
	// A speed is the median of so many spells, as one may be spent compiling, or end on a short call.
	spells        = 3
	shortestSpell = 200 * time.Millisecond
	// Work that takes less than compileSeconds is done before a GPU is ready for it.
	compileSeconds = 20
)

// now is a variable for tests.
var now = time.Now

// betterPlace chooses between a core and a GPU, of which either may not be free.
func (r *run) betterPlace(j *Job, core, device place) place {
	v, known := r.verdicts[j.workload()]
	// Fewer seeds than were timed may take a GPU just as long, and many more are worth another timing.
	seeds := min(r.backlog.readyOf[j.class()], r.companySize(j))
	gain := v.gain * min(1, float64(seeds)/float64(max(1, len(v.jobs))))
	known = known && (gain >= leastGain || seeds < 2*len(v.jobs) || v.err != nil)
	allLeft := r.meter.total - r.meter.done
	switch {
	case r.timing == j.workload():
		return nowhere
	case j.Seconds*float64(r.left[j.class()]) < compileSeconds, !known && max(j.Seconds, allLeft/float64(r.cores)) < compileSeconds:
		if core != nowhere {
			r.Console.once("work that is too short to be worth compiling for a GPU stays on the cores")
		}
		return core
	case known && gain < leastGain:
		return core
	case known && device == nowhere && allLeft < j.Seconds*gain*float64(r.devices.Slots()):
		return nowhere // the GPUs will have done everything before a core has done this
	case known:
		return cmp.Or(device, core)
	case r.timing == workload{} && (device != nowhere || j.Seconds > longJob):
		return onTrial
	case j.Seconds > longJob:
		return nowhere
	}
	return core
}

// A verdict is what came of timing some jobs.
type verdict struct {
	jobs []*Job
	gain float64 // how many cores a GPU with them all is worth
	err  error
}

func (r *run) startTiming(ctx context.Context, jobs []*Job) {
	r.timing = jobs[0].workload()
	go func() {
		v := verdict{jobs: jobs}
		onCore, err := r.speedOnOneCore(ctx, jobs[0])
		if v.err = err; err == nil {
			v.gain, v.err = r.speed(ctx, jobs, r.devices.AcquireCompany)
			v.gain *= float64(len(jobs)) / onCore
		}
		r.timed <- v
	}()
}

// learn takes a verdict in, and says it.
func (r *run) learn(v verdict) {
	for _, j := range v.jobs {
		r.backlog.putBack(j)
	}
	found := fmt.Sprintf("a GPU with %s does the work of %.1f cores", display.Count(len(v.jobs), "seed"), v.gain)
	if v.err != nil {
		v.gain, found = 0, "the timing failed ("+FirstLine(v.err.Error())+")"
	}
	choice := "such jobs go to the GPUs, and to cores that are free"
	if r.verdicts[r.timing], r.timing = v, (workload{}); v.gain < leastGain {
		choice = "such jobs stay on the cores"
	}
	r.Console.Print(fmt.Sprintf("timed %s: %s, so %s", v.jobs[0].Label(), found, choice))
}

func (r *run) speedOnOneCore(ctx context.Context, j *Job) (float64, error) {
	for range r.cores { // so that no idle one joins in
		defer parallel.Occupy()()
	}
	return r.speed(ctx, []*Job{j}, func(int) []engine.Device { return []engine.Device{r.processor.Acquire()} })
}

// speed starts some jobs together, and returns the share of one that gets done in a second.
// Nothing of theirs is kept.
func (r *run) speed(ctx context.Context, jobs []*Job, acquire func(int) []engine.Device) (float64, error) {
	watch := &stopwatch{}
	if err := r.try(ctx, jobs, acquire(len(jobs)), watch); err != nil {
		return 0, err
	} else if len(watch.speeds) >= spells {
		slices.Sort(watch.speeds)
		return watch.speeds[len(watch.speeds)/2], nil
	}
	began := now() // they are short, so they are timed whole, with nothing left to compile
	err := r.try(ctx, jobs, acquire(len(jobs)), nil)
	return 1 / now().Sub(began).Seconds(), err
}

// try runs some jobs until they end, or until the stopwatch, if there is one, stops them.
func (r *run) try(ctx context.Context, jobs []*Job, devices []engine.Device, watch *stopwatch) error {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	errs := make([]error, len(jobs))
	var running sync.WaitGroup
	for i, j := range jobs {
		env := trial.Env{Cache: r.Cache, Device: devices[i]}
		if i == 0 && watch != nil {
			env.Progress, watch.stop = watch.report, stop
		}
		running.Go(func() {
			if _, err := r.attempt(ctx, j, env, trainAfresh); ctx.Err() == nil {
				errs[i] = err
			}
		})
	}
	running.Wait()
	return cmp.Or(errs...)
}

func trainAfresh(ctx context.Context, env trial.Env, t *results.Trial) (*record.Model, error) {
	return trial.Train(ctx, env, spec.Trial{Config: t.Config, Seed: t.Seed}, trial.Checkpoints{})
}

// A stopwatch times spells from a job's first report on, and then stops the job.
type stopwatch struct {
	stop func()

	mutex  sync.Mutex
	since  time.Time
	done   float64
	speeds []float64
}

func (w *stopwatch) report(done, total int) {
	w.mutex.Lock()
	defer w.mutex.Unlock()
	share := float64(done) / float64(total)
	if !w.since.IsZero() {
		if now().Sub(w.since) < shortestSpell {
			return
		}
		if w.speeds = append(w.speeds, (share-w.done)/now().Sub(w.since).Seconds()); len(w.speeds) == spells {
			w.stop()
		}
	}
	w.since, w.done = now(), share
}
