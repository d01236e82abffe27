// Command bench times the product beside JAX and Clawpack, in one run on the same cores, and
// prints the ratios. Run it with `make bench`; arguments name the workloads to run.
package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"log"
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
	// measure gives no time if this machine cannot run it.
	measure func() (ours, peers float64)
	flops   float64 // of the network, if there is one
}

var workloads = []workload{
	{"train", "training step, 65,536 points", besideJAX(nativeTrainStep, "train", "train_step", 1), 3 * forwardFlops * stepPoints},
	{"xla", "the same on the xla engine", besideJAX(onXLA(trainStep), "train", "train_step", 1), 3 * forwardFlops * stepPoints},
	{"steps", "40 steps of SOAP on xla, 4,096 points", besideJAX(onXLA(fortySteps), "steps", "forty_steps", 1), 3 * forwardFlops * stretchSteps * stretchPoints},
	{"adaptive", "100 rollouts on xla, a unit of time", besideJAX(onXLA(adaptiveUnit), "adaptive", "adaptive_unit", 1), forwardFlops * unitPoints},
	{"fast", "recipe fast; JAX: 10,000 steps", besideJAX(fastRecipe, "train", "train_step", 10_000), 0},
	{"rollout", "100 learned rollouts, a unit of time", besideJAX(rolloutUnit, "rollout", "rollout_unit", 1), forwardFlops * unitPoints},
	{"exact", "100 exact WENO solutions, a unit of time", besideJAX(exactUnit, "exact", "exact_unit", 1), 0},
	{"kdv", "100 exact KdV solutions, a unit of time", besideJAX(kdvUnit, "kdv", "kdv_unit", 1), 0},
	{"train-2d", "training step on planes, 65,536 points", besideJAX(planeTrainStep, "train-2d", "plane_step", 1), 3 * planeFlops * stepPoints},
	{"rollout-2d", "100 learned rollouts of planes, 50 steps", besideJAX(planeRollout, "rollout-2d", "plane_rollouts", 1), planeFlops * planeRolloutPoints},
	{"muscl-2d", "shallow water on one core; Clawpack at equal error", humpAtEqualError, 0},
	{"growth", "", growth, 0},
}

func nativeTrainStep() float64 { return trainStep(native.New()) }

// check ends the run at an error: no later figure would be of use.
func check(err error) {
	if err != nil {
		log.Fatal("bench: ", timing, err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

// timing names the workload in hand, for check.
var timing string

var python = flag.String("python", "python3", "an interpreter that has the peers")

func main() {
	flag.Parse()
	log.SetFlags(0)
	names := flag.Args()
	chosen := workloads
	if len(names) > 0 {
		chosen = nil
	}
	for _, name := range names {
		i := slices.IndexFunc(workloads, func(w workload) bool { return w.name == name })
		if i < 0 {
			check(fmt.Errorf("no workload is called %q", name))
		}
		chosen = append(chosen, workloads[i])
	}

	defer parallel.Occupy()()
	peak := peakFlops()
	fmt.Printf("%d cores with %v, at most %.0f GFLOP/s together\n", parallel.Workers(), simd.InUse(), peak/1e9)
	table := display.NewTable("workload", "", "Coarsegrain", "peer", "speed-up", "of FMA peak")
	table.AlignRight(2, 3, 4, 5)
	for _, w := range chosen {
		log.Printf("timing %s", w.name)
		timing = w.name + ": "
		ours, theirs := w.measure()
		if ours == 0 {
			continue
		}
		share := ""
		if w.flops > 0 {
			share = fmt.Sprintf("%.0f%%", 100*w.flops/ours/peak)
		}
		table.Add(w.name, w.description, duration(ours), duration(theirs), fmt.Sprintf("%.2f×", theirs/ours), share)
	}
	check(table.Write(os.Stdout))
}

func duration(seconds float64) string {
	if seconds < 1 {
		return fmt.Sprintf("%.1f ms", 1000*seconds)
	}
	return fmt.Sprintf("%.1f s", seconds)
}

// lacks reports whether the peers' Python lacks a module, and then says how to get it.
func lacks(module, advice string) bool {
	find := "import importlib.util, sys; sys.exit(not importlib.util.find_spec(sys.argv[1]))"
	err := exec.Command(*python, "-c", find, module).Run()
	if err != nil {
		log.Printf("%sskipped: %s cannot import %s (%s)", timing, *python, module, advice)
	}
	return err != nil
}

var jaxSeconds = map[string]float64{}

// besideJAX takes what the peer does in so many repeats of the time that one of its workloads reports under a key.
func besideJAX(seconds func() float64, workload, key string, repeats float64) func() (ours, peers float64) {
	return func() (ours, peers float64) {
		if lacks("jax", "'make bench' installs it") {
			return 0, 0
		}
		if ours = seconds(); ours > 0 && jaxSeconds[key] == 0 {
			runPeer(&jaxSeconds, "jax_peer.py", workload)
		}
		return ours, repeats * jaxSeconds[key]
	}
}

// runPeer reads the JSON that a script prints.
func runPeer(result any, script, argument string) {
	peer := exec.Command(*python, "runner/bench/"+script, argument)
	peer.Stderr, peer.Env = os.Stderr, append(os.Environ(), "JAX_PLATFORMS=cpu")
	if simd.InUse() == simd.AVX2 {
		peer.Env = append(peer.Env, "XLA_FLAGS=--xla_cpu_max_isa=AVX2", "ONEDNN_MAX_CPU_ISA=AVX2")
	}
	output, err := peer.Output()
	if err != nil {
		check(fmt.Errorf("%s %s: %w", script, argument, err))
	}
	check(json.Unmarshal(output, result))
}

func timed(run func()) float64 {
	started := time.Now()
	run()
	return time.Since(started).Seconds()
}

// best times run as the peer does: once to warm up, then the best of three.
func best(run func()) float64 {
	run()
	return min(timed(run), timed(run), timed(run))
}

// peakFlops is the rate of the matrix kernel on every core when its operands
// never leave the first-level cache, so that only the FMA units limit it.
func peakFlops() float64 {
	const outputs, length, views, calls = 6, 64, 512, 50_000
	seconds := best(func() {
		parallel.For(parallel.Workers(), func(int, int) {
			var x simd.Views
			x.Point(simd.Aligned[float32](length), views, func(int) int { return 0 })
			dst := simd.Rows{Data: simd.Aligned[float32](outputs * length), Count: outputs, Length: length, Stride: length}
			weights := simd.Aligned[float32](views * outputs)
			for range calls {
				simd.Weigh(dst, weights, &x, simd.Finish{})
			}
		})
	})
	return 2 * outputs * length * views * calls * float64(parallel.Workers()) / seconds
}
