package sweep

import (
	"fmt"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/parallel"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/trial"
	"coarsegrain/spec"
)

// A place is where a job can start now.
type place int

const (
	nowhere place = iota
	onCore
	onDevice // of an engine that batches seeds
	onTrial  // not yet: its workload is to be timed on both
)

// A class is the jobs that differ by their seeds alone.
type class struct {
	kind   Kind
	config *spec.Config
}

func (j *Job) class() class {
	if j.Kind == MakeDataset {
		return class{}
	}
	return class{j.Kind, j.Trials[0].Config}
}

// usesDevice is false for datasets and for the rollouts of fixed stencils.
func (j *Job) usesDevice() bool {
	if j.Kind != Evaluate {
		return j.Kind == Train
	}
	v, _ := variant.Lookup(j.Trials[0].Config.Variant)
	return v.Network
}

// fitsDevice is false for what the xla engine cannot run.
func (j *Job) fitsDevice() bool { return j.class().config.Equation.Dimensions() == 1 }

// check refuses jobs that have no place at all.
func (p *places) check(jobs []*Job) error {
	for _, j := range jobs {
		if p.devices != nil && !p.mixed && j.usesDevice() && !j.fitsDevice() {
			return fmt.Errorf("the %s engine takes one dimension, and %s has two: use --engine auto or native", p.devices.Name(), j.class().config.Equation.Name)
		}
	}
	return nil
}

// points is how many a job that uses a device gives its network at a time.
func (j *Job) points() int {
	c := j.class().config
	if j.Kind == Train {
		return trial.PointsAtOnce(c)
	}
	return max(1, c.Evaluation.Realizations*c.Evaluation.DomainScale*c.Equation.Points/c.ResampleFactor)
}

// A company is the jobs that share a place. On a core it is one.
type company struct {
	place        place
	jobs, stored []*Job
	running      int
	release      func()
}

// places are a machine's cores and devices, and what runs on them.
type places struct {
	processor engine.Engine  // nil for datasets alone
	devices   engine.Batcher // nil if there are none
	mixed     bool           // the processor may take the devices' work

	cores            int
	onCore, onDevice int // companies under way
	left             map[class]int
	leftOnDevices    int

	timing   workload // the one that is being timed, if any
	verdicts map[workload]verdict
}

func newPlaces(q Queue, jobs []*Job) places {
	p := places{processor: q.Engine, cores: parallel.Workers(), left: map[class]int{}, verdicts: map[workload]verdict{}}
	switch e := q.Engine.(type) {
	case engine.Mixed:
		p.processor, p.devices, p.mixed = e.Engine, e.GPUs, true
	case engine.Batcher:
		p.devices = e
	}
	for _, j := range jobs {
		if j.usesDevice() {
			p.left[j.class()]++
			p.leftOnDevices++
		}
	}
	return p
}

func (p *places) forget(j *Job) {
	if j.usesDevice() {
		p.left[j.class()]--
		p.leftOnDevices--
	}
}

// placeOf goes by what is free, unless the queue is told how many jobs to run at once.
func (r *run) placeOf(j *Job) place {
	core, device := nowhere, nowhere
	if r.Workers > 0 || r.onCore < max(1, r.cores-numeric.CeilDiv(r.onDevice, 2)) { // one core drives two companies
		core = onCore
	}
	if r.devices == nil || !j.usesDevice() || !j.fitsDevice() {
		return core
	}
	if r.onDevice < r.devices.Slots() || r.Workers > 0 && !r.mixed {
		device = onDevice
	}
	if !r.mixed {
		return device
	}
	return r.betterPlace(j, core, device)
}

// companySize is the most jobs of a class to start together.
func (r *run) companySize(j *Job) int {
	size := r.devices.Company(j.points(), r.leftOnDevices)
	if r.Workers > 0 {
		size = min(size, numeric.CeilDiv(r.Workers, r.devices.Slots()), r.Workers-len(r.meter.active))
	}
	return size
}

// occupy gives a company its place, and returns a device for each of its jobs.
func (p *places) occupy(c *company) []engine.Device {
	if c.running = len(c.jobs); c.running == 0 {
		return nil
	}
	if c.release = parallel.Occupy(); c.place == onDevice {
		p.onDevice++
		return p.devices.AcquireCompany(len(c.jobs))
	}
	if p.onCore++; c.jobs[0].Kind == MakeDataset {
		return []engine.Device{nil}
	}
	return []engine.Device{p.processor.Acquire()}
}

// leave reports whether a job that has ended was its company's last.
func (p *places) leave(c *company) bool {
	if c.running--; c.running > 0 {
		return false
	}
	if c.release(); c.place == onDevice {
		p.onDevice--
	} else {
		p.onCore--
	}
	return true
}
