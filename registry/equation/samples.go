package equation

import (
	"cmp"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"coarsegrain/internal/numeric"
	expr "coarsegrain/registry/expression"
)

// The states of a System are known before any is solved for by a few realizations' starts.
const sampledRealizations, samplesOfEach = 16, 4

// starting returns each row's values at the start of a realization, on the fine grid.
func (g *general) starting(index int) [][]float64 {
	e := *g.e
	e.written = &e // which is not reduced
	r, fine := e.Realize(0, "samples", index), e.fineGrid()
	rows := slices.Collect(slices.Chunk(r.Initial(), fine.Count()))
	random := rand.New(rand.NewPCG(1, uint64(index)))
	for field, span := range e.Ranges {
		for i := range rows[field] {
			rows[field][i] = span[0] + (span[1]-span[0])*random.Float64()
		}
	}
	t := g.momentOf(index, r.Forcing, random)
	return append(rows, sampleAll(expr.SubstituteAll(g.coefficientFormulas(), r.drawn), fine, t)...)
}

// takeSamples checks the starts, and keeps some of their states: those at which each row is least
// and greatest, and others by chance. As many again are moved as the solution may move them.
func (g *general) takeSamples() error {
	if len(g.e.Ranges) != 0 && len(g.e.Ranges) != len(g.fields) {
		return fault("units", "there are %d ranges for %d fields", len(g.e.Ranges), len(g.fields))
	}
	g.timeline = newTimeline(g.e.fineGrid(), slices.Concat(g.forcings, g.coefficientFormulas())...)
	names, random := g.rows(), rand.New(rand.NewPCG(0, 0))
	count := max(1, min(sampledRealizations, (1<<(14+2*g.e.Dimensions()))/g.e.PointCount()))
	if !g.e.Random() && g.e.Ranges == nil && !slices.ContainsFunc(g.coefficients, func(c Coefficient) bool { return c.InTime }) {
		count = 1
	}
	for index := range count {
		rows := g.starting(index)
		if err := cmp.Or(g.checkStart(rows, index), g.checkEnds(rows, index)); err != nil {
			return err
		}
		var cells []int
		for range samplesOfEach * sampledRealizations / count {
			cells = append(cells, random.IntN(g.e.PointCount()))
		}
		for _, row := range rows {
			if index < 4 {
				cells = append(cells, max(0, slices.Index(row, slices.Min(row))), max(0, slices.Index(row, slices.Max(row))))
			}
		}
		for _, cell := range cells {
			state := map[string]float64{}
			for row, name := range names {
				state[name] = rows[row][cell]
			}
			g.samples = append(g.samples, state)
		}
	}
	g.sampleEnds()
	for _, state := range g.samples {
		for _, name := range names {
			for _, orders := range g.derivatives() {
				state[expr.DerivedBy(name, orders)] = 0
			}
		}
	}
	g.typical = map[string]float64{}
	for name := range g.samples[0] {
		g.typical[name] = g.spreadOf(name).Mean
	}
	g.fieldSizes = g.sizes()
	sizes := slices.Clone(g.fieldSizes)
	for _, c := range g.coefficients {
		sizes = append(sizes, g.spreadOf(c.Name).Deviation)
	}
	for _, state := range g.samples {
		g.samples = append(g.samples, g.moved(state, sizes, random))
	}
	defined := slices.DeleteFunc(slices.Clone(g.samples), func(state map[string]float64) bool { return !g.admits(state) })
	if len(defined) > 0 {
		g.samples = defined
	}
	return nil
}

func (g *general) derivatives() []expr.Orders {
	return expr.AllOrders(highestInSystem, len(g.along))[1:]
}

// sampleEnds adds the states that a boundary brings in.
func (g *general) sampleEnds() {
	for _, state := range g.samples[:min(len(g.samples), 4*samplesOfEach)] {
		for _, side := range g.allSides() {
			end := maps.Clone(state)
			for field, c := range side {
				if c.kind == givenValue {
					end[g.fields[field]] = c.of.Eval(state)
				}
			}
			if !maps.Equal(end, state) {
				g.samples = append(g.samples, end)
			}
		}
	}
}

