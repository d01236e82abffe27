package dataset

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"os"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/registry/equation"
)

// readFile reads a user's file, and refuses it unless it is the one that the
// trial's id names.
func (s *set) readFile() (*arrayfile.Field, error) {
	field, err := arrayfile.Read(s.file.File, arrayfile.Options{
		Array: s.file.Array, Axes: s.file.Axes, ArrayKey: "data.array", AxesKey: "data.axes", Points: []int{s.base.Points},
	})
	if err != nil {
		return nil, unsoundError(err.Error())
	}
	hash, err := hashOf(s.file.File)
	switch {
	case err != nil:
		return nil, unsoundError(err.Error())
	case hash != s.file.FileHash:
		return nil, unsoundError(s.file.File + " has changed since the spec was read; sweep again to use it as it is now")
	}
	return field, nil
}

func hashOf(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	hash := sha256.New()
	_, err = io.Copy(hash, file)
	return fmt.Sprintf("%x", hash.Sum(nil)), err
}

func (s *set) contentsOf(field *arrayfile.Field) contents {
	c := contents{Key: s.key, Realizations: field.Realizations, Times: field.Times, Points: field.Points, Width: 8}
	if field.T != nil {
		c.Start = field.T[0]
	}
	return c
}

// importFile copies a user's file into a table, so that it is parsed once and
// never held in memory whole again.
func (s *set) importFile(ctx context.Context, t *table) error {
	field, err := s.readFile()
	if err != nil {
		return err
	}
	t.contents = s.contentsOf(field)
	for realization := range t.Realizations {
		a := t.appender(realization)
		for time := range t.Times {
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := a.add(field.State(realization, time)); err != nil {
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
func (s *set) fileStretches(shape contents, split equation.Split) (stretches []stretch, err error) {
	bounds := func(n int) (from, to int) {
		edges := []int{0, n - 2*fifth(n), n - fifth(n), n}
		part := map[equation.Split]int{equation.Train: 0, equation.Validation: 1, equation.Test: 2}[split]
		return edges[part], edges[part+1]
	}
	if shape.Realizations >= fewestToSplit {
		from, to := bounds(shape.Realizations)
		return wholeRealizations(from, to, shape.Times), nil
	}
	const fewestTimes = 10
	if shape.Times < fewestTimes {
		return nil, fmt.Errorf("%s is too short to split into training, validation and test data: that takes %d realizations or %d times, and it has %d and %d",
			s.file.File, fewestToSplit, fewestTimes, shape.Realizations, shape.Times)
	}
	from, to := bounds(shape.Times)
	for realization := range shape.Realizations {
		stretches = append(stretches, stretch{realization, from, to - from})
	}
	return stretches, nil
}

// fileRollouts cuts a split into at most so many rollouts of at most so many times.
// Each realization gives one before any gives a second, which starts where its
// first ended.
func (s *set) fileRollouts(shape contents, split equation.Split, most, times int) (cut []stretch, err error) {
	stretches, err := s.fileStretches(shape, split)
	if err != nil {
		return nil, err
	}
	length := stretches[0].count
	if times = min(times, length); times < 2 {
		return nil, fmt.Errorf("%s leaves a rollout nothing to be scored against: it needs two times or more, within evaluation.duration", s.file.File)
	}
	for offset := 0; offset+times <= length; offset += times - 1 {
		for _, whole := range stretches {
			if len(cut) == most {
				return cut, nil
			}
			cut = append(cut, stretch{whole.realization, whole.first + offset, times})
		}
	}
	return cut, nil
}

// thin keeps at most so many stretches, and so many evenly spaced states of each.
// Zero is no limit.
func thin(stretches []stretch, most, states int) (kept []stretch) {
	if most > 0 {
		stretches = stretches[:min(most, len(stretches))]
	}
	if states == 0 || states >= stretches[0].count {
		return stretches
	}
	for _, s := range stretches {
		for i := range states {
			kept = append(kept, stretch{s.realization, s.first + i*s.count/states, 1})
		}
	}
	return kept
}
