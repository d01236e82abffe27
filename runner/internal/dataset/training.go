package dataset

import (
	"context"
	"fmt"
	"math"
	"slices"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/exact"
	"coarsegrain/registry/loss"
	"coarsegrain/runner/internal/cache"
	"coarsegrain/runner/internal/labelling"
	"coarsegrain/spec"
)

// Training holds the examples of a configuration. Trials share it, and must not
// change it.
type Training struct {
	// Snapshot n at shift s is example n·R + s. With Training.Mirror, the mirror
	// images of Train's snapshots follow the snapshots. Only Train has ripples.
	Train, Validation *loss.Examples
	// InputScale is the standard deviation of the fine training snapshots, which are reduced.
	InputScale float64

	// The examples lie here, so that whoever holds them keeps the whole shared.
	train, validation loss.Examples
}

func (t *Training) bytes() int {
	return 4 * (len(t.train.Inputs) + len(t.train.Labels) + len(t.validation.Inputs) + len(t.validation.Labels))
}

// Training returns the examples of a configuration, and makes its snapshots if
// the cache lacks them.
func (c *Cache) Training(ctx context.Context, config *spec.Config, progress Progress) (*Training, error) {
	return c.labelled(ctx, config, config.Measure(), config.Training.Ripple, progress)
}

// Rollouts returns the examples of training.rollouts, which has none for validation.
func (c *Cache) Rollouts(ctx context.Context, config *spec.Config) (*Training, error) {
	return c.labelled(ctx, config, config.RolloutLoss(), 0, nil)
}

func (c *Cache) labelled(ctx context.Context, config *spec.Config, measure loss.Loss, ripple float64, progress Progress) (*Training, error) {
	s := trainingSet(config)
	e, err := s.Equation()
	if err != nil {
		return nil, err
	}
	e = e.Reduced()
	l, err := labelling.New(e, config, measure)
	if err != nil {
		return nil, err
	}
	if s.file == nil && s.Realizations == 1 {
		c.WarnOnce(s.Description + " come from one realization, so the validation loss is that of the training data; " +
			"a random equation.initial or equation.forcing gives different ones")
	}
	mirror, noise := config.Training.Mirror, config.Training.Noise
	key := keyOf(s.key, s.equationID, config.Data.Realizations, config.Data.Snapshots, mirror, ripple, noise, l.Settings())
	return c.trainings.Get(ctx, key, func() (*Training, error) {
		t, err := c.open(ctx, s, progress)
		if err != nil {
			return nil, err
		}
		defer t.Close()
		training, err := s.training(ctx, t, e, l, measure.Name == loss.Rollout, mirror)
		if err == nil && ripple > 0 {
			err = training.Train.AddRipples(e, e.Grid(config.Discretization, config.ResampleFactor), ripple)
		}
		if err == nil && noise > 0 {
			training.Train.AddNoise(measure, noise*training.InputScale)
		}
		return training, err
	})
}

func (s *set) training(ctx context.Context, t *cache.Table, e *equation.Equation, l *labelling.Labeller, rollouts, mirror bool) (*Training, error) {
	training := &Training{}
	training.Train, training.Validation = &training.train, &training.validation
	snapshots, err := s.snapshots(t, equation.Train, math.MaxInt)
	if err != nil {
		return nil, err
	}
	training.InputScale = deviation(snapshots)
	if varies := training.InputScale > 0; !varies {
		return nil, fmt.Errorf("%s are constant, which leaves nothing to learn: check equation.initial and equation.forcing", s.Description)
	}
	var forcings [][]float64
	if rollouts && e.Forced() {
		if forcings, err = s.forcings(t, e); err != nil {
			return nil, err
		}
	}
	if training.train, err = l.Examples(ctx, snapshots, forcings, mirror); err != nil || rollouts {
		return training, err
	}
	if snapshots, err = s.snapshots(t, equation.Validation, math.MaxInt); err != nil {
		return nil, err
	}
	training.validation, err = l.Examples(ctx, snapshots, nil, false)
	return training, err
}

// snapshotStretches are the states that one part of a training set takes.
func (s *set) snapshotStretches(t *cache.Table, part equation.Split) ([]cache.Stretch, error) {
	stretches, err := s.trainingStretches(t.Contents, part)
	if err == nil && s.file != nil {
		stretches = thin(stretches, s.file.Realizations, s.file.Snapshots)
	}
	return stretches, err
}

// snapshots reads the first states of one part of a training set.
func (s *set) snapshots(t *cache.Table, part equation.Split, most int) (snapshots [][]float64, err error) {
	stretches, err := s.snapshotStretches(t, part)
	if err != nil {
		return nil, err
	}
	for _, stretch := range stretches {
		stretch.Count = min(stretch.Count, most-len(snapshots))
		if err := t.Scan(stretch, func(_ int, v []float64) { snapshots = append(snapshots, slices.Clone(v)) }); err != nil {
			return nil, err
		}
	}
	return snapshots, nil
}

// forcings returns the fine forcing at the time of each snapshot that trains.
func (s *set) forcings(t *cache.Table, e *equation.Equation) (forcings [][]float64, err error) {
	stretches, err := s.snapshotStretches(t, equation.Train)
	for _, stretch := range stretches {
		onGrid := e.Realize(s.Seed, s.Split, stretch.Realization).Forcing.On(exact.Grid(e))
		for n := range stretch.Count {
			forcing := make([]float64, e.Points)
			onGrid.At(forcing, s.time(t.Contents, stretch.First+n))
			forcings = append(forcings, forcing)
		}
	}
	return forcings, err
}

func deviation(snapshots [][]float64) float64 {
	origin := snapshots[0][0] // keeps a large mean from swamping the variance
	var count, sum, squares float64
	for _, v := range snapshots {
		for _, x := range v {
			count, sum, squares = count+1, sum+(x-origin), squares+(x-origin)*(x-origin)
		}
	}
	return math.Sqrt(squares/count - sum/count*sum/count)
}
