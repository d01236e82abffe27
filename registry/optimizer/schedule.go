package optimizer

import "math"

// The names of the schedules.
const (
	Cosine = "cosine"
	Step   = "step"
)

// Schedules lists them.
func Schedules() []string { return []string{Cosine, Step} }

// A Schedule gives the learning rate of each of Steps steps.
type Schedule struct {
	Name  string
	Peak  float64
	Steps int
}

const longestWarmup = 100

// Rate is that of the step of this number, counted from 1.
func (s Schedule) Rate(step int) float64 {
	if s.Name == Step {
		if 2*(step-1) >= s.Steps {
			return s.Peak / 10
		}
		return s.Peak
	}
	warmup := min(longestWarmup, s.Steps/10)
	if step <= warmup {
		return s.Peak * float64(step) / float64(warmup)
	}
	return s.Peak * (1 + math.Cos(math.Pi*float64(step-1-warmup)/float64(s.Steps-warmup))) / 2
}
