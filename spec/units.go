package spec

import (
	"cmp"
	"fmt"
	"sync"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/registry/equation"
)

// chooseUnits gives a sound equation its own units.
func (d *draft) chooseUnits() {
	type question struct {
		equation.Run
		isBuiltin bool
	}
	q := question{isBuiltin: d.base != ""}
	for _, builtin := range builtinFacts() {
		q.isBuiltin = q.isBuiltin || d.facts.id == builtin.id
	}
	// The rows of data and evaluation lie below the equation's, and are not yet resolved.
	if hasFile(d) {
		q.Data = d.fileSummary().Spread
	} else if d.Equation.Forcing.Expression != "" {
		q.Until = d.Equation.Warmup + cmp.Or(d.ahead("evaluation.duration"), usualDuration)
	}
	own, known := d.facts.inOwnUnits.Load(fmt.Sprint(q))
	if !known {
		own = d.facts.equation.InOwnUnits(q.Run, q.isBuiltin)
		d.facts.inOwnUnits.Store(fmt.Sprint(q), own)
	}
	inOwn := own.(equation.Definition)
	d.Equation.Units, d.Equation.Range, d.Equation.Ranges = inOwn.Units, inOwn.Range, inOwn.Ranges
	d.facts = factsOf(d.Equation)
}

type fileSummary struct {
	equation.Spread
	testTimes int // of one realization
}

var fileSummaries sync.Map // by the file's content, and how it is read

// fileSummary is zero for a file that cannot be read, which is reported when it is checked.
func (d *draft) fileSummary() fileSummary {
	array, _ := d.point.given(keyAt["data.array"]).(string)
	axes, _ := d.point.given(keyAt["data.axes"]).(string)
	key := [...]any{d.point[keyFile.index].digest, array, axes, d.Equation.Points}
	if known, ok := fileSummaries.Load(key); ok {
		return known.(fileSummary)
	}
	var states [][]float64
	var summary fileSummary
	if file, err := arrayfile.Read(d.Data.File, arrayfile.Options{Array: array, Axes: axes, Points: []int{d.Equation.Points}}); err == nil {
		if summary.testTimes = file.Times; file.Realizations < 3 {
			summary.testTimes /= 5
		}
		for n := range file.Realizations * file.Times {
			states = append(states, file.State(n/file.Times, n%file.Times))
		}
	}
	summary.Spread = equation.SpreadOf(states...)
	fileSummaries.Store(key, summary)
	return summary
}
