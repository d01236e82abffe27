package xla

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/gomlx/gomlx/pkg/core/graph"
)

// Report describes a plugin that works.
type Report struct {
	Platform string // "cpu", "cuda"
	API      string // the version of PJRT
	Devices  []string
}

// GPU reports whether the devices are other than the host's processor.
func (r Report) GPU() bool { return r.Platform != cpuPlatform }

const (
	// probeVariable makes any program that links this package try the plugin
	// that it names, print the outcome and exit.
	probeVariable = "COARSEGRAIN_PROBE_PLUGIN"
	probeTimeout  = 3 * time.Minute // a first start from a network disk can take one
)

type outcome struct {
	Report
	Failure string
}

func init() {
	path := os.Getenv(probeVariable)
	if path == "" {
		return
	}
	report, err := examine(path)
	result := outcome{Report: report}
	if err != nil {
		result.Failure = err.Error()
	}
	fmt.Println() // ends whatever the plugin has printed
	_ = json.NewEncoder(os.Stdout).Encode(result)
	os.Exit(0)
}

// Probe loads the plugin and checks a small computation on each of its devices.
// It does so in a child process, since a plugin that lacks a library or is
// damaged aborts, and cannot be unloaded.
func (p Plugin) Probe(ctx context.Context) (Report, error) {
	self, err := os.Executable()
	if err != nil {
		return Report{}, err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, probeTimeout, fmt.Errorf("it did not answer within %v", probeTimeout))
	defer cancel()
	var stdout, stderr bytes.Buffer
	child := exec.CommandContext(ctx, self)
	child.Env = append(os.Environ(), probeVariable+"="+p.Path)
	child.Stdout, child.Stderr = &stdout, &stderr
	err = child.Run()
	if os.Getenv("RUNNER_DEBUG") != "" {
		_, _ = os.Stderr.Write(stderr.Bytes())
	}

	var result outcome
	switch {
	case ctx.Err() != nil:
		return Report{}, context.Cause(ctx)
	case json.Unmarshal([]byte(lastLine(stdout.String())), &result) != nil:
		return Report{}, fmt.Errorf("it crashed: %s (RUNNER_DEBUG=1 shows its log)", lastWords(stderr.String(), err))
	case result.Failure != "":
		return Report{}, errors.New(result.Failure)
	}
	return result.Report, nil
}

// fatalLine is XLA's log of a failed check, Go's of a signal, or the loader's of a missing symbol.
var fatalLine = regexp.MustCompile(`(?m)(?:^F\d{4} |: F )[^\]]*\] (.+)|^(SIG[A-Z]+: .+)|(undefined symbol: .+)`)

// lastWords picks the cause of a crash from its log.
func lastWords(log string, exit error) string {
	if match := fatalLine.FindStringSubmatch(log); match != nil {
		return strings.TrimSpace(strings.Join(match[1:], ""))
	}
	if exit != nil {
		return exit.Error()
	}
	return "it ended the process"
}

func examine(path string) (Report, error) {
	c, err := openClient(path)
	if err != nil {
		return Report{}, err
	}
	major, minor := c.Plugin().Version()
	report := Report{Platform: c.Platform(), API: fmt.Sprintf("%d.%d", major, minor)}
	for number := range c.NumDevices() {
		report.Devices = append(report.Devices, c.deviceName(number))
	}
	return report, c.checkArithmetic()
}

// checkArithmetic runs two products on every device. Their
// operands are all 1 + 2⁻¹², which TF32 rounds to 1.
func (c *client) checkArithmetic() error {
	const (
		operand               = 1 + 1.0/4096
		batch, taps, channels = 64, 5, 32
		want                  = taps * channels * channels * operand * operand * operand
	)
	operands := slices.Repeat([]float32{operand}, batch*taps*channels)
	arguments := []array{
		onHost(operands, batch, taps*channels),
		onHost(operands[:taps*channels*channels], taps*channels, channels),
		onHost(operands[:channels*channels], channels, channels),
	}
	text, err := c.trace(func(p []node) []node {
		return []node{graph.Einsum("bc,co->bo", graph.Einsum("bi,ic->bc", p[0], p[1]), p[2])}
	}, arguments)
	if err != nil {
		return err
	}
	program, err := c.compile(text)
	if err != nil {
		return err
	}
	defer func() { _ = program.Destroy() }()

	for number := range c.NumDevices() {
		got := make([]float32, batch*channels)
		if err := c.run(number, program, arguments, []array{onHost(got)}); err != nil {
			return fmt.Errorf("%s: %w", c.deviceName(number), err)
		}
		for _, value := range got {
			if !(math.Abs(float64(value)/want-1) < 5e-5) {
				return fmt.Errorf("%s does not compute in true float32: it gives %g for %g", c.deviceName(number), value, float32(want))
			}
		}
	}
	return nil
}
