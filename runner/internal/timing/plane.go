package timing

import (
	"slices"
	"sync"

	"coarsegrain/internal/parallel"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/variant"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/runner/internal/trial"
	"coarsegrain/spec"
)

// Memory returns the bytes that a trial in two dimensions takes on this machine's cores.
func Memory(c *spec.Config) float64 {
	const program = 60e6
	bytes := program + c.PlaneBytes(snapshots(c), parallel.Workers())
	if c.Data.File != "" { // which is first read whole, and may be copied into its order
		bytes = max(bytes, program+2*float64(dataset.Needs(c)[0].Bytes))
	}
	return bytes
}

// snapshots counts those that train and validate.
func snapshots(c *spec.Config) int {
	n := dataset.Needs(c)[0]
	switch {
	case !n.Training:
		return 0
	case n.Solutions != nil:
		return n.Solutions.Realizations * n.Solutions.Times()
	}
	count := statesInFile(c) * 4 / 5
	if most := 2 * c.Data.Realizations * c.Data.Snapshots; most > 0 { // from each of the two splits
		return min(count, most)
	}
	return count
}

func statesInFile(c *spec.Config) int {
	return int(dataset.Needs(c)[0].Bytes) / (8 * c.Equation.PointCount() * len(c.Equation.FieldNames()))
}

// forPilot returns a plane on few enough points for a step to take a moment, and the factor
// by which it is coarser. A line stays as it is.
func forPilot(d equation.Definition) (_ equation.Definition, factor int) {
	const mostPoints = 128 * 128
	for factor = 1; d.Dimensions() > 1 && d.PointCount() > mostPoints && d.Points%2 == 0 && d.PointsY%2 == 0; factor *= 2 {
		half := min(d.Points, d.PointsY) / 2
		if half < 16 || slices.ContainsFunc(d.RandomSignals(), func(s *equation.RandomSignal) bool { return 4*s.MaxWavenumber > half }) {
			break
		}
		d.Points, d.PointsY = d.Points/2, d.PointsY/2
	}
	return d, factor
}

var planeNetworks sync.Map // variant.Network by the equation, the variant and its stencil

// planeNetwork has the true inputs and outputs, which on a plane are too many to guess.
func planeNetwork(c *spec.Config) variant.Network {
	key := [...]any{c.EquationID(), c.Variant, c.Stencil, c.TimeStep > 0}
	known, ok := planeNetworks.Load(key)
	if !ok {
		network := variant.Network{OnPlane: true, Outputs: 1}
		if m, err := trial.Model(c, 1, nil); err == nil { // else the trial will say why not
			network = m.Network
		}
		known, _ = planeNetworks.LoadOrStore(key, network)
	}
	network := known.(variant.Network)
	network.Shape = c.Network
	return network
}
