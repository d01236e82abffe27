package report

import (
	"math"

	"coarsegrain/results/report/internal/figure"
)

// profiles has a row for each field and a column for each grid. Lines show how sharp
// a front is and what happens at a wall, which colours do not.
func profiles(scenes []scene, methods []method) *figure.Figure {
	const mostColumns = 3
	scenes = spread(scenes, mostColumns)
	f := &figure.Figure{Width: figure.PageWidth}
	for field, name := range scenes[0].exact.Fields {
		row := figure.Row{Height: 100, ShareY: true}
		for _, s := range scenes {
			s, time := s.field(field), s.lastSharedTime()
			title := joinTitles(s.title, "t = "+brief(time))
			panel := figure.Panel{Name: joinTitles(name, title), X: figure.Axis{Label: "x"}, Y: figure.Axis{Label: name}}
			if field == 0 {
				panel.Title = title
			}
			for i, solution := range s.solutions {
				if solution != nil && solution.at(time) != nil {
					panel.Series = append(panel.Series, methods[i].curve(solution.at(time)))
				}
			}
			panel.Series = append(panel.Series, figure.Series{Label: "exact", Style: dashed(exactStyle, 2), Points: s.exact.at(time)})
			row.Panels = append(row.Panels, panel)
		}
		f.Rows = append(f.Rows, row)
	}
	return f
}

// lastSharedTime is the last within the horizon at which every solution has an output,
// or else the exact one's last.
func (s scene) lastSharedTime() float64 {
	last := min(len(s.exact.Values)-1, int(s.config.Evaluation.Horizon/s.exact.Interval+1e-6))
	for i := last; i > last/2; i-- {
		time, shared := float64(i)*s.exact.Interval, true
		for _, solution := range s.solutions {
			shared = shared && (solution == nil || solution.output(time) >= 0)
		}
		if shared {
			return time
		}
	}
	return float64(last) * s.exact.Interval
}

// output is the number of the one at a time, or -1 if none was asked for then.
func (s Solution) output(time float64) int {
	if i := math.Round(time / s.Interval); math.Abs(i-time/s.Interval) < 1e-6 && int(i) < s.Times {
		return int(i)
	}
	return -1
}

// at is nil if the solution has no state at that time.
func (s Solution) at(time float64) []figure.Point {
	if i := s.output(time); i >= 0 && i < len(s.Values) {
		return Snapshots{FirstX: s.FirstX, Dx: s.Dx, Values: s.Values}.points(i)
	}
	return nil
}
