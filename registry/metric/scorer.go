// Package metric scores rollouts against exact solutions as they go, so that no
// trajectory is kept. An undefined figure is NaN. The package may change between
// releases.
package metric

import (
	"cmp"
	"math"

	"coarsegrain/internal/numeric"
	"coarsegrain/registry/integrator"
)

// A Reference is what rollouts are held against.
type Reference struct {
	Realizations int
	Outputs      integrator.Outputs
	// At returns the exact solution on the rollouts' grid. It is called from
	// several goroutines.
	At func(realization, output int) []float32
	// Horizon is the time up to which errors count for the MAE.
	Horizon float64
	// Threshold is the largest error that a cell may have and be right.
	Threshold float64
	// Unit multiplies errors, to give them in the units of v. 0 stands for 1.
	Unit float64
	// Fields, if there are several, take the place of Threshold and Unit. A state is then
	// [field][cell], and its error the mean of its fields', each over its Deviation.
	Fields []Field
}

// Scores are the figures of a set of rollouts.
type Scores struct {
	MAE       float64 // NaN if a rollout diverged within the horizon
	MAEOfZero float64 // of predicting that the reduced field is 0, or each of several its mean
	// Fields is nil for one field.
	Fields []FieldScore

	// ValidTime is the median, with its 95% bootstrap interval.
	ValidTime, ValidTimeLow, ValidTimeHigh float64

	Diverged int
	// Retaken is the share of steps that the guard retook, if the rollouts were Guarded.
	Guarded bool
	Retaken float64
	// Outside counts a model's rollouts whose exact solution leaves the range of its training data.
	Outside int
	// DeviceCalls counts the programs that a device ran for the rollouts.
	DeviceCalls float64
	Rollouts    []Rollout // by realization

	// ErrorOverTime is the mean absolute error at times 0, Interval, 2·Interval...
	// It is NaN from the first divergence on.
	ErrorOverTime []float64
	Interval      float64
}

// A FieldScore is the MAE of one of several fields, in units of its Deviation.
type FieldScore struct {
	Name           string
	MAE, Deviation float64
}

// A Rollout is the score of one realization.
type Rollout struct {
	MAE        float64
	ValidTime  float64
	DivergedAt float64 // NaN if it reached the end
}

// A Scorer gathers the errors of rollouts.
type Scorer struct {
	reference Reference
	counted   int // outputs within the horizon
	tracks    []track
}

// A track is the record of one realization.
type track struct {
	errors []float64 // the mean absolute error of each output so far
	valid  int       // outputs before the first that is not valid
	fields []float64 // the sum of each field's errors within the horizon
}

// NewScorer returns a Scorer that has seen nothing yet.
func NewScorer(r Reference) *Scorer {
	if r.Unit = cmp.Or(r.Unit, 1); len(r.Fields) > 1 {
		r.Unit = 1
	} else {
		r.Fields = []Field{{Deviation: 1, Threshold: r.Threshold}}
	}
	s := &Scorer{r, r.outputsWithinHorizon(), make([]track, r.Realizations)}
	for i := range s.tracks {
		s.tracks[i] = track{errors: make([]float64, 0, r.Outputs.Count), fields: make([]float64, len(r.Fields))}
	}
	return s
}

// Counted is the number of outputs within the horizon.
func (s *Scorer) Counted() int { return s.counted }

// Observe is an integrator.Observer. Different realizations may come from different
// goroutines; the outputs of each come in order.
func (s *Scorer) Observe(realization, output int, v []float64) {
	exact, fields, t := s.reference.At(realization, output), s.reference.Fields, &s.tracks[realization]
	cells, sum, valid := len(v)/len(fields), 0.0, t.valid == output
	for f, field := range fields {
		miss, right := compare(v[f*cells:][:cells], exact[f*cells:][:cells], field.Threshold)
		sum, valid = sum+miss/field.Deviation, valid && 100*right >= validPercent*cells
		if output < s.counted {
			t.fields[f] += miss / field.Deviation
		}
	}
	t.errors = append(t.errors, sum/float64(len(fields))*s.reference.Unit)
	if valid {
		t.valid++
	}
}

// compare returns the mean absolute error, and the number of cells that are right.
func compare(v []float64, exact []float32, threshold float64) (mae float64, right int) {
	sum := 0.0
	for i, x := range v {
		// The exact value was rounded to float32, which must not count as an error
		// when the threshold is 0.
		miss := math.Abs(float64(float32(x)) - float64(exact[i]))
		sum += miss
		if miss <= threshold {
			right++
		}
	}
	return sum / float64(len(v)), right
}

// validPercent of the cells of each field are right at a valid time.
const validPercent = 80

// Scores sums up, given what integrator.Solve returned for each realization.
func (s *Scorer) Scores(divergedAfter []float64) Scores {
	out, counted, count := s.reference.Outputs, s.counted, float64(len(s.tracks))
	scores := Scores{ErrorOverTime: make([]float64, out.Count), Interval: out.Interval, MAEOfZero: s.maeOfZero(counted)}
	var validTimes []float64
	for i, t := range s.tracks {
		r := Rollout{ValidTime: tidy(float64(min(t.valid, out.Count-1)) * out.Interval), DivergedAt: divergedAfter[i]}
		for output := range out.Count {
			miss := math.NaN()
			if output < len(t.errors) && !math.IsInf(t.errors[output], 0) {
				miss = t.errors[output]
			}
			scores.ErrorOverTime[output] += miss / count
			if output < counted {
				r.MAE += miss / float64(counted)
			}
		}
		if !math.IsNaN(r.DivergedAt) {
			scores.Diverged++
		}
		scores.MAE += r.MAE / count
		scores.Rollouts, validTimes = append(scores.Rollouts, r), append(validTimes, r.ValidTime)
	}
	median, low, high := medianInterval(validTimes)
	scores.ValidTime, scores.ValidTimeLow, scores.ValidTimeHigh = tidy(median), tidy(low), tidy(high)
	if len(s.reference.Fields) > 1 {
		scores.Fields = s.fieldScores(!math.IsNaN(scores.MAE))
	}
	return scores
}

// fieldScores have no MAE unless every rollout is whole within the horizon.
func (s *Scorer) fieldScores(whole bool) (scores []FieldScore) {
	for f, field := range s.reference.Fields {
		score := FieldScore{Name: field.Name, Deviation: field.Deviation * cmp.Or(field.Unit, 1)}
		for _, t := range s.tracks {
			score.MAE += t.fields[f] / float64(s.counted*len(s.tracks))
		}
		if !whole {
			score.MAE = math.NaN()
		}
		scores = append(scores, score)
	}
	return scores
}

func (r Reference) outputsWithinHorizon() int {
	const slack = 1e-9 // 0.3/0.1 is a little below 3
	out := r.Outputs
	if out.Count == 1 {
		return 1
	}
	return 1 + int(min(r.Horizon/out.Interval+slack, float64(out.Count-1)))
}

func (s *Scorer) maeOfZero(outputs int) float64 {
	sum, count := 0.0, 0
	for realization := range s.tracks {
		for output := range outputs {
			exact := s.reference.At(realization, output)
			cells := len(exact) / len(s.reference.Fields)
			for f, field := range s.reference.Fields {
				for _, x := range exact[f*cells:][:cells] {
					sum += math.Abs(float64(x)-field.Mean) / field.Deviation
				}
			}
			count += len(exact)
		}
	}
	return sum / float64(count) * s.reference.Unit
}

// tidy turns 0.30000000000000004 into the 0.3 that a query would compare with.
func tidy(time float64) float64 { return numeric.Round(time, 13) }
