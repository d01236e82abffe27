package main

import (
	"context"
	"fmt"

	"coarsegrain/runner/internal/engine/xla"
)

// xlaTrainStep runs on the CPU plugin, as the peer runs on the CPU.
func xlaTrainStep() (float64, error) {
	for _, plugin := range xla.Discover() {
		if report, err := plugin.Probe(context.Background()); err != nil || report.GPU() {
			continue
		}
		e, err := xla.Open(plugin)
		if err != nil {
			return 0, err
		}
		defer e.Close()
		return trainStep(e)
	}
	return 0, fmt.Errorf("%w: no CPU plugin of XLA works ('make xla' installs one)", errSkipped)
}
