package dataset

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/exact"
	"coarsegrain/registry/integrator"
	"coarsegrain/runner/internal/datafile"
	"coarsegrain/spec"
)

// version is part of every key. Raise it when the solutions or the format change.
const version = 1

// A set says what a table holds: realizations 0, 1, ... of a split, or a user's file.
type set struct {
	key, description string
	base             equation.Definition
	equationID       string
	domainScale      int

	split        equation.Split
	seed         uint64
	realizations int
	outputs      integrator.Outputs // from the end of the warm-up
	horizon      int                // the last output that must be accurate enough for the MAE

	file *spec.Data
}

func trainingSet(c *spec.Config) *set {
	if c.Data.File != "" {
		return fileSet(c)
	}
	outputs := integrator.Outputs{Interval: c.Data.Interval, Count: c.Data.Snapshots}
	return solvedSet(c, set{
		domainScale: c.Data.Scale(), split: equation.Train, seed: c.Data.Seed,
		realizations: c.Data.Realizations, outputs: outputs,
	})
}

func referenceSet(c *spec.Config, split equation.Split) *set {
	if c.Data.File != "" {
		return fileSet(c)
	}
	// All horizons within the first fifth share a set.
	out := rolloutOutputs(c)
	horizon := max(out.Count/5, int(c.Evaluation.Horizon/out.Interval))
	if exact.Of(c.Equation).RunTolerance == nil { // which meets the limit at every time
		horizon = 0
	}
	return solvedSet(c, set{
		domainScale: c.Evaluation.DomainScale, split: split, seed: c.Evaluation.Seed,
		realizations: rollouts(c, split), outputs: out, horizon: horizon,
	})
}

func rollouts(c *spec.Config, split equation.Split) int {
	if split == equation.Validation {
		return c.Evaluation.ValidationRealizations
	}
	return c.Evaluation.Realizations
}

func rolloutOutputs(c *spec.Config) integrator.Outputs {
	const rounding = 1e-9 // 0.3/0.1 is just under 3
	return integrator.Outputs{Interval: c.Evaluation.Interval, Count: 1 + int(c.Evaluation.Duration/c.Evaluation.Interval*(1+rounding))}
}

func solvedSet(c *spec.Config, s set) *set {
	s.base, s.equationID = c.Equation, c.EquationID()
	if !s.random() {
		s.realizations = 1
	}
	s.key = keyOf(s.equationID, s.domainScale, s.split, s.seed, s.realizations, s.outputs.Interval, s.outputs.Count, s.horizon)
	role := map[equation.Split]string{equation.Train: "training snapshots", equation.Validation: "validation solutions", equation.Test: "test solutions"}
	s.description = s.name() + " " + role[s.split]
	if s.domainScale > 1 {
		s.description += fmt.Sprintf(" at domain scale %d", s.domainScale)
	}
	return &s
}

func fileSet(c *spec.Config) *set {
	d := &c.Data
	return &set{
		key: keyOf(d.FileHash, d.Array, d.Axes, c.Equation.Points), description: "the solutions in " + d.File,
		base: c.Equation, equationID: c.EquationID(), domainScale: 1, file: d,
	}
}

func keyOf(settings ...any) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%d %#v", version, settings))
	return fmt.Sprintf("%x", sum[:16])
}

func (s *set) name() string { return cmp.Or(s.base.Name, "the equation's") }

func (s *set) duration() float64 { return s.outputs.Interval * float64(s.outputs.Count-1) }

// time is the forcing's clock at an output.
func (s *set) time(shape contents, output int) float64 {
	if s.file != nil {
		return shape.Start + float64(output)*s.file.Interval
	}
	return s.base.Warmup + float64(output)*s.outputs.Interval
}

func (s *set) random() bool { return s.base.Initial.Random != nil || s.base.Forcing.Random != nil }

func (s *set) equation() (*equation.Equation, error) {
	return equation.New(s.base.Scaled(s.domainScale))
}

// contents keeps training snapshots in float64: a label takes up to four
// derivatives of them, which would raise float32 rounding to a good model's error.
func (s *set) contents() contents {
	width := 4
	if s.split == equation.Train {
		width = 8
	}
	return contents{Key: s.key, Realizations: s.realizations, Times: s.outputs.Count, Points: s.base.Points * s.domainScale, Width: width}
}

func (s *set) bytes() int64 {
	if s.file == nil {
		return s.contents().valueBytes()
	}
	if known, ok := summaries.Load(s.key); ok {
		return s.contentsOf(known.(*datafile.Summary).Description).valueBytes()
	}
	if info, err := os.Stat(s.file.File); err == nil {
		return info.Size()
	}
	return 0
}

// A stretch is consecutive states of one realization.
type stretch struct{ realization, first, count int }

func wholeRealizations(from, to, times int) (stretches []stretch) {
	for realization := from; realization < to; realization++ {
		stretches = append(stretches, stretch{realization, 0, times})
	}
	return stretches
}

// fifth is how many of n are held out.
func fifth(n int) int { return max(1, n/5) }

// trainingStretches returns the part of a training set that trains, or the part
// that validates. A lone realization does both.
func (s *set) trainingStretches(shape contents, part equation.Split) ([]stretch, error) {
	if s.file != nil {
		return s.fileStretches(shape, part)
	}
	if shape.Times == 0 {
		return nil, errors.New("a baseline has no training set")
	}
	held := shape.Realizations - fifth(shape.Realizations)
	if part == equation.Train {
		return wholeRealizations(0, max(1, held), shape.Times), nil
	}
	return wholeRealizations(held, shape.Realizations, shape.Times), nil
}
