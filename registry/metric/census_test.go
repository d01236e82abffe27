package metric

import (
	"math"
	"slices"
	"testing"

	"coarsegrain/registry/integrator"
)

func TestEachFieldIsScoredInItsOwnDeviation(t *testing.T) {
	exact := []float32{1, 3, 100, 300}
	run := func(divergedAfter float64, states ...[]float64) Scores {
		s := NewScorer(Reference{
			Realizations: 1, Outputs: integrator.Outputs{Interval: 1, Count: 4}, Horizon: 1, Unit: 7, At: func(int, int) []float32 { return exact },
			Fields: []Field{{"h", 2, 1, 0.5, 0}, {"hu", 200, 100, 50, 3}},
		})
		for output, v := range states {
			s.Observe(0, output, v)
		}
		return s.Scores([]float64{divergedAfter})
	}
	start := []float64{1, 3, 100, 300}
	s := run(never, start, []float64{1.5, 3, 110, 290}, []float64{2, 4, 100, 300}, start)
	expect(t, "fields", s.Fields, "[{h 0.125 1} {hu 0.05 300}]")
	expect(t, "error over time", s.ErrorOverTime, "[0 0.175 0.5 0]")
	expect(t, "MAE, that of the means, and the valid time", []float64{s.MAE, s.MAEOfZero, s.ValidTime}, "[0.0875 1 2]")
	expect(t, "after a divergence", run(0.5, start).Fields, "[{h NaN 1} {hu NaN 300}]")
}

func TestCensus(t *testing.T) {
	const cells = 1000
	wave := func(level, amplitude float64) []float64 {
		v := make([]float64, cells)
		for j := range v {
			v[j] = level + amplitude*math.Sin(2*math.Pi*(float64(j)+0.3)/cells)
		}
		return v
	}
	names := []string{"a", "b", "still"}
	census, other := NewCensus(names, false), NewCensus(names, false)
	census.Add(slices.Concat(wave(5, 2), wave(-1, 0.1), wave(3, 1e-8)))
	other.Add(slices.Concat(wave(5, 2), wave(1, 0.1), wave(3, 0)))
	census.Merge(other)
	// A fifth of a sine's values lie within sin(π/10) of its mean.
	fifth := math.Sin(math.Pi / 10)
	for f, want := range []Field{{"a", 5, math.Sqrt2, 2 * fifth, 0}, {"b", 0, math.Sqrt(1.005), 0.1 * fifth, 0}, {"still", 3, math.Sqrt2, math.Sqrt2 / 100, 0}} {
		got := census.Fields()[f]
		if near := math.Abs(got.Mean-want.Mean) < 1e-9 && math.Abs(got.Deviation-want.Deviation) < 1e-8 &&
			math.Abs(got.Threshold/want.Threshold-1) < 0.01; !near || got.Name != want.Name {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
	if census.Swamped() {
		t.Error("a constant field counts as lost to rounding")
	}
	flat := NewCensus(names[:2], false)
	flat.Add([]float64{0.1, 0.1, 0.1, 0, 0, 0})
	expect(t, "a uniform state", flat.Fields(), "[{a 0.1 1 0.01 0} {b 0 1 0.01 0}]")
}