func (g *general) admits(state map[string]float64) bool {
	return !slices.ContainsFunc(g.positive, func(f *expr.Expr) bool { return !(f.Eval(state) > 0) }) &&
		!slices.ContainsFunc(g.formulas(), func(f *expr.Expr) bool { return !numeric.Finite(f.Eval(state)) })
}

func (g *general) checkStart(rows [][]float64, index int) error {
	names, fine := g.rows(), g.e.fineGrid()
	where := ""
	if g.e.Random() {
		where = ", in some realizations"
	}
	for row := len(rows) - 1; row >= 0; row-- {
		cell := slices.IndexFunc(rows[row], func(v float64) bool { return !numeric.Finite(v) })
		if c := row - len(g.fields); cell >= 0 && c >= 0 && (index == 0 || !g.coefficients[c].InTime) {
			key := g.keyOf(max(0, slices.IndexFunc(g.formulas(), func(f *expr.Expr) bool { return f.Uses(names[row]) })))
			if c >= g.seen {
				key = "boundary"
			} else if g.lets[names[row]] != nil {
				key = "let." + names[row]
			}
			return fault(key, "%v is %v at %s%s", g.coefficients[c].Formula, rows[row][cell], fine.Where(cell), where)
		} else if cell >= 0 && c < 0 {
			return fault(g.startKey(names[row]), "%s is %v at %s%s", names[row], rows[row][cell], fine.Where(cell), where)
		}
	}
	if g.e.Ranges != nil || g.starts == nil && g.e.Initial.Random == nil {
		return nil // a file has the states
	}
	values := make([]float64, fine.Count())
	for n, f := range g.positive {
		expr.Compile[float64]([]*expr.Expr{f}, names).Run([][]float64{values}, rows)
		if cell := slices.IndexFunc(values, func(v float64) bool { return !(v > 0) }); cell >= 0 {
			name := g.canonical.Positive[n]
			return fault(g.startKey(name), "%s must be positive, and starts at %.3g at %s%s", name, values[cell], fine.Where(cell), where)
		}
	}
	return nil
}

func (g *general) startKey(name string) string {
	if _, given := g.e.Starts[name]; given {
		return "initial." + name
	}
	return "initial"
}

// spreadOf measures a row over the samples, of which those that are not finite do not count.
func (g *general) spreadOf(name string) Spread {
	var values []float64
	for _, state := range g.samples {
		if numeric.Finite(state[name]) {
			values = append(values, state[name])
		}
	}
	if values == nil {
		return Spread{}
	}
	return SpreadOf(values)
}

// sizes estimates how far each field varies: as it does at the start, or as the others, the
// sources and the forcing drive it in the equation's own time.
func (g *general) sizes() []float64 {
	n, k := len(g.fields), g.e.wavenumber()
	sizes, means := make([]float64, n), g.typical
	g.isDriven = make([]bool, n)
	at := g.symbolsAt([]map[string]float64{means})
	time := 1 / cmp.Or(at.frequency(k), k)
	for field, name := range g.fields {
		sizes[field] = math.Sqrt2 * g.spreadOf(name).Deviation
		if sizes[field] == 0 || g.e.Forced() {
			push := g.pushOn(field, time)
			sizes[field], g.isDriven[field] = max(sizes[field], push), g.e.Forced() && push > sizes[field]
		}
	}
	for range n - 1 {
		before := slices.Clone(sizes)
		for _, s := range at {
			for field := range n {
				for other := range n {
					if other != field {
						sizes[field] = max(sizes[field], s.gain(field, other, k)*time*before[other]/2)
					}
				}
			}
		}
	}
	for field, name := range g.fields {
		const rounding = 1e-13
		if !(sizes[field] > rounding*math.Abs(means[name])) || !numeric.Finite(sizes[field]) {
			sizes[field] = cmp.Or(math.Abs(means[name]), 1)
		}
	}
	return sizes
}

