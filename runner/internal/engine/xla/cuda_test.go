//go:build cuda

package xla

import (
	"bytes"
	"cmp"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/gomlx/go-xla/pkg/pjrt"

	"coarsegrain/registry/loss"
	"coarsegrain/registry/optimizer"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/engine"
)

// programOf returns the text that a GPU would be given for the first call of some seeds.
func programOf(t *testing.T, seeds int, call func(d engine.Device) error) (text []byte) {
	e := open(t)
	e.limits, e.compiler = gpuLimits, func(program []byte) (*pjrt.LoadedExecutable, error) {
		text = program
		return nil, errors.ErrUnsupported
	}
	together(t, e, seeds, func(_ int, d engine.Device) error {
		if err := call(d); !errors.Is(err, errors.ErrUnsupported) {
			return cmp.Or(err, errors.New("nothing was compiled"))
		}
		return nil
	})
	return text
}

// compileForA100 returns the optimized HLO and the PTX. The ptxas on the PATH is one that fails, as an old one would.
func compileForA100(t *testing.T, text []byte) (hlo, ptx string) {
	t.Helper()
	plugin, folder := os.Getenv("RUNNER_CUDA_PLUGIN"), t.TempDir()
	if !exists(plugin) {
		t.Fatal("RUNNER_CUDA_PLUGIN names no plugin: run make test-cuda")
	}
	must(0, os.WriteFile(filepath.Join(folder, "ptxas"), []byte(oldCompiler), 0o755))(t)
	t.Setenv("PATH", folder+":"+os.Getenv("PATH"))
	t.Setenv("XLA_FLAGS", "--xla_dump_to="+folder)
	preferWheelCompiler(plugin)
	python := exec.Command(cmp.Or(os.Getenv("PYTHON"), "python3"), "testdata/compile_for_a100.py", plugin)
	python.Stdin = bytes.NewReader(text)
	if log, err := python.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, log[:min(len(log), 4000)])
	}
	read := func(pattern string) (all string) {
		for _, path := range glob(folder, pattern) {
			all += string(must(os.ReadFile(path))(t))
		}
		if all == "" {
			t.Fatalf("the compiler left no %s", pattern)
		}
		return all
	}
	return read("*sm_8.0_gpu_after_optimizations.txt"), read("*.ptx")
}

const oldCompiler = `#!/bin/sh
[ "$1" = --version ] && exec echo 'Cuda compilation tools, release 12.9, V12.9.86'
echo 'ptxas fatal: Unsupported .version' >&2
exit 255
`

var (
	productLine = regexp.MustCompile(`(?m)^.* = \(?f32\[.*(?: dot\(| convolution\(|custom_call_target="__(?:cublas|cudnn)).*$`)
	inFull      = regexp.MustCompile(`operand_precision=\{highest,highest\}|"operand_precision":\["HIGHEST","HIGHEST"\]`)
)

// products counts those of float32, and lists those that may run in TF32.
func products(hlo string) (count int, rough []string) {
	lines := productLine.FindAllString(hlo, -1)
	return len(lines), slices.DeleteFunc(lines, inFull.MatchString)
}

// TestCompilesForAnA100 takes default networks and batches, alone and as ten seeds.
func TestCompilesForAnA100(t *testing.T) {
	const burgers, euler = "equation: burgers\n", "equation: {base: euler, boundary: wall}\nresample_factor: 8\n"
	train := func(s *sample, name string) func(engine.Device) error {
		return func(d engine.Device) error {
			trainer := must(d.Trainer(s.model, s.objective, s.examples))(t)
			defer trainer.Close()
			if name == "" {
				_, err := trainer.Gradient(s.weights, make([]int32, 65536/s.examples.Cells), nil)
				return err
			}
			return trainer.(engine.Descender).Descend(&engine.Stretch{
				Weights: s.weights, Optimizer: must(optimizer.New(name, s.model.Network, 0.1))(t), Normalize: s.model.TimeStep > 0,
				Schedule: optimizer.Schedule{Peak: 1e-3, Steps: 100}, First: 41, Batches: make([]int32, 40*4096/s.examples.Cells), Losses: make([]float64, 40),
			})
		}
	}
	roll := func(text string) func(engine.Device) error {
		c := courseOf(t, configOf(t, text), 1, 100, 200)
		return func(d engine.Device) error { _, err := c.roll(t, d); return err }
	}
	paper, gas := burgersSample(t, paperVariant, paperShape, 32), courseOf(t, configOf(t, euler), 1, 1, 2)
	v, _ := variant.Lookup(gas.config.Variant)
	steps := systemSample(t, v, gas.equation, gas.config.Settings(gas.equation))
	steps.labelSteps(t, false)
	rollouts := burgersSample(t, paperVariant, paperShape, 32)
	rollouts.label(t, loss.Loss{Name: loss.Rollout, Steps: 1, Dt: 0.01}, 1)

	for _, c := range []struct {
		name  string
		seeds int
		call  func(engine.Device) error
	}{
		{"SOAP", 1, train(paper, optimizer.SOAP)},
		{"SOAP", 10, train(paper, optimizer.SOAP)},
		{"Adam through rollouts", 1, train(rollouts, optimizer.Adam)},
		{"SOAP on learned steps between walls", 10, train(steps, optimizer.SOAP)},
		{"loss", 10, train(paper, "")},
		{"adaptive rollouts", 10, roll(burgers)},
		{"guarded adaptive rollouts under pulses", 1, roll(pulsedFlow + "evaluation: {flux_correction: true}")},
		{"learned steps", 10, roll(burgers + "variant: subgrid-flux")},
		{"learned steps between walls", 10, roll(euler)},
	} {
		t.Run(c.name, func(t *testing.T) {
			hlo, ptx := compileForA100(t, programOf(t, c.seeds, c.call))
			count, rough := products(hlo)
			if count == 0 || len(rough) > 0 || strings.Contains(ptx, ".tf32") || !strings.Contains(ptx, ".target sm_80") {
				t.Errorf("the PTX has %d instructions in TF32, and of %d products these may use it:\n%s", strings.Count(ptx, ".tf32"), count, strings.Join(rough, "\n"))
			}
			t.Logf("%d seeds: %d products, all in float32", c.seeds, count)
		})
	}

	t.Run("TF32 would be seen", func(t *testing.T) {
		hlo, _ := compileForA100(t, bytes.ReplaceAll(programOf(t, 10, train(paper, "")), []byte("HIGHEST"), []byte("DEFAULT")))
		if count, rough := products(hlo); len(rough) == 0 {
			t.Errorf("none of %d products at the default precision was found", count)
		}
	})
}
