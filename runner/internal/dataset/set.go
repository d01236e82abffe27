package dataset

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"os"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/exact"
	"coarsegrain/registry/integrator"
	"coarsegrain/runner/internal/cache"
	"coarsegrain/runner/internal/datafile"
	"coarsegrain/runner/internal/solving"
	"coarsegrain/spec"
)

// version is part of every key. Raise it when the solutions or the format change.
const version = 1

// A set says what a table holds: realizations 0, 1, ... of a split, or a user's file.
type set struct {
	solving.Set     // of a file, only the description and the equation
	key, equationID string
	file            *spec.Data
	skip            int // states of a file between two that are scored
}

func trainingSet(c *spec.Config) *set {
	if c.Data.File != "" {
		return fileSet(c)
	}
	solutions := solving.Set{
		DomainScale: c.Data.Scale(), Split: equation.Train, Seed: c.Data.Seed,
		Realizations: c.Data.Realizations, Outputs: integrator.Outputs{Interval: c.Data.Interval, Count: c.Data.Snapshots},
	}
	if solutions.Base = c.Equation; c.Data.Duration > 0 {
		solutions.Spread(c.Data.Duration, c.Data.Snapshots)
	}
	return solvedSet(c, solutions)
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
	return solvedSet(c, solving.Set{
		DomainScale: c.Evaluation.DomainScale, Split: split, Seed: c.Evaluation.Seed,
		Realizations: rollouts(c, split), Outputs: out, Horizon: horizon,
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

func solvedSet(c *spec.Config, solutions solving.Set) *set {
	s := set{Set: solutions, equationID: c.EquationID()}
	s.Base = c.Equation
	if !s.Base.Random() {
		s.Realizations = 1
	}
	s.key = keyOf(s.equationID, s.DomainScale, s.Split, s.Seed, s.Realizations, s.Outputs.Interval, s.Outputs.Count, s.Horizon)
	if s.Kept > 0 {
		s.key = keyOf(s.key, s.Kept)
	}
	role := map[equation.Split]string{equation.Train: "training snapshots", equation.Validation: "validation solutions", equation.Test: "test solutions"}
	s.Description = s.name() + " " + role[s.Split]
	if s.DomainScale > 1 {
		s.Description += fmt.Sprintf(" at domain scale %d", s.DomainScale)
	}
	return &s
}

func fileSet(c *spec.Config) *set {
	d := &c.Data
	s := &set{
		Set: solving.Set{Description: "the solutions in " + d.File, Base: c.Equation, DomainScale: 1},
		key: keyOf(d.FileHash, d.Array, d.Axes, c.Equation.Points), equationID: c.EquationID(), file: d,
		skip: skipped(d, c.Evaluation.Interval),
	}
	if e := c.Equation; len(e.Fields)+len(e.Positive) > 0 || e.Bounded() || e.Dimensions() > 1 || d.Fields != "" { // then the equation has a say in the reading
		s.key = keyOf(s.key, d.Fields, d.Interval, s.equationID)
	}
	if d.Parts != [3]int{} {
		s.key = keyOf(s.key, d.Parts)
	}
	return s
}

// skipped counts the states of a file between two that lie some time apart.
func skipped(file *spec.Data, time float64) int { return max(0, int(math.Round(time/file.Interval))-1) }

func keyOf(settings ...any) string {
	sum := sha256.Sum256(fmt.Appendf(nil, "%d %#v", version, settings))
	return fmt.Sprintf("%x", sum[:16])
}

func (s *set) name() string { return cmp.Or(s.Base.Name, "the equation's") }

// clock gives the forcing's time at each state of a realization.
func (s *set) clock(shape cache.Contents, realization int) func(state int) float64 {
	if s.file != nil {
		return func(state int) float64 { return shape.Start + float64(state)*s.file.Interval }
	}
	outputs := s.KeptOutputs(realization)
	return func(state int) float64 { return s.Base.Warmup + float64(outputs[state])*s.Outputs.Interval }
}

func (s *set) bytes() int64 {
	if s.file == nil {
		return s.Contents().ValueBytes()
	}
	if known, ok := summaries.Load(s.key); ok {
		return s.contentsOf(known.(*datafile.Summary).Description).ValueBytes()
	}
	if info, err := os.Stat(s.file.File); err == nil {
		return info.Size()
	}
	return 0
}

// fifth is how many of n are held out.
func fifth(n int) int { return max(1, n/5) }

// trainingStretches returns the part of a training set that trains, or the part
// that validates. A lone realization does both.
func (s *set) trainingStretches(shape cache.Contents, part equation.Split) ([]cache.Stretch, error) {
	if s.file != nil {
		return s.fileStretches(shape, part)
	}
	if shape.Times == 0 {
		return nil, errors.New("a baseline has no training set")
	}
	held := shape.Realizations - fifth(shape.Realizations)
	if part == equation.Train {
		return cache.WholeRealizations(0, max(1, held), shape.Times), nil
	}
	return cache.WholeRealizations(held, shape.Realizations, shape.Times), nil
}
