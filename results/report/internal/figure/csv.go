package figure

import (
	"bytes"
	"encoding/csv"
	"math"
	"slices"
	"strconv"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/textfile"
)

// The columns of a figure's numbers.
const (
	panelColumn = iota
	seriesColumn
	xColumn
	yColumn
	lowColumn
	highColumn
	valueColumn
	labelColumn
	divergedColumn
	columnCount
)

type csvRow [columnCount]string

var (
	header          = csvRow{"panel", "series", "x", "y", "low", "high", "value", "label", "diverged"}
	divergenceWords = map[Divergence]string{SomeDiverged: "some", Diverged: "yes"}
)

// csv gives a row for every point and every cell of a heatmap, with the columns that any row uses.
func (f *Figure) csv() []byte {
	used := [columnCount]bool{panelColumn: true, xColumn: true, yColumn: true}
	f.eachPanel(func(p *Panel) {
		used[valueColumn] = used[valueColumn] || p.Heatmap != nil
		p.pointRows(func(row csvRow) {
			for i, cell := range row {
				used[i] = used[i] || cell != ""
			}
		})
	})
	var out bytes.Buffer
	w := csv.NewWriter(&out)
	cells := make([]string, 0, columnCount)
	write := func(row csvRow) {
		cells = cells[:0]
		for i, cell := range row {
			if used[i] {
				cells = append(cells, cell)
			}
		}
		_ = w.Write(cells) // a buffer does not fail
	}
	write(header)
	f.eachPanel(func(p *Panel) {
		p.pointRows(write)
		p.heatmapRows(write)
	})
	w.Flush()
	return out.Bytes()
}

func (p *Panel) pointRows(emit func(csvRow)) {
	for _, s := range p.Series {
		if s.Kind == Guide {
			continue
		}
		for _, point := range s.Points {
			row := csvRow{
				panelColumn: textfile.Cell(p.Name), seriesColumn: textfile.Cell(s.Label),
				xColumn: NumberCell(point.X), yColumn: NumberCell(point.Y),
				labelColumn: textfile.Cell(point.Label), divergedColumn: divergenceWords[point.Divergence],
			}
			if i := slices.IndexFunc(p.X.Ticks, func(t Tick) bool { return t.Value == point.X }); p.X.Named && i >= 0 {
				row[xColumn] = textfile.Cell(p.X.Ticks[i].Label)
			}
			if point.Low < point.High {
				row[lowColumn], row[highColumn] = NumberCell(point.Low), NumberCell(point.High)
			}
			emit(row)
		}
	}
}

// heatmapRows rounds to five digits: heatmaps are large, and no colour shows more.
func (p *Panel) heatmapRows(emit func(csvRow)) {
	if p.Heatmap == nil {
		return
	}
	xs := make([]string, p.Heatmap.X.Count)
	for i := range xs {
		xs[i] = digits(p.Heatmap.X.At(i), digitsFor(6, p.Heatmap.X.At(0), p.Heatmap.X.At(len(xs)-1)))
	}
	count := digitsFor(5, slices.Concat(p.Heatmap.Values...)...)
	row := csvRow{panelColumn: textfile.Cell(p.Name)}
	for j, values := range p.Heatmap.Values {
		row[yColumn] = digits(p.Heatmap.Y.At(j), digitsFor(6, p.Heatmap.Y.At(0), p.Heatmap.Y.At(len(p.Heatmap.Values)-1)))
		for i, value := range values {
			row[xColumn], row[valueColumn] = xs[i], digits(value, count)
			emit(row)
		}
	}
}

// digitsFor returns how many digits show that many of the values' range, whatever their level.
func digitsFor(count int, values ...float64) int {
	values = slices.DeleteFunc(values, func(x float64) bool { return !numeric.Finite(x) })
	if len(values) == 0 {
		return count
	}
	low, high := slices.Min(values), slices.Max(values)
	if lost := math.Log10(max(high, -low) / (high - low)); lost > 0 {
		count += int(min(math.Round(lost), 17))
	}
	return min(count, 15)
}

// NumberCell writes x exactly, and leaves the cell empty if x is not finite.
func NumberCell(x float64) string { return digits(x, -1) }

func digits(x float64, count int) string {
	if !numeric.Finite(x) {
		return ""
	}
	return strconv.FormatFloat(x, 'g', count, 64)
}
