package spec

import (
	"cmp"

	"coarsegrain/internal/numeric"
)

const outputInterval, usualDuration = 0.1, 100.0

// keepsOwnTime holds where the default times follow from the equation. Those of a plain one are
// fixed, as studies count on them.
func keepsOwnTime(d *draft) bool {
	_, isPapers := paperSettings[d.base]
	return !isPapers && withoutFile(d) && d.facts.equation != nil && d.facts.equation.System() != nil
}

// duration is that of the rollouts, for rows above its own.
func (d *draft) duration() float64 {
	if given := d.ahead("evaluation.duration"); given > 0 || !keepsOwnTime(d) {
		return cmp.Or(given, usualDuration)
	}
	ownTimes := 40 / float64(d.Equation.Dimensions()) // in which a wave crosses a line twice, and a plane once
	return max(numeric.Round(ownTimes*numeric.RoundDown(d.facts.equation.OwnTime()), 15), d.ahead("evaluation.horizon"), d.ahead(keyInterval.path), d.ahead("time_step"))
}

func (d *draft) usualHorizon(duration float64) float64 {
	if keepsOwnTime(d) {
		return duration / 4 * float64(d.Equation.Dimensions())
	}
	return cmp.Or(paperSettings[d.base].horizon, duration/10)
}

func (d *draft) usualInterval(horizon, duration float64) float64 {
	if keepsOwnTime(d) {
		return numeric.Round(min(horizon, max(horizon/10, duration/1000)), 15)
	}
	return min(outputInterval, horizon)
}

// A file's rollouts are scored at its own times, so the defaults below make
// room for however long a time step it has.

func (d *draft) defaultDuration() any {
	if hasFile(d) {
		return usualDuration * max(1, d.Data.Interval)
	}
	return d.duration()
}

func (d *draft) defaultHorizon() any {
	horizon := max(d.usualHorizon(d.Evaluation.Duration), d.TimeStep)
	if hasFile(d) {
		horizon = max(horizon, d.Data.Interval)
	} else if interval, ok := d.point.given(keyInterval).(float64); ok {
		horizon = max(horizon, interval)
	}
	return min(horizon, d.Evaluation.Duration)
}

// defaultInterval is a whole number of learned steps.
func (d *draft) defaultInterval() any {
	interval := d.usualInterval(d.Evaluation.Horizon, d.Evaluation.Duration)
	if count, evenly := times(d.TimeStep, interval); learnsStep(d) && !evenly {
		return numeric.Round(max(1, count)*d.TimeStep, 15)
	}
	return interval
}

func (d *draft) scoreAtFileTimes() {
	if hasFile(d) {
		d.Evaluation.Interval = max(d.Data.Interval, d.TimeStep)
	}
}
