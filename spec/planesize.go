package spec

import (
	"fmt"
	"math"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/loss"
)

// In two dimensions the fine snapshots stay on disk, so memory goes to their examples and to the solvers.

// ExampleCells counts the coarse cells in the examples of one snapshot of a plane: as many shifts and
// mirror images as hold a quarter of its values.
func (c *Config) ExampleCells(mirror bool) float64 {
	choices, r := 1, c.ResampleFactor
	if e := factsOf(c.Equation).equation; e != nil && mirror {
		choices += len(e.Images())
	}
	for axis := range 2 {
		if !c.Equation.BoundedAlong(axis) {
			choices *= r
		}
	}
	return float64(min(choices, max(1, r*r/4))) * c.finePoints(c.Data.Scale()) / float64(r*r)
}

func (c *Config) finePoints(domainScale int) float64 {
	return float64(c.Equation.PointCount()) * float64(domainScale) * float64(domainScale)
}

// ExampleBytes is the size of the examples of so many snapshots of a plane, of which a fifth validate.
func (c *Config) ExampleBytes(snapshots int) float64 {
	e := factsOf(c.Equation).equation
	if e == nil || c.Loss.Name == "" {
		return 0
	}
	fields, coefficients := len(e.FieldNames()), len(e.System().Coefficients)
	perCell := func(l loss.Loss) float64 {
		rows := fields + coefficients + max(1, l.Steps)*fields
		if e.Forced() {
			rows += l.Forcings() * fields
		}
		if l.Name == loss.Step && e.CoefficientsChange() {
			rows += l.AllSteps() * coefficients
		}
		return 4 * float64(rows)
	}
	held, trained := snapshots/5, c.ExampleCells(c.Training.Mirror)
	bytes := (float64(snapshots-held)*trained + float64(held)*c.ExampleCells(false)) * perCell(c.Measure())
	if l := c.RolloutLoss(); c.Training.Rollouts.Steps > 0 {
		bytes += float64(RolloutSnapshots(l, snapshots-held)) * trained * perCell(l)
	}
	return bytes
}

// coreBytes is what each core holds as it solves, labels or rolls out a plane.
func (c *Config) coreBytes() float64 {
	// These were measured on 512×512 points, and are for each value of a state.
	perValue := 200.0
	if c.Equation.Solver == equation.Spectral || c.Variant == equation.Spectral {
		perValue = 350
	}
	fields, factor := float64(len(c.Equation.FieldNames())), float64(c.ResampleFactor)
	labelling := c.finePoints(c.Data.Scale()) * fields * (perValue + 8*float64(c.RolloutLoss().Steps))
	rolledOut := c.finePoints(c.Evaluation.DomainScale)
	return max(labelling, rolledOut*fields*perValue, rolledOut/(factor*factor)*(2*fields*perValue+2*4*float64(c.Network.Filters)))
}

// PlaneBytes is the memory of one trial in two dimensions, with so many snapshots and cores.
func (c *Config) PlaneBytes(snapshots, cores int) float64 {
	const references = 2 * 64 << 20 // the most that are held, beyond which they are read from the cache
	weights, batch := c.trainingBytes()
	return c.ExampleBytes(snapshots) + float64(cores)*c.coreBytes() + weights + batch + min(references, c.referenceBytes()/math.Pow(float64(c.ResampleFactor), 2))
}

// solved is how many of so many realizations differ.
func (c *Config) solved(realizations int) float64 {
	if !c.Equation.Random() && c.Data.File == "" {
		return float64(min(1, realizations))
	}
	return float64(realizations)
}

func (c *Config) referenceBytes() float64 {
	e := c.Evaluation
	if e.Interval == 0 {
		return 0
	}
	states := (c.solved(e.Realizations) + c.solved(e.ValidationRealizations)) * (1 + e.Duration/e.Interval)
	return 4 * states * c.finePoints(e.DomainScale) * float64(len(c.Equation.FieldNames()))
}

// checkPlaneSize is checkMemory in two dimensions, where a grid or the cache may be too large first.
func checkPlaneSize(d *draft) *conflict {
	if d.facts.equation == nil || checkFactor(d) != nil {
		return nil
	}
	for i, scale := range []int{d.Data.Scale(), d.Evaluation.DomainScale} {
		if path := [...]string{"data.domain_scale", "evaluation.domain_scale"}[i]; d.finePoints(scale) > equation.MaxPlanePoints {
			return &conflict{
				paths: []string{path, "equation.points"}, toValue: true,
				message: fmt.Sprintf("%s %d gives %s points, over the limit of %d in all", path, scale, PointsText(d.Equation.Scaled(scale)), equation.MaxPlanePoints),
			}
		}
	}
	snapshots := int(d.solved(d.Data.Realizations)) * d.Data.Snapshots
	ofData := []string{"data.realizations", "data.snapshots", "equation.points", "data.domain_scale", "training.rollouts.length"}
	if total := d.PlaneBytes(snapshots, 1); total > maxTrialBytes {
		weights, batch := d.trainingBytes()
		paths := map[float64][]string{
			d.coreBytes(): {"equation.points", "evaluation.domain_scale", "network.filters"}, weights: ofWeights, batch: ofBatch, d.ExampleBytes(snapshots): ofData,
		}
		return tooLarge(total, maxTrialBytes, "memory", paths[max(d.coreBytes(), weights, batch, d.ExampleBytes(snapshots))])
	}
	training := 4 * float64(snapshots) * d.finePoints(d.Data.Scale()) * float64(len(d.Equation.FieldNames()))
	switch references := d.referenceBytes(); {
	case hasFile(d) || training+references <= maxCacheBytes:
		return nil
	case training > references:
		return tooLarge(training+references, maxCacheBytes, "cache", ofData)
	default:
		return tooLarge(training+references, maxCacheBytes, "cache", ofRollouts)
	}
}
