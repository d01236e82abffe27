package spec

import (
	"fmt"
	"math"
	"strings"

	"coarsegrain/registry/loss"
)

// RolloutSnapshots is how many of the training snapshots the loss of training.rollouts takes.
// Learned steps take a share, so that their labels cost no more than those of one step.
func RolloutSnapshots(l loss.Loss, snapshots int) int {
	const fewest = 200
	if l.Name != loss.Step {
		return snapshots
	}
	return max(snapshots/l.Steps, min(snapshots, fewest))
}

// checkMemory makes a rough sum of a trial's largest arrays.
func checkMemory(d *draft) *conflict {
	if isPlane(d) {
		return checkPlaneSize(d)
	}
	points, factor := float64(d.Equation.Points*len(d.Equation.FieldNames())), float64(d.ResampleFactor)
	channels := map[string]float64{loss.Integrated: float64(d.Loss.Steps), loss.SpaceDerivatives: 4, loss.Step: float64(1 + d.Measure().Forcings())}[d.Loss.Name]
	if d.variant.Interpolates() {
		channels = factor
	}
	// Each fine value is a float64, and a float32 input with its labels, mirrored too.
	perValue := 8 + 2*4*(1+max(1, channels))
	count := max(1, d.Data.Realizations) * max(1, d.Data.Snapshots)
	if l := d.RolloutLoss(); trainsOnRollouts(d) { // the same again, with forcings
		perValue += 8 + 2*4*float64(1+l.Steps+l.Forcings())*float64(RolloutSnapshots(l, count))/float64(count)
	}
	snapshots := float64(d.Data.Realizations) * float64(d.Data.Snapshots) * points * float64(d.Data.Scale()) * perValue

	e, rollouts := d.Evaluation, 0.0
	if rollsOut(d) && withoutFile(d) {
		const solverBytes = 16 * 10 * 8 // lanes × work arrays × float64, for each fine point
		count := float64(e.Realizations + e.ValidationRealizations)
		rollouts = points * float64(e.DomainScale) * (solverBytes + count*(1+e.Duration/e.Interval)/factor*4)
	}

	weights, batch := d.trainingBytes()
	total := snapshots + rollouts + weights + batch
	if total <= maxTrialBytes {
		return nil
	}
	var paths []string
	switch max(snapshots, rollouts, weights, batch) {
	case snapshots:
		paths = []string{"data.realizations", "data.snapshots", "equation.points", "loss.steps", "data.domain_scale", "training.rollouts.length"}
	case weights:
		paths = ofWeights
	case batch:
		paths = ofBatch
	default:
		paths = ofRollouts
	}
	return tooLarge(total, maxTrialBytes, "memory", paths)
}

// These are the settings that each part grows with.
var (
	ofWeights  = []string{"network.filters", "network.kernel", "network.layers"}
	ofBatch    = []string{"training.batch_points", "network.filters", "network.layers", "training.rollouts.batch_points", "training.rollouts.length"}
	ofRollouts = []string{"evaluation.realizations", "evaluation.duration", "evaluation.domain_scale", "equation.points", "evaluation.interval", "evaluation.validation_realizations"}
)

// trainingBytes counts the optimizer's state with the weights.
func (c *Config) trainingBytes() (weights, batch float64) {
	n := c.Network
	rows := float64(n.Filters) * math.Pow(float64(n.Kernel), float64(c.Equation.Dimensions()))
	batchPoints := max(float64(c.Training.BatchPoints), float64(c.Training.Rollouts.BatchPoints)*float64(c.RolloutLoss().Evaluations()))
	return float64(n.Layers) * 4 * (8*rows*float64(n.Filters) + 3*rows*rows), batchPoints * (1 + float64(n.Layers*n.Filters)) * 2 * 4
}

func tooLarge(bytes, limit float64, of string, paths []string) *conflict {
	return &conflict{
		paths: paths, toValue: true,
		message: fmt.Sprintf("a trial would need about %.0f GB of %s, over the limit of %g GB (it grows with %s)",
			math.Ceil(bytes/1e9), of, limit/1e9, strings.Join(paths[:3], ", ")),
	}
}
