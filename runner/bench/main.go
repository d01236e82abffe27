// Command bench times the product beside JAX, in one run on the same cores, and
// prints the ratios. Run it with `make bench`; arguments name the workloads to run.
package main

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"log"
	"math"
	"os"
	"os/exec"
	"slices"
	"time"

	"coarsegrain/internal/parallel"
	"coarsegrain/internal/simd"
	"coarsegrain/runner/internal/display"
	"coarsegrain/runner/internal/engine/native"
)

type workload struct {
	name, description string
	seconds           func() (float64, error)
	// The peer does the same in peerRepeats times what it reports under peerKey.
	peerWorkload, peerKey string
	peerRepeats           float64
	flops                 float64 // of the network, if there is one
}

var workloads = []workload{
	{"train", "training step, 65,536 points", nativeTrainStep, "train", "train_step", 1, 3 * forwardFlops * stepPoints},
	{"xla", "the same on the xla engine", xlaTrainStep, "train", "train_step", 1, 3 * forwardFlops * stepPoints},
	{"fast", "recipe fast; JAX: 10,000 steps", fastRecipe, "train", "train_step", 10_000, 0},
	{"rollout", "100 learned rollouts, a unit of time", rolloutUnit, "rollout", "rollout_unit", 1, forwardFlops * unitPoints},
	{"exact", "100 exact WENO solutions, a unit of time", exactUnit, "exact", "exact_unit", 1, 0},
	{"kdv", "100 exact KdV solutions, a unit of time", kdvUnit, "kdv", "kdv_unit", 1, 0},
}

// errSkipped is of a workload that this machine cannot run.
var errSkipped = errors.New("skipped")

func nativeTrainStep() (float64, error) { return trainStep(native.New()) }

func main() {
	python := flag.String("python", "python3", "an interpreter that has JAX")
	flag.Parse()
	log.SetFlags(0)
	if err := run(*python, flag.Args()); err != nil {
		log.Fatal("bench: ", err)
	}
}

func run(python string, names []string) error {
	chosen := workloads
	if len(names) > 0 {
		chosen = nil
	}
	for _, name := range names {
		i := slices.IndexFunc(workloads, func(w workload) bool { return w.name == name })
		if i < 0 {
			return fmt.Errorf("no workload is called %q", name)
		}
		chosen = append(chosen, workloads[i])
	}

	defer parallel.Occupy()()
	peak := peakFlops()
	fmt.Printf("%d cores with %v, at most %.0f GFLOP/s together\n", parallel.Workers(), simd.InUse(), peak/1e9)
	table, peerSeconds := display.NewTable("workload", "", "Coarsegrain", "JAX", "speed-up", "of FMA peak"), map[string]float64{}
	table.AlignRight(2, 3, 4, 5)
	for _, w := range chosen {
		log.Printf("timing %s", w.name)
		ours, err := w.seconds()
		if errors.Is(err, errSkipped) {
			log.Printf("%s: %v", w.name, err)
			continue
		}
		if err != nil {
			return fmt.Errorf("%s: %w", w.name, err)
		}
		if peerSeconds[w.peerKey] == 0 {
			if err := runPeer(python, w.peerWorkload, peerSeconds); err != nil {
				return err
			}
		}
		theirs, share := w.peerRepeats*peerSeconds[w.peerKey], ""
		if w.flops > 0 {
			share = fmt.Sprintf("%.0f%%", 100*w.flops/ours/peak)
		}
		table.Add(w.name, w.description, duration(ours), duration(theirs), fmt.Sprintf("%.2f×", theirs/ours), share)
	}
	return table.Write(os.Stdout)
}

func duration(seconds float64) string {
	if seconds < 1 {
		return fmt.Sprintf("%.1f ms", 1000*seconds)
	}
	return fmt.Sprintf("%.1f s", seconds)
}

// runPeer adds the figures of one of the peer's workloads to seconds.
func runPeer(python, workload string, seconds map[string]float64) error {
	peer := exec.Command(python, "runner/bench/jax_peer.py", workload)
	peer.Stderr, peer.Env = os.Stderr, append(os.Environ(), "JAX_PLATFORMS=cpu")
	if simd.InUse() == simd.AVX2 {
		peer.Env = append(peer.Env, "XLA_FLAGS=--xla_cpu_max_isa=AVX2", "ONEDNN_MAX_CPU_ISA=AVX2")
	}
	output, err := peer.Output()
	if err != nil {
		return fmt.Errorf("the peer's %s: %w", workload, err)
	}
	return json.Unmarshal(output, &seconds)
}

// best times run as the peer does: once to warm up, then the best of three.
func best(run func() error) (float64, error) {
	shortest := math.Inf(1)
	for attempt := range 4 {
		started := time.Now()
		if err := run(); err != nil {
			return 0, err
		}
		if attempt > 0 {
			shortest = min(shortest, time.Since(started).Seconds())
		}
	}
	return shortest, nil
}

// peakFlops is the rate of the matrix kernel on every core when its operands
// never leave the first-level cache, so that only the FMA units limit it.
func peakFlops() float64 {
	const outputs, length, views, calls = 6, 64, 512, 50_000
	seconds, _ := best(func() error {
		parallel.For(parallel.Workers(), func(int, int) {
			var x simd.Views
			x.Point(simd.Aligned[float32](length), views, func(int) int { return 0 })
			dst := simd.Rows{Data: simd.Aligned[float32](outputs * length), Count: outputs, Length: length, Stride: length}
			weights := simd.Aligned[float32](views * outputs)
			for range calls {
				simd.Weigh(dst, weights, &x, simd.Finish{})
			}
		})
		return nil
	})
	return 2 * outputs * length * views * calls * float64(parallel.Workers()) / seconds
}
