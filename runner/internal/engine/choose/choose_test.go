package choose

import (
	"errors"
	"strings"
	"testing"

	"coarsegrain/runner/internal/engine/xla"
)

// No GPU is at hand, so the plugins' answers are given.
func TestChooseEngine(t *testing.T) {
	probe := func(p xla.Plugin) (xla.Report, error) {
		switch p.Path {
		case "cuda.so":
			return xla.Report{Platform: "cuda", Devices: []string{"cuda:0", "cuda:1"}}, nil
		case "cpu.so", "other.so":
			return xla.Report{Platform: "cpu", Devices: []string{"cpu:0"}}, nil
		}
		return xla.Report{}, errors.New("no devices")
	}
	for _, c := range []struct {
		name, plugins, start, end string
	}{
		{Auto, "", "native, ", "(no GPU plugin found; see 'runner doctor')"},
		{Auto, "cpu.so other.so", "native, ", "(no GPU plugin found; see 'runner doctor')"},
		{Auto, "broken.so cpu.so", "native, ", "(broken.so: no devices)"},
		{Auto, "cpu.so broken.so cuda.so", "native, ", "; and where it is faster xla, 2 cuda devices from cuda.so"},
		{xla.Name, "cpu.so cuda.so", "xla, 2 cuda devices", "from cuda.so"},
		{xla.Name, "broken.so other.so cpu.so", "xla, 1 cpu device", "from other.so (broken.so: no devices)"},
		{xla.Name, "", "the xla engine needs a plugin", InstallAdvice},
		{xla.Name, "broken.so", "the xla engine has no plugin that works\n  broken.so: no devices\n", InstallAdvice},
	} {
		var plugins []xla.Plugin
		for path := range strings.FieldsSeq(c.plugins) {
			plugins = append(plugins, xla.Plugin{Path: path})
		}
		choice, err := Among(c.name, plugins, probe)
		got := choice.String()
		if err != nil {
			got = err.Error()
		}
		if !strings.HasPrefix(got, c.start) || !strings.HasSuffix(got, c.end) {
			t.Errorf("--engine %s with %q gives %q, want %q ... %q", c.name, c.plugins, got, c.start, c.end)
		}
	}
}
