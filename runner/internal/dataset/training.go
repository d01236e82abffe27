package dataset

import (
	"context"
	"fmt"
	"math"
	"slices"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/variant"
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
	// Range is their least and greatest value, and that of their mirror images if those train.
	Range [2]float64
	// Spreads describe the training examples of a System.
	Spreads []variant.Spread

	// The examples lie here, so that whoever holds them keeps the whole shared.
	train, validation loss.Examples
}

func (t *Training) bytes() int {
	return 4 * (len(t.train.Inputs) + len(t.train.Labels) + len(t.validation.Inputs) + len(t.validation.Labels))
}

// Training returns the examples of a configuration, and makes its snapshots if
// the cache lacks them.
func (c *Cache) Training(ctx context.Context, config *spec.Config, progress Progress) (*Training, error) {
	return c.labelled(ctx, config, false, progress)
}

// Rollouts returns the examples of training.rollouts, which has none for validation.
func (c *Cache) Rollouts(ctx context.Context, config *spec.Config) (*Training, error) {
	return c.labelled(ctx, config, true, nil)
}

func (c *Cache) labelled(ctx context.Context, config *spec.Config, rollouts bool, progress Progress) (*Training, error) {
	measure, ripple := config.Measure(), config.Training.Ripple
	if rollouts {
		measure, ripple = config.RolloutLoss(), 0
	}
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
	key := keyOf(s.key, s.equationID, config.Data.Realizations, config.Data.Snapshots, config.Data.Interval, rollouts, mirror, ripple, noise, l.Settings())
	return c.trainings.Get(ctx, key, func() (*Training, error) {
		t, err := c.open(ctx, s, progress)
		if err != nil {
			return nil, err
		}
		defer t.Close()
		training, err := s.training(ctx, t, e, l, measure, rollouts, mirror)
		if err == nil && ripple > 0 {
			err = training.Train.AddRipples(e, e.Grid(config.Discretization, config.ResampleFactor), ripple)
		}
		if err == nil && noise > 0 {
			training.Train.AddNoise(measure, noise*training.InputScale)
		}
		return training, err
	})
}

func (s *set) training(ctx context.Context, t *cache.Table, e *equation.Equation, l *labelling.Labeller, measure loss.Loss, rollouts, mirror bool) (*Training, error) {
	training := &Training{}
	training.Train, training.Validation = &training.train, &training.validation
	snapshots, err := s.snapshots(t, e, equation.Train, measure)
	if err != nil {
		return nil, err
	}
	var images []equation.Image
	if mirror {
		images = l.Images()
	}
	if training.InputScale, training.Range, err = extent(snapshots, len(e.FieldNames()), images); err != nil {
		return nil, err
	}
	if varies := training.InputScale > 0; varies && e.System() != nil {
		training.InputScale = 1 // each field has its own units
	} else if !varies {
		return nil, fmt.Errorf("%s are constant, which leaves nothing to learn: check equation.initial and equation.forcing", s.Description)
	}
	if rollouts {
		training.train, err = l.Examples(ctx, evenly(snapshots, spec.RolloutSnapshots(measure, len(snapshots))), mirror)
		return training, err
	}
	if training.train, err = l.Examples(ctx, snapshots, mirror); err != nil {
		return nil, err
	}
	if system := e.System(); system != nil {
		training.Spreads = variant.SpreadsOf(system, training.train.Inputs, training.train.Cells)
	}
	if snapshots, err = s.snapshots(t, e, equation.Validation, measure); err != nil {
		return nil, err
	}
	training.validation, err = l.Examples(ctx, snapshots, false)
	return training, err
}

// noRange holds no value.
var noRange = [2]float64{math.Inf(1), math.Inf(-1)}

func widened[T float32 | float64](r [2]float64, values []T) [2]float64 {
	return [2]float64{min(r[0], float64(slices.Min(values))), max(r[1], float64(slices.Max(values)))}
}

// extent returns the standard deviation of the snapshots, and the range of them and of their images.
func extent(snapshots []labelling.Snapshot, fields int, images []equation.Image) (deviation float64, span [2]float64, err error) {
	var origin, count, sum, squares float64
	span = noRange
	for n, s := range snapshots {
		if s, err = s.Loaded(); err != nil {
			return 0, span, err
		} else if n == 0 {
			origin = s.State[0] // keeps a large mean from swamping the variance
		}
		for _, x := range s.State {
			count, sum, squares = count+1, sum+(x-origin), squares+(x-origin)*(x-origin)
		}
		for field, points := 0, len(s.State)/fields; field < fields; field++ {
			own := widened(noRange, s.State[field*points:][:points])
			span = widened(span, own[:])
			for _, image := range images {
				factor := image.Factors[slices.Index(image.From, field)]
				span = widened(span, []float64{factor * own[0], factor * own[1]})
			}
		}
	}
	return math.Sqrt(squares/count - sum/count*sum/count), span, nil
}
