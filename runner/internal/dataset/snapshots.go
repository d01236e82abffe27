package dataset

import (
	"errors"
	"math/rand/v2"
	"slices"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/loss"
	"coarsegrain/runner/internal/cache"
	"coarsegrain/runner/internal/labelling"
)

// snapshotStretches are the states that one part of a training set takes, for a loss.
func (s *set) snapshotStretches(shape cache.Contents, part equation.Split, measure loss.Loss) ([]cache.Stretch, error) {
	stretches, err := s.trainingStretches(shape, part)
	if err != nil || s.file == nil {
		return stretches, err
	}
	if err := s.leaveRoom(stretches, part, measure); err != nil {
		return nil, err
	}
	return thin(stretches, s.file.Realizations, s.file.Snapshots), nil
}

// states reads the first states of one part of a training set.
func (s *set) states(t *cache.Table, part equation.Split, most int) (states [][]float64, err error) {
	stretches, err := s.snapshotStretches(t.Contents, part, loss.Loss{})
	if err != nil {
		return nil, err
	}
	for _, stretch := range stretches {
		stretch.Count = min(stretch.Count, most-len(states))
		if err := t.Scan(stretch, func(_ int, v []float64) { states = append(states, slices.Clone(v)) }); err != nil {
			return nil, err
		}
	}
	return states, nil
}

// snapshots lists one part of a training set, with all that a loss needs to label it.
func (s *set) snapshots(t *cache.Table, e *equation.Equation, part equation.Split, measure loss.Loss) (snapshots []labelling.Snapshot, err error) {
	stretches, err := s.snapshotStretches(t.Contents, part, measure)
	if err != nil {
		return nil, err
	}
	for _, stretch := range stretches {
		forcing, clock := e.Realize(s.Seed, s.Split, stretch.Realization).Forcing, s.clock(t.Contents, stretch.Realization)
		for n := range stretch.Count {
			own, window := cache.Stretch{Realization: stretch.Realization, First: stretch.Time(n), Count: 1}, s.window(measure)
			window.Realization, window.First = stretch.Realization, stretch.Time(n)+window.First
			read := func() (states [][]float64, err error) {
				keep := func(_ int, v []float64) { states = append(states, slices.Clone(v)) }
				err = errors.Join(t.Scan(own, keep), t.Scan(window, keep))
				return states, err
			}
			snapshots = append(snapshots, labelling.Snapshot{Read: read, Forcing: forcing, Time: clock(stretch.Time(n))})
		}
	}
	return snapshots, nil
}

// evenly takes one from each of count equal parts. A fixed place in the part would
// take the same few times of every realization.
func evenly[T any](all []T, count int) []T {
	taken, random := make([]T, count), rand.New(rand.NewPCG(0, 0))
	for i := range taken {
		from, to := i*len(all)/count, (i+1)*len(all)/count
		taken[i] = all[from+random.IntN(to-from)]
	}
	return taken
}
