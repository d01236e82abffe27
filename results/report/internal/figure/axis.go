package figure

import (
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"

	"coarsegrain/internal/slice"
)

// largest bounds what is plotted, so that ranges and their margins cannot overflow.
const largest = 1e100

// extent is the range of the values that an axis can show.
type extent struct {
	log       bool
	low, high float64
}

func newExtent(a Axis) extent { return extent{log: a.Log, low: math.Inf(1), high: math.Inf(-1)} }

func showable(x float64, log bool) bool { return math.Abs(x) < largest && (!log || x > 1/largest) }

func (e *extent) include(values ...float64) {
	for _, x := range values {
		if showable(x, e.log) {
			e.low, e.high = min(e.low, x), max(e.high, x)
		}
	}
}

// at is the value a fraction of the way along the axis.
func (e extent) at(fraction float64) float64 {
	if e.log {
		return e.low * math.Pow(e.high/e.low, fraction)
	}
	return e.low + fraction*(e.high-e.low)
}

// settle turns the extent of the data into the range of the axis.
func (e extent) settle(a Axis, margin float64) extent {
	if a.Min < a.Max {
		return extent{e.log, a.Min, a.Max}
	}
	for _, tick := range a.Ticks {
		e.include(tick.Value)
	}
	if a.Ceiling > max(e.low, 0) {
		e.high = min(e.high, a.Ceiling)
	}
	if e.low > e.high {
		e.low, e.high = 1, 1
	}
	if e.high-e.low <= 1e-9*math.Abs(e.high) {
		if e.log {
			return extent{true, e.low / 2, e.high * 2}
		}
		half := max(math.Abs(e.high)/2, 0.5)
		return extent{false, e.low - half, e.high + half}
	}
	return extent{e.log, e.at(-margin), e.at(1 + margin)}
}

// ticks marks the range with about count labels.
func (e extent) ticks(a Axis, count float64) []plot.Tick {
	switch {
	case a.Ticks != nil:
		return slice.Map(a.Ticks, func(tick Tick) plot.Tick {
			return plot.Tick{Value: tick.Value, Label: shorten(tick.Label, textStyle(smallSize, 0, 0), vg.Inch)}
		})
	case e.log && e.high/e.low > 5:
		return logTicks(e.low, e.high, count, a.Plain)
	}
	return linearTicks(e.low, e.high, count)
}

// linearTicks steps by 1, 2 or 5 times a power of ten, and gives at least two ticks.
func linearTicks(low, high, count float64) []plot.Tick {
	rough := (high - low) / max(count, 2)
	unit := math.Pow(10, math.Floor(math.Log10(rough)))
	var ticks []plot.Tick
	for _, multiple := range []float64{10, 5, 2, 1, 0.5} {
		step := multiple * unit
		if step > 1.6*rough {
			continue
		}
		ticks = nil
		for i := math.Ceil(low/step - 1e-9); i <= high/step+1e-9 && len(ticks) < 100; i++ {
			ticks = append(ticks, plot.Tick{Value: i * step, Label: Number(i * step)})
		}
		if len(ticks) >= 2 {
			break
		}
	}
	return ticks
}

func logTicks(low, high, count float64, plain bool) []plot.Tick {
	first, last := int(math.Floor(math.Log10(low))), int(math.Ceil(math.Log10(high)))
	decades := math.Log10(high / low)
	stride := int(math.Ceil(decades / (1.5 * max(count, 2))))
	var ticks []plot.Tick
	for exponent := first; exponent <= last; exponent++ {
		for digit := 1; digit <= 9 && (digit == 1 || decades < 7); digit++ {
			tick := plot.Tick{Value: float64(digit) * math.Pow10(exponent)}
			if tick.Value < low || tick.Value > high {
				continue
			}
			labelled := digit == 1 && exponent%stride == 0 ||
				decades < 1.2 && (digit == 2 || digit == 5) || decades >= 1.2 && decades < 2 && digit == 3
			if labelled && plain {
				tick.Label = Number(tick.Value)
			} else if labelled {
				tick.Label = scientific(strconv.Itoa(digit), exponent)
			}
			ticks = append(ticks, tick)
		}
	}
	return ticks
}

// Number writes x for a reader, without the noise of rounding.
func Number(x float64) string {
	if x == 0 {
		return "0"
	}
	mantissa, power, _ := strings.Cut(strconv.FormatFloat(x, 'e', 9, 64), "e")
	if exponent, _ := strconv.Atoi(power); exponent < -4 || exponent > 5 {
		return scientific(strings.TrimSuffix(strings.TrimRight(mantissa, "0"), "."), exponent)
	}
	return strings.Replace(strconv.FormatFloat(x, 'g', 10, 64), "-", "−", 1)
}

func scientific(mantissa string, exponent int) string {
	power := "10" + strings.Map(func(r rune) rune {
		if r == '-' {
			return '⁻'
		}
		return superscripts[r-'0']
	}, strconv.Itoa(exponent))
	if mantissa == "1" {
		return power
	}
	return strings.Replace(mantissa, "-", "−", 1) + "×" + power
}

// configure sets up a gonum axis.
func configure(axis *plot.Axis, e extent, ticks []plot.Tick) {
	axis.Min, axis.Max = e.low, e.high
	if e.log {
		axis.Scale = plot.LogScale{}
	}
	axis.Padding = 0
	axis.Width = 0 // the chart draws a whole frame
	axis.Tick.Color = ink
	axis.Tick.Length = 2.5
	axis.Tick.Label = textStyle(smallSize, axis.Tick.Label.XAlign, axis.Tick.Label.YAlign)
	axis.Tick.Marker = plot.ConstantTicks(ticks)
	axis.Label.TextStyle = textStyle(labelSize, text.XCenter, text.YBottom)
	axis.Label.Padding = 2
}

func hideLabels(axis *plot.Axis) {
	var ticks plot.ConstantTicks
	for _, tick := range axis.Tick.Marker.Ticks(axis.Min, axis.Max) {
		if !tick.IsMinor() {
			ticks = append(ticks, plot.Tick{Value: tick.Value})
		}
	}
	axis.Tick.Marker, axis.Label.Text = ticks, ""
}

// spaceLabels keeps the labels of a horizontal axis apart: names are slanted, and
// of numbers some are dropped.
func spaceLabels(axis *plot.Axis, named bool, length vg.Length) {
	ticks := axis.Tick.Marker.Ticks(axis.Min, axis.Max)
	width := axis.Tick.Label.Width
	if named && len(crowded(axis, ticks, length, width)) > 0 {
		axis.Tick.Label = turned(textStyle(smallSize, text.XRight, text.YCenter), 40)
		width = func(string) vg.Length { return smallSize * 1.3 }
	}
	for _, i := range crowded(axis, ticks, length, width) {
		ticks[i].Label = ""
	}
}

// crowded lists the ticks whose labels would touch the one before.
func crowded(axis *plot.Axis, ticks []plot.Tick, length vg.Length, width func(string) vg.Length) []int {
	const space = 3
	var indices []int
	free := vg.Length(math.Inf(-1))
	for i, tick := range ticks {
		if tick.IsMinor() {
			continue
		}
		centre, half := length*vg.Length(axis.Norm(tick.Value)), width(tick.Label)/2
		if centre-half < free {
			indices = append(indices, i)
		} else {
			free = centre + half + space
		}
	}
	return indices
}