// pushOn estimates what the source, the forcing and a gradient at an end add to a field in some time.
func (g *general) pushOn(field int, time float64) float64 {
	rate, change := 0.0, 0.0
	note := func(most *float64, value float64) {
		if numeric.Finite(value) {
			*most = max(*most, math.Abs(value))
		}
	}
	for _, state := range g.samples {
		note(&rate, g.source[field].Eval(state))
		for _, side := range g.allSides() {
			if side != nil && side[field].kind == givenGradient {
				note(&change, side[field].of.Eval(state)/g.e.wavenumber())
			}
		}
	}
	if r := g.e.Forcing.Random; r != nil { // a wave grows until its steepening balances the force
		force := math.Sqrt2 * r.deviation()
		note(&change, min(force*time, math.Sqrt(force/g.e.wavenumber())))
	}
	if g.forcings != nil {
		e := *g.e
		e.written = &e
		e.forcing = g.forcings[field].Substitute(e.Realize(0, "samples", 0).drawn)
		e.timeline = newTimeline(e.fineGrid(), e.forcing)
		varying, uniform := e.pushes(0, 100*time)
		p := cmp.Or(varying, uniform)
		note(&change, min(p.force*time, p.impulse))
	}
	return max(change, rate*time)
}

// moved returns a state nearby, with derivatives. It moves primitives, which stay positive.
func (g *general) moved(state map[string]float64, sizes []float64, random *rand.Rand) map[string]float64 {
	chance := func() float64 { return 2*random.Float64() - 1 }
	next, primitives := maps.Clone(state), maps.Clone(state)
	for field, p := range g.primitives {
		value, size := p.of.Eval(state), sizes[field]
		if g.isDriven[field] { // the starts say nothing of its peaks
			size *= 6
		}
		if slope := math.Abs(p.of.Derivative(g.fields[field]).Eval(g.typical)); numeric.Finite(slope) {
			size *= slope
		}
		if primitives[p.name] = value + size/2*chance(); slices.Contains(g.e.Positive, p.name) {
			primitives[p.name] = value * (1 + min(0.1, size/value)*chance())
		}
	}
	for row, name := range g.rows() {
		size := sizes[row]
		if row < len(g.fields) {
			next[name] = g.primitives[row].field.Eval(primitives)
		}
		for _, orders := range g.derivatives() {
			scaled := size
			for range orders.Total() {
				scaled *= g.e.wavenumber()
			}
			next[expr.DerivedBy(name, orders)] = scaled * chance()
		}
	}
	return next
}

// inSystemUnits is InOwnUnits for a System. A level is taken off only where it would drown the variation.
func (e *Equation) inSystemUnits(run Run) Definition {
	d := e.Definition
	if run.Fields == nil && run.Data != (Spread{}) {
		run.Fields = []Spread{run.Data}
	}
	d.Units, d.Range, d.Ranges, d.Times = Units{}, [2]float64{}, nil, [2]float64{}
	if e.CoefficientsChange() {
		d.Times = [2]float64{run.From, run.Until}
	}
	for _, s := range run.Fields {
		d.Ranges = append(d.Ranges, s.Range)
	}
	fresh, err := New(d)
	if err != nil {
		return d
	}
	const digits, drowned = 6, 8
	scaleOf := func(mean, size float64) Scale {
		s := Scale{Size: numeric.Round(size, digits)}
		if math.Abs(mean) > drowned*size {
			s.Level = numeric.Round(mean, min(17, int(math.Log10(math.Abs(mean)/size))+digits-2))
		}
		return s
	}
	g, k := fresh.general, fresh.smoothWavenumber()
	u := Units{Length: numeric.Round(1/k, digits), Time: numeric.Round(1/fresh.Frequency(k), digits-2)}
	for field, name := range g.fields {
		s := scaleOf(g.typical[name], g.fieldSizes[field])
		if slices.ContainsFunc(g.along, func(d *direction) bool { return d.odd[field] }) {
			s.Level = 0
		}
		if field == 0 {
			u.Level, u.Size = s.Level, s.Size
		} else {
			u.Others = append(u.Others, s)
		}
	}
	for _, c := range g.coefficients[:g.seen] {
		if u.Coefficients == nil {
			u.Coefficients = map[string]Scale{}
		}
		s := g.spreadOf(c.Name)
		u.Coefficients[c.Name] = scaleOf(s.Mean, cmp.Or(math.Sqrt2*s.Deviation, math.Abs(s.Mean), 1))
	}
	d.Units = u
	return d
}
