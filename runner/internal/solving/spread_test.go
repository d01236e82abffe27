package solving

import (
	"math"
	"slices"
	"testing"
)

func TestSpreadSnapshotsRiseAsTheCubeOfTheirNumber(t *testing.T) {
	for _, snapshots := range []int{1, 2, 40, 400, 5000} {
		var s Set
		s.Spread(7, snapshots)
		if s.Outputs.Count < 1000 || math.Abs(s.Duration()-7) > 1e-12 || s.Contents().Times != snapshots {
			t.Fatalf("%d snapshots: %+v", snapshots, s)
		}
		due := func(n int) float64 { return float64(s.Outputs.Count-1) * math.Pow(float64(n)/float64(snapshots), 3) }
		for realization := range 8 {
			outputs := s.KeptOutputs(realization)
			for n, output := range outputs {
				if n > 0 && output <= outputs[n-1] || float64(output) < due(n)-1 || float64(output) > max(due(n+1), float64(n)) {
					t.Fatalf("of %d snapshots, number %d is output %d", snapshots, n, output)
				}
			}
		}
		if s.KeptOutputs(0)[0] != 0 || slices.Equal(s.KeptOutputs(1), s.KeptOutputs(2)) || !slices.Equal(s.KeptOutputs(1), s.KeptOutputs(1)) {
			t.Errorf("%d snapshots miss the start, or lack a jitter of each realization's own", snapshots)
		}
	}
}
