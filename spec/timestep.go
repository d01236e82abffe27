package spec

import (
	"cmp"
	"fmt"
	"math"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/suggest"
	"coarsegrain/registry/loss"
	"coarsegrain/registry/variant"
)

// The words that time_step may be, beside a length of time.
const (
	adaptiveStep = "adaptive"
	automatic    = "auto"
)

var timeStep = kind{
	isReal: true, schema: object{"type": []string{"number", "string"}, "exclusiveMinimum": 0, "examples": []string{adaptiveStep, automatic}},
	parse: func(text string) (any, error) {
		if word := suggest.Fold(text); word == adaptiveStep || word == automatic {
			return word, nil
		}
		step, err := positive.parse(text)
		if err != nil {
			err = fmt.Errorf("%w (it is %s, %s or a length of time)", err, adaptiveStep, automatic)
		}
		return step, err
	},
}

func learnsStep(d *draft) bool      { return d.TimeStep > 0 }
func stepsAdaptively(d *draft) bool { return d.variant.Stepper == variant.Adaptive && !learnsStep(d) }

// ahead returns a time that the spec gives in a row below the present one, or 0.
func (d *draft) ahead(path string) float64 {
	time, _ := d.point.given(keyAt[path]).(float64)
	return time
}

// times returns how often short fits into long, and whether it does so evenly.
func times(short, long float64) (count float64, evenly bool) {
	const rounding = 1e-9 // 0.3/0.1 is just under 3
	count = math.Floor(long / short * (1 + rounding))
	return count, count >= 1 && long/short <= count*(1+rounding)
}

// part is the longest even part of a time that is at most longest.
func part(time, longest float64) float64 {
	count, evenly := times(longest, time)
	if !evenly {
		count++
	}
	return numeric.Round(time/count, 15)
}

// mostSubsteps bounds the steps from one state of a file to the next, as training goes through them all.
const mostSubsteps = 16

func (d *draft) defaultTimeStep() any {
	e := d.facts.equation
	measure := d.point.given(keyAt["loss.name"])
	byDefault := d.variant.LearnsStep || (len(d.Equation.Fields) > 1 || isPlane(d)) && (measure == nil || measure == loss.Step)
	if d.point.given(keyAt["time_step"]) != automatic && !byDefault || e == nil || checkFactor(d) != nil {
		return nil
	}
	step := e.LearnedStep(d.Settings(e).Grid)
	horizon := cmp.Or(d.ahead("evaluation.horizon"), d.usualHorizon(d.duration()))
	if interval := d.ahead("data.interval"); hasFile(d) && step < interval {
		return part(interval, max(step, interval/mostSubsteps))
	} else if hasFile(d) {
		const fewestScored = 10
		count, _ := times(interval, min(step, horizon))
		return numeric.Round(interval*max(1, min(count, float64(d.fileSummary().testTimes/fewestScored))), 15)
	}
	step = numeric.RoundDown(min(step, horizon/2))
	if interval := d.ahead(keyInterval.path); interval > 0 {
		return part(interval, step)
	} else if keepsOwnTime(d) { // so that a model is scored at the times of its rivals
		return part(d.usualInterval(min(horizon, d.duration()), d.duration()), step)
	}
	return step
}

func checkTimeStep(d *draft) *conflict {
	if !learnsStep(d) {
		return nil
	}
	path, interval := keyInterval.path, d.Evaluation.Interval
	_, fits := times(d.TimeStep, interval)
	advice := ""
	if hasFile(d) {
		path, interval = "data.interval", d.Data.Interval
		substeps, divides := times(d.TimeStep, interval)
		_, isMultiple := times(interval, d.TimeStep)
		fits, advice = divides && substeps <= mostSubsteps || isMultiple, fmt.Sprintf(" into at most %d parts, or be a multiple of it", mostSubsteps)
	}
	if fits {
		return nil
	}
	return &conflict{
		paths: []string{"time_step", path}, toValue: true,
		message: fmt.Sprintf("time_step %g must divide %s %g%s (try %g)", d.TimeStep, path, interval, advice, part(interval, max(d.TimeStep, interval/mostSubsteps))),
	}
}
