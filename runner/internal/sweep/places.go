package sweep

import (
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
	onTrial  // not yet: its class is to be timed on both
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

	cores               int
	companies, onDevice int // under way; each takes a core, if only to drive a device
	left                map[class]int
	leftOnDevices       int

	timing class             // the one that is being timed, if any
	gains  map[class]float64 // how many cores a company on a device is worth
}

func newPlaces(q Queue, jobs []*Job) places {
	p := places{processor: q.Engine, cores: parallel.Workers(), left: map[class]int{}, gains: map[class]float64{}}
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
	if r.Workers > 0 || r.companies < r.cores {
		core = onCore
	}
	if r.devices == nil || !j.usesDevice() {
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
	c := j.class().config
	points := c.Evaluation.Realizations * c.Evaluation.DomainScale * c.Equation.Points / c.ResampleFactor
	if j.Kind == Train {
		points = trial.PointsAtOnce(c)
	}
	size := r.devices.Company(max(1, points), r.leftOnDevices)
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
	p.companies, c.release = p.companies+1, parallel.Occupy()
	switch {
	case c.place == onDevice:
		p.onDevice++
		return p.devices.AcquireCompany(len(c.jobs))
	case c.jobs[0].Kind == MakeDataset:
		return []engine.Device{nil}
	}
	return []engine.Device{p.processor.Acquire()}
}

// leave reports whether a job that has ended was its company's last.
func (p *places) leave(c *company) bool {
	if c.running--; c.running > 0 {
		return false
	}
	c.release()
	if p.companies--; c.place == onDevice {
		p.onDevice--
	}
	return true
}
