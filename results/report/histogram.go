package report

import (
	"math"
	"slices"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/slice"
	"coarsegrain/results/report/internal/figure"
)

// histogram counts points in a square of bins that just covers them.
func histogram(points []figure.Point, bins int) *figure.Heatmap {
	xs := slice.Map(points, func(p figure.Point) float64 { return p.X })
	ys := slice.Map(points, func(p figure.Point) float64 { return p.Y })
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
	var low, high float64
	if values = filter(values, numeric.Finite); values != nil {
		low, high = slices.Min(values), slices.Max(values)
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
