// Package choose picks an engine and its plugin. It may change between releases.
package choose

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"coarsegrain/internal/parallel"
	"coarsegrain/internal/simd"
	"coarsegrain/registry/axis"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/form"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/engine"
	"coarsegrain/runner/internal/engine/native"
	"coarsegrain/runner/internal/engine/xla"
)

// Auto names native, with xla beside it where there is a GPU.
const Auto = "auto"

// InstallAdvice says how to get a plugin.
const InstallAdvice = `Install one for the CPU:  make xla   (or: pip install xla-cpu-pjrt==0.0.1)
or for an NVIDIA GPU:     pip install "jax[cuda12]==0.9.2"`

// A Choice is xla on a plugin, native, or both.
type Choice struct {
	plugin  *xla.Plugin
	report  xla.Report
	both    bool
	Remarks []string // why it is not a GPU
}

// Among takes the first plugin that has a GPU. Failing that, xla takes the
// first that works, and auto is native.
func Among(name string, plugins []xla.Plugin, probe func(xla.Plugin) (xla.Report, error)) (Choice, error) {
	var c Choice
	for _, p := range plugins {
		if p.NamedForCPU() && (name == Auto || c.plugin != nil) {
			continue
		}
		switch report, err := probe(p); {
		case err != nil:
			c.Remarks = append(c.Remarks, fmt.Sprintf("%s: %v", p.Path, err))
		case report.GPU():
			return Choice{plugin: &p, report: report, both: name == Auto}, nil
		case name == xla.Name && c.plugin == nil:
			c.plugin, c.report = &p, report
		}
	}
	switch {
	case name == Auto && c.Remarks == nil:
		c.Remarks = []string{"no GPU plugin found; see 'runner doctor'"}
	case name == xla.Name && len(plugins) == 0:
		return c, errors.New("the xla engine needs a plugin, and none was found\n" + InstallAdvice)
	case name == xla.Name && c.plugin == nil:
		return c, fmt.Errorf("the xla engine has no plugin that works\n  %s\n%s", strings.Join(c.Remarks, "\n  "), InstallAdvice)
	}
	return c, nil
}

// String says what runs on what.
func (c Choice) String() string {
	text := fmt.Sprintf("native, %v on %s", simd.InUse(), display.Count(parallel.Workers(), "core"))
	if c.plugin != nil {
		devices := fmt.Sprintf("xla, %s from %s", display.Count(len(c.report.Devices), c.report.Platform+" device"), c.plugin.Path)
		if text += "; and where it is faster " + devices; !c.both {
			text = devices
		}
	}
	if c.Remarks != nil {
		text += " (" + strings.Join(c.Remarks, "; ") + ")"
	}
	return text
}

// Open starts the engine.
func (c Choice) Open() (engine.Engine, error) {
	if c.plugin == nil {
		return native.New(), nil
	}
	devices, err := xla.Open(*c.plugin)
	if err != nil || !c.both {
		return devices, err
	}
	return engine.Mixed{Engine: native.New(), GPUs: devices}, nil
}

// CheckDevice runs a network whose flux is v[i-1] + v[i], on numbers that float32 holds exactly.
func CheckDevice(device engine.Device) error {
	model := &variant.Model{
		Form: form.Form{
			Axes: axis.Mesh{axis.Periodic(4, 1)}, Contributions: form.Flux(expression.Var("flux")),
			Quantities: []form.Quantity{{Name: "flux"}}, Terms: []form.Term{{Constant: 1}},
		},
		Network:    variant.Network{Shape: variant.Shape{Layers: 1, Filters: 1, Kernel: 3, Activation: variant.ReLU}, Outputs: 1},
		InputScale: 1,
	}
	v, want := []float64{1, 2, 4, 8}, []float64{6, -3, -6, 3}
	predictor, err := device.Predictor(model, []float32{1, 1, 0, 0}, len(v), 1)
	if err != nil {
		return err
	}
	defer predictor.Close()
	got := make([]float64, len(v))
	if err := predictor.Rate(got, v, 1); err != nil {
		return err
	}
	if !slices.Equal(got, want) {
		return fmt.Errorf("a rate that should be %v came out as %v", want, got)
	}
	return nil
}
