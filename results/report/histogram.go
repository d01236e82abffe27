package report

import (
	"math"
	"slices"

	"coarsegrain/internal/numeric"
	"coarsegrain/results/report/internal/figure"
)

// histogram counts points in a square of bins that just covers them.
func histogram(points []figure.Point, bins int) *figure.Heatmap {
	xs, ys := make([]float64, len(points)), make([]float64, len(points))
	for i, p := range points {
		xs[i], ys[i] = p.X, p.Y
	}
	return countIn(covering(xs, bins), covering(ys, bins), points)
}

func countIn(x, y figure.Cells, points []figure.Point) *figure.Heatmap {
	heatmap := &figure.Heatmap{X: x, Y: y, Values: make([][]float64, y.Count)}
	for j := range heatmap.Values {
		heatmap.Values[j] = make([]float64, x.Count)
	}
	for _, p := range points {
		if i, j := x.Index(p.X), y.Index(p.Y); i >= 0 && j >= 0 {
			heatmap.Values[j][i]++
		}
	}
	return heatmap
}

// covering are bins from the least value to the greatest.
func covering(values []float64, bins int) figure.Cells {
	low, high := math.Inf(1), math.Inf(-1)
	for _, v := range values {
		if numeric.Finite(v) {
			low, high = min(low, v), max(high, v)
		}
	}
	if low > high {
		low, high = 0, 0
	}
	if high-low < 1e-6*max(math.Abs(high), 1e-6) {
		low, high = low-0.5, high+0.5
	}
	return figure.Cells{First: low, Step: (high - low) / float64(bins-1), Count: bins}
}

// histograms puts panels of counts on one logarithmic colour scale.
func histograms(panels []figure.Panel) *figure.Figure {
	f := figure.Grid(panels, 3)
	f.Colors = &figure.ColorScale{Label: "count", Min: 1, Max: 10, Log: true}
	for _, p := range panels {
		for _, counts := range p.Heatmap.Values {
			f.Colors.Max = max(f.Colors.Max, slices.Max(counts))
		}
	}
	return f
}
