package dataset

import (
	"context"
	"fmt"
	"sync"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/internal/numeric"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/loss"
	"coarsegrain/runner/internal/cache"
	"coarsegrain/runner/internal/datafile"
	"coarsegrain/spec"
)

// A study has many configurations and few files, so Check reads each once.
var summaries sync.Map // *datafile.Summary by the set's key

// Check judges a configuration's data file, if it has one. The error says why the
// file cannot serve; a warning, that it may not be what the spec takes it for.
func Check(ctx context.Context, c *spec.Config) (warnings []string, err error) {
	if c.Data.File == "" {
		return nil, nil
	}
	s := fileSet(c)
	known, ok := summaries.Load(s.key)
	if !ok {
		field, err := datafile.Read(s.file, s.Base)
		if err != nil {
			return nil, err
		}
		known, _ = summaries.LoadOrStore(s.key, datafile.Summarize(field))
	}
	file := known.(*datafile.Summary)
	scored, err := s.fileStretches(s.contentsOf(file.Description), equation.Validation)
	if c.Evaluation.Realizations > 0 {
		scored, err = s.rolloutStretches(s.contentsOf(file.Description), c, equation.Test)
	}
	if err != nil {
		return nil, err
	}
	if err := s.checkWindows(s.contentsOf(file.Description), c); err != nil {
		return nil, err
	}
	first, last := scored[0], scored[len(scored)-1]
	block := datafile.Block{Realizations: [2]int{first.Realization}, Times: [2]int{first.First, last.Time(last.Count - 1)}}
	for _, stretch := range scored {
		block.Realizations[1] = max(block.Realizations[1], stretch.Realization)
	}
	return file.Check(ctx, c, block)
}

// checkWindows tells of a file that is too short for a learned step before any job does.
func (s *set) checkWindows(shape cache.Contents, c *spec.Config) error {
	_, err := s.snapshotStretches(shape, equation.Validation, c.Measure()) // which is no longer than the part that trains
	if err == nil && c.Training.Rollouts.Steps > 0 {
		_, err = s.snapshotStretches(shape, equation.Train, c.RolloutLoss())
	}
	return err
}

// window is the states of a file that label its first one, by loss.Step. For other
// losses, and for solved sets, it is empty.
func (s *set) window(measure loss.Loss) cache.Stretch {
	if s.file == nil || measure.Name != loss.Step {
		return cache.Stretch{}
	}
	skip := skipped(s.file, measure.Span())
	return cache.Stretch{First: 1 + skip, Count: measure.Steps, Skip: skip}
}

// leaveRoom shortens the stretches of a split, so that every window stays inside it.
func (s *set) leaveRoom(stretches []cache.Stretch, split equation.Split, measure loss.Loss) error {
	window := s.window(measure)
	reach := window.Count * (1 + window.Skip)
	if length := stretches[0].Count; reach >= length {
		advice := "save more times"
		if window.Skip > 0 {
			advice += ", or shorten time_step"
		}
		if window.Count > 1 {
			advice += ", or lower training.rollouts.length"
		}
		return fmt.Errorf("%s is too short to learn a step from: an example spans %d of its times, and its %s split has %d: %s",
			s.file.File, reach+1, split, length, advice)
	}
	for i := range stretches {
		stretches[i].Count -= reach
	}
	return nil
}

func (s *set) contentsOf(d arrayfile.Description) cache.Contents {
	return cache.Contents{Realizations: d.Realizations, Times: d.Times, Points: d.Size(), Width: 8, Start: d.Start()}
}

// importFile copies a user's file into a table, so that it is parsed once and
// never held in memory whole again.
func (s *set) importFile(ctx context.Context, t *cache.Table) error {
	field, err := datafile.Read(s.file, s.Base)
	if err != nil {
		return cache.LastingError(err.Error())
	}
	t.Contents = s.contentsOf(field.Description)
	for realization := range t.Realizations {
		a := t.Appender(realization)
		for time := range t.Times {
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := a.Add(field.State(realization, time)); err != nil {
				return err
			}
		}
		if err := a.Flush(); err != nil {
			return err
		}
	}
	return nil
}

// fewestToSplit is the number of realizations that gives each split its own.
const fewestToSplit = 3

// fileStretches returns a split of a user's file. The last fifth tests, the fifth
// before validates, and the rest trains: of the realizations if there are enough,
// else of the times.
func (s *set) fileStretches(shape cache.Contents, split equation.Split) (stretches []cache.Stretch, err error) {
	bounds := func(n int) (from, to int) {
		edges := spec.FileSplits(n)
		if p := s.file.Parts; p != [3]int{} { // which are all that was read
			edges = [...]int{0, p[0], p[0] + p[1], n}
		}
		part := map[equation.Split]int{equation.Train: 0, equation.Validation: 1, equation.Test: 2}[split]
		return edges[part], edges[part+1]
	}
	if shape.Realizations >= fewestToSplit {
		from, to := bounds(shape.Realizations)
		return cache.WholeRealizations(from, to, shape.Times), nil
	}
	const fewestTimes = 10
	if shape.Times < fewestTimes {
		return nil, fmt.Errorf("%s is too short to split into training, validation and test data: that takes %d realizations or %d times, and it has %d and %d",
			s.file.File, fewestToSplit, fewestTimes, shape.Realizations, shape.Times)
	}
	from, to := bounds(shape.Times)
	for realization := range shape.Realizations {
		stretches = append(stretches, cache.Stretch{Realization: realization, First: from, Count: to - from})
	}
	return stretches, nil
}

// fileRollouts cuts a split into at most so many rollouts of at most so many times.
// Each realization gives one before any gives a second, which starts where its
// first ended.
func (s *set) fileRollouts(shape cache.Contents, split equation.Split, most, times int) (cut []cache.Stretch, err error) {
	stretches, err := s.fileStretches(shape, split)
	if err != nil {
		return nil, err
	}
	length := stretches[0].Count
	if s.skip > 0 && length <= 1+s.skip {
		return nil, fmt.Errorf("%s is too short to score a step against: that spans %d of its times, and its %s split has %d: save more times, or shorten time_step",
			s.file.File, s.skip+2, split, length)
	}
	if times = min(times, numeric.CeilDiv(length, 1+s.skip)); times < 2 {
		return nil, fmt.Errorf("%s leaves a rollout nothing to be scored against: it needs two times or more, within evaluation.duration", s.file.File)
	}
	reach := (times - 1) * (1 + s.skip)
	for offset := 0; offset+reach < length; offset += reach {
		for _, whole := range stretches {
			if len(cut) == most {
				return cut, nil
			}
			cut = append(cut, cache.Stretch{Realization: whole.Realization, First: whole.First + offset, Count: times, Skip: s.skip})
		}
	}
	return cut, nil
}

// thin keeps at most so many stretches, and so many evenly spaced states of each.
// Zero is no limit.
func thin(stretches []cache.Stretch, most, states int) (kept []cache.Stretch) {
	if most > 0 {
		stretches = stretches[:min(most, len(stretches))]
	}
	if states == 0 || states >= stretches[0].Count {
		return stretches
	}
	for _, s := range stretches {
		for i := range states {
			kept = append(kept, cache.Stretch{Realization: s.Realization, First: s.First + i*s.Count/states, Count: 1})
		}
	}
	return kept
}
