// Package trial trains a model and evaluates it. Values go in and a result comes
// out; it knows nothing of the database or of other trials.
package trial

import (
	"fmt"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/variant"
	"coarsegrain/results/record"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/spec"
)

// Env is where a trial runs.
type Env struct {
	Cache  *dataset.Cache
	Device engine.Device
	// Progress, if not nil, is told how far the work has come, by any goroutine.
	Progress dataset.Progress
	// Log, if not nil, is given a training's log whenever that grows. It may keep it.
	Log func([]record.LogEntry)
}

func (env Env) report(done, total int) {
	if env.Progress != nil {
		env.Progress(done, total)
	}
}

func (env Env) log(entries []record.LogEntry) {
	if env.Log != nil {
		env.Log(entries)
	}
}

// Model builds a configuration's model for its training set, which runs on a domain of any length.
func Model(c *spec.Config, inputScale float64, spreads []variant.Spread) (*variant.Model, error) {
	v, err := variantOf(c)
	if err != nil {
		return nil, err
	}
	e, err := equation.New(c.Equation)
	if err != nil {
		return nil, err
	}
	settings := c.Settings(e)
	settings.InputScale, settings.Spreads = inputScale, spreads
	return v.Model(e, settings)
}

func variantOf(c *spec.Config) (variant.Variant, error) {
	v, ok := variant.Lookup(c.Variant)
	if !ok {
		return v, fmt.Errorf("this release has no variant %q", c.Variant)
	}
	return v, nil
}
