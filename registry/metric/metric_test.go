package metric

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"coarsegrain/registry/integrator"
)

// score feeds rollouts on ten cells against an exact value of -2. Each output is
// given as the number of cells that err by 1; the others are exact.
func score(horizon float64, divergedAfter []float64, wrongCells ...[]int) Scores {
	exact := slices.Repeat([]float32{-2}, 10)
	s := NewScorer(Reference{
		Realizations: len(wrongCells), Outputs: integrator.Outputs{Interval: 0.1, Count: 6}, Horizon: horizon, Threshold: 0.5,
		At: func(int, int) []float32 { return exact },
	})
	for realization, outputs := range wrongCells {
		for output, wrong := range outputs {
			s.Observe(realization, output, append(slices.Repeat([]float64{-3}, wrong), slices.Repeat([]float64{-2}, 10-wrong)...))
		}
	}
	return s.Scores(divergedAfter)
}

func expect(t *testing.T, what string, got any, want string) {
	t.Helper()
	if text := fmt.Sprintf("%.6v", got); text != want {
		t.Errorf("%s: got %s, want %s", what, text, want)
	}
}

var never = math.NaN()

func TestScores(t *testing.T) {
	s := score(0.3, []float64{never, never, never}, []int{0, 1, 2, 3, 0, 0}, []int{0, 2, 2, 2, 2, 2}, []int{0, 9, 0, 3, 4, 1})
	expect(t, "rollouts", s.Rollouts, "[{0.15 0.3 NaN} {0.15 0.5 NaN} {0.3 0.1 NaN}]")
	expect(t, "error over time", s.ErrorOverTime, "[0 0.4 0.133333 0.266667 0.2 0.1]")
	expect(t, "MAE, and that of zero", []float64{s.MAE, s.MAEOfZero}, "[0.2 2]")
	if s.ValidTime != 0.3 || s.ValidTimeLow != 0.1 || s.ValidTimeHigh != 0.5 || s.Diverged != 0 {
		t.Errorf("got %+v", s)
	}
}

func TestNoAverageHidesADivergence(t *testing.T) {
	divergedAfter, whole, cut := []float64{never, 0.25}, []int{0, 1, 1, 1, 1, 1}, []int{0, 1, 1}
	within := score(0.3, divergedAfter, whole, cut)
	expect(t, "rollouts", within.Rollouts, "[{0.075 0.5 NaN} {NaN 0.3 0.25}]")
	expect(t, "error over time", within.ErrorOverTime, "[0 0.1 0.1 NaN NaN NaN]")
	expect(t, "within the horizon", []float64{within.MAE, within.MAEOfZero, float64(within.Diverged)}, "[NaN 2 1]")
	after := score(0.2, divergedAfter, whole, cut)
	expect(t, "after the horizon", []float64{after.MAE, float64(after.Diverged)}, "[0.0666667 1]")
	expect(t, "a horizon past the end", score(math.Inf(1), divergedAfter[:1], whole).MAE, "0.0833333")
}

func TestValuesThatAreNotFiniteAreNeverRight(t *testing.T) {
	for _, x := range []float64{math.NaN(), math.Inf(1), 1e300} {
		s := NewScorer(Reference{1, integrator.Outputs{Interval: 1, Count: 3}, func(int, int) []float32 { return []float32{0.1} }, 2, 0, 1, nil})
		for output, v := range []float64{0.1, x, 0.1} {
			s.Observe(0, output, []float64{v})
		}
		expect(t, fmt.Sprint(x), s.Scores([]float64{never}).Rollouts, "[{NaN 1 NaN}]")
	}
}

func TestObserveAllocatesNothing(t *testing.T) {
	exact, v := make([]float32, 32), make([]float64, 32)
	s := NewScorer(Reference{1, integrator.Outputs{Interval: 1, Count: 1000}, func(int, int) []float32 { return exact }, 2, 0, 1, nil})
	output := 0
	allocations := testing.AllocsPerRun(1, func() {
		for range 500 {
			s.Observe(0, output, v)
			output++
		}
	})
	if allocations != 0 {
		t.Errorf("500 outputs allocate %v times", allocations)
	}
}

// For 1..100 the binomial distribution puts the median's 95% interval at ranks 40 and 61.
func TestMedianInterval(t *testing.T) {
	values := make([]float64, 100)
	for i, rank := range rand.New(rand.NewPCG(1, 2)).Perm(100) {
		values[i] = float64(rank + 1)
	}
	median, low, high := medianInterval(values)
	if near := median == 50.5 && math.Abs(low-40.5) <= 1 && math.Abs(high-60.5) <= 1; !near {
		t.Errorf("got %v in %v to %v", median, low, high)
	}
	slices.Reverse(values)
	if _, againLow, againHigh := medianInterval(values); againLow != low || againHigh != high {
		t.Errorf("in another order the interval is %v to %v", againLow, againHigh)
	}
	for want, values := range map[string][]float64{"7 7 7": {7}, "NaN NaN NaN": {1, math.NaN(), 2}} {
		if got := fmt.Sprint(medianInterval(values)); got != want {
			t.Errorf("%v gives %s, want %s", values, got, want)
		}
	}
}

func TestThresholdIsTheTwentiethPercentile(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for _, n := range []int{1, 11, 100_001} {
		for _, size := range []float64{1e-9, 1, 1e6} {
			values, sizes := make([]float64, n), make([]float64, n)
			for i := range values {
				values[i] = size * random.NormFloat64()
				sizes[i] = math.Abs(values[i])
			}
			slices.Sort(sizes)
			var whole, part, merged magnitudes
			whole.add(values)
			part.add(values[:n/3])
			merged.merge(&part)
			merged.add(values[n/3:])
			if got, want := whole.threshold(), sizes[(n-1)/5]; !(math.Abs(got/want-1) <= 1e-3) || merged.threshold() != got {
				t.Errorf("%d values: got %v, and %v in parts; want %v", n, got, merged.threshold(), want)
			}
		}
	}
	expect(t, "no values", new(magnitudes).threshold(), "NaN")
}
