package spec

import (
	"cmp"
	"fmt"
	"sync"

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
		if q.Fields = d.fileSummary().fields; q.Fields != nil {
			q.Data = q.Fields[0]
		}
	} else if d.Equation.Forcing.Expression != "" {
		q.Until = d.Equation.Warmup + cmp.Or(d.ahead("evaluation.duration"), usualDuration)
	}
	if d.facts.equation.CoefficientsChange() {
		q.Until = d.Equation.Warmup + d.duration()
	}
	own, known := d.facts.inOwnUnits.Load(fmt.Sprint(q))
	if !known {
		own = d.facts.equation.InOwnUnits(q.Run, q.isBuiltin)
		d.facts.inOwnUnits.Store(fmt.Sprint(q), own)
	}
	inOwn := own.(equation.Definition)
	d.Equation.Units, d.Equation.Range, d.Equation.Ranges, d.Equation.Times = inOwn.Units, inOwn.Range, inOwn.Ranges, inOwn.Times
	d.facts = factsOf(d.Equation)
}

type fileSummary struct {
	fields    []equation.Spread
	testTimes int // of one realization
	inFile    int // the realizations of a file that is too large to be read whole, else 0
}

var fileSummaries sync.Map // by the file's content, and how it is read

// fileSummary is zero for a file that cannot be read, which is reported when it is checked.
func (d *draft) fileSummary() fileSummary {
	given := func(path string) string { text, _ := d.point.given(keyAt[path]).(string); return text }
	data := Data{File: d.Data.File, Array: given("data.array"), Axes: given("data.axes"), Fields: given("data.fields"), Interval: d.ahead("data.interval"), Parts: sampleParts}
	e := d.facts.equation
	if e == nil {
		return fileSummary{}
	}
	key := [...]any{d.point[keyFile.index].digest, data.Array, data.Axes, data.Fields, e.Points, ""}
	if e.System() != nil { // whose primitives depend on its parameters
		key[len(key)-1] = fmt.Sprint(e.Fields, e.Let, e.Parameters, e.Positive, e.BoundedAlong(0), e.Origin, e.Length, e.PointsY, e.BoundedAlong(1), e.OriginY, e.LengthY)
	}
	if known, ok := fileSummaries.Load(key); ok {
		return known.(fileSummary)
	}
	var summary fileSummary
	if file, err := data.Read(e); err == nil {
		if summary.testTimes, summary.inFile = file.Times, file.InFile; file.Realizations < 3 {
			summary.testTimes /= 5
		}
		for f := range e.FieldNames() {
			var parts [][]float64
			for n := range file.Realizations * file.Times {
				parts = append(parts, file.State(n/file.Times, n%file.Times)[f*e.PointCount():][:e.PointCount()])
			}
			summary.fields = append(summary.fields, equation.SpreadOf(parts...))
		}
	}
	fileSummaries.Store(key, summary)
	return summary
}
