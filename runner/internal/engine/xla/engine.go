// Package xla is the engine that runs on a GPU or on the CPU through a PJRT
// plugin. GoMLX builds a graph from a model's form and differentiates it.
//
// The package may change between releases.
package xla

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/gomlx/go-xla/pkg/pjrt"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/parallel"
	"coarsegrain/registry/loss"
	"coarsegrain/runner/internal/engine"
)

// Name is the engine's name, on the command line and in the database.
const Name = "xla"

// keptPrograms is how many compiled graphs wait for a later seed.
const keptPrograms = 64

// limits are what suits a kind of device.
type limits struct {
	passPoints    int   // the most that are best sent through a network at once
	callPoints    int   // the most in a batch of one call; a larger one takes several
	loopPoints    int   // the most in all the steps of one trial's call, which cannot be interrupted
	resultValues  int   // the most in the states that such a call brings back
	pieces        int   // of a lane's forcing, that such a call usually has room for
	residentBytes int64 // the most bytes of examples that stay on one device
	// Seeds go side by side through batched products, which fill a GPU. A processor is full
	// with one seed, so there they take turns within a call.
	sideBySide bool
}

var (
	gpuLimits = limits{passPoints: 1 << 20, callPoints: 1 << 20, loopPoints: 1 << 26, resultValues: 1 << 21, pieces: 256, residentBytes: 2 << 30, sideBySide: true}
	// A CPU device's memory is the host's, and its speed is its cache's.
	cpuLimits = limits{passPoints: 1 << 12, callPoints: 1 << 16, loopPoints: 1 << 21, resultValues: 1 << 19, pieces: 256, residentBytes: 256 << 20}
)

const largestCompany = 16

type xlaEngine struct {
	*client
	limits
	programs shared[[sha256.Size]byte, *pjrt.LoadedExecutable] // by their text; any device can run them
	compiler func(text []byte) (*pjrt.LoadedExecutable, error) // the client's, but in a test
	devices  []*device

	mutex sync.Mutex // guards the devices' trials, and next
	next  int        // where the search for the least busy device starts
}

// Open loads a plugin into this process. Probe it first: a broken one can abort.
func Open(p Plugin) (engine.Batcher, error) {
	c, err := openClient(p.Path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", p.Path, err)
	}
	e := &xlaEngine{client: c, limits: gpuLimits, compiler: c.compile}
	if c.Platform() == cpuPlatform {
		e.limits = cpuLimits
	}
	e.programs.keep = keptPrograms
	e.programs.destroy = func(p *pjrt.LoadedExecutable) { _ = p.Destroy() }
	for number := range c.NumDevices() {
		d := &device{owner: e, number: number}
		d.examples.destroy, d.drives.destroy = d.evict, freeArrays
		e.devices = append(e.devices, d)
	}
	return e, nil
}

func (e *xlaEngine) Name() string { return Name }

// Slots lets a GPU work for one company while the host refreshes or scores another's.
// The CPU's devices share its cores.
func (e *xlaEngine) Slots() int {
	if e.Platform() == cpuPlatform {
		return max(len(e.devices), parallel.Workers())
	}
	return 2 * len(e.devices)
}

func (e *xlaEngine) Company(points, trials int) int {
	if !e.sideBySide {
		return largestCompany
	}
	return max(1, min(largestCompany, e.callPoints/points, numeric.CeilDiv(trials, len(e.devices))))
}

func (e *xlaEngine) Acquire() engine.Device { return e.AcquireCompany(1)[0] }

// AcquireCompany takes equally busy devices in turn.
func (e *xlaEngine) AcquireCompany(trials int) []engine.Device {
	e.mutex.Lock()
	defer e.mutex.Unlock()
	chosen := e.devices[e.next]
	for i := range e.devices {
		if d := e.devices[(e.next+i)%len(e.devices)]; d.trials < chosen.trials {
			chosen = d
		}
	}
	chosen.trials += trials
	e.next = (chosen.number + 1) % len(e.devices)
	c, seats := &company{size: trials, members: trials}, make([]engine.Device, trials)
	for i := range seats {
		seats[i] = &seat{device: chosen, company: c}
	}
	return seats
}

func (e *xlaEngine) Close() error {
	if !e.programs.clear() {
		return errors.New("the xla engine is still in use")
	}
	e.backend.Finalize()
	return nil
}

// program compiles a graph, unless one with the same text has been compiled.
func (e *xlaEngine) program(text []byte) (p *pjrt.LoadedExecutable, release func(), err error) {
	return e.programs.hold(sha256.Sum256(text), func() (*pjrt.LoadedExecutable, error) { return e.compiler(text) })
}

type device struct {
	owner    *xlaEngine
	number   int
	trials   int
	examples shared[*loss.Examples, *residentExamples]
	resident atomic.Int64                       // their bytes
	drives   shared[[sha256.Size]byte, []array] // by their content
}

func (d *device) Engine() string { return Name }

func (d *device) Name() string { return d.owner.deviceName(d.number) }

// Batching shares the rollouts evenly between as few batches as will hold them.
func (d *device) Batching(cells, problems int) int {
	problems = max(problems, 1)
	batches := numeric.CeilDiv(problems, max(d.owner.passPoints/cells, 1))
	return numeric.CeilDiv(problems, batches)
}

// failure says which device an error came from.
func (d *device) failure(err error) error {
	return fmt.Errorf("xla device %s: %w", d.Name(), err)
}
