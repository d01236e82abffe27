package main

import (
	"context"
	"log"

	"coarsegrain/runner/internal/engine/xla"
)

// xlaTrainStep runs on the CPU plugin, as the peer runs on the CPU.
func xlaTrainStep() float64 {
	for _, plugin := range xla.Discover() {
		if report, err := plugin.Probe(context.Background()); err == nil && !report.GPU() {
			e := must(xla.Open(plugin))
			defer e.Close()
			return trainStep(e)
		}
	}
	log.Print("xla: skipped: no CPU plugin of XLA works ('make xla' installs one)")
	return 0
}
