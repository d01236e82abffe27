package equation

import (
	"crypto/sha256"
	"fmt"
	"math"
	"math/rand/v2"

	"coarsegrain/registry/expression"
)

// A Split is a set of realizations with a random stream of its own.
type Split string

// The splits.
const (
	Train      Split = "train"
	Validation Split = "validation"
	Test       Split = "test"
)

// A Realization is one draw of an equation's random signals.
type Realization struct {
	// Forcing is nil if the equation has none, and no coefficients.
	Forcing *Forcing

	equation *Equation
	initial  []wave
	drawn    map[string]*expression.Expr // each random name, as a number or a formula in x
}

// A wave is amplitude·sin(frequency·t + 2π·wavenumber·(x - origin)/length + phase).
type wave struct {
	amplitude, frequency, phase float64
	wavenumber, wavenumberY     int
}

// Realize draws realization number index of a split. It is the same on every
// machine and grid, however many others are drawn.
func (e *Equation) Realize(seed uint64, split Split, index int) Realization {
	stream := func(role string) *rand.Rand {
		return rand.New(rand.NewChaCha8(sha256.Sum256(fmt.Appendf(nil, "%s %d %s %d", role, seed, split, index))))
	}
	draw := func(role string, s *RandomSignal) []wave { return s.draw(stream(role), e.Dimensions()) }
	r := Realization{equation: e}
	if e.Initial.Random != nil {
		r.initial = draw("initial", e.Initial.Random)
	}
	switch {
	case e.Forcing.Random != nil && e.Dimensions() > 1:
		r.Forcing = &Forcing{written: []*expression.Expr{e.sumOf(draw("forcing", e.Forcing.Random))}, frequency: e.Forcing.Random.Frequency}
	case e.Forcing.Random != nil:
		r.Forcing = &Forcing{waves: draw("forcing", e.Forcing.Random), frequency: e.Forcing.Random.Frequency}
	case e.forcing != nil:
		r.Forcing = &Forcing{written: []*expression.Expr{e.forcing}, timeline: e.timeline}
	}
	if e.general != nil {
		r.drawn = e.drawNames(stream)
		r.Forcing = e.general.drive(r.Forcing, r.drawn)
	}
	r.Forcing = r.Forcing.Reduced(e.reduction())
	return r
}

func (s *RandomSignal) draw(random *rand.Rand, dimensions int) []wave {
	waves := make([]wave, s.Terms)
	for i := range waves {
		waves[i] = wave{
			amplitude:  s.Amplitude * (2*random.Float64() - 1),
			frequency:  s.Frequency * (2*random.Float64() - 1),
			phase:      2 * math.Pi * random.Float64(),
			wavenumber: s.MinWavenumber + random.IntN(s.MaxWavenumber-s.MinWavenumber+1),
		}
		if w, k := &waves[i], waves[i].wavenumber; dimensions > 1 && k > 0 { // on two sides of a square, as the others mirror them
			if w.wavenumberY = random.IntN(2*k) - k; random.IntN(2) == 0 {
				w.wavenumber, w.wavenumberY = -w.wavenumberY, k
			}
		}
	}
	return waves
}

// sumOf writes waves as a formula.
func (e *Equation) sumOf(waves []wave) *expression.Expr {
	sum, x, y := expression.Const(0), expression.Var("x").Shifted(-e.Origin), expression.Var("y").Shifted(-e.OriginY)
	for _, w := range waves {
		angle := x.Scaled(2 * math.Pi * float64(w.wavenumber) / e.Length).Shifted(w.phase).Plus(expression.Var("t").Scaled(w.frequency))
		if w.wavenumberY != 0 {
			angle = angle.Plus(y.Scaled(2 * math.Pi * float64(w.wavenumberY) / e.LengthY))
		}
		sum = sum.Plus(expression.Apply(expression.Sin, angle).Scaled(w.amplitude))
	}
	return sum
}

// drawNames gives each random name its own stream, so that one more changes no other.
func (e *Equation) drawNames(stream func(role string) *rand.Rand) map[string]*expression.Expr {
	drawn := map[string]*expression.Expr{}
	for name, d := range e.Draws {
		random := stream("random " + name)
		if d.Signal == nil {
			drawn[name] = expression.Const(d.Min + (d.Max-d.Min)*random.Float64())
			continue
		}
		waves := d.Signal.draw(random, e.Dimensions())
		for i := range waves {
			waves[i].frequency = 0
		}
		drawn[name] = e.sumOf(waves)
		for _, orders := range expression.AllOrders(highestInSystem, e.Dimensions())[1:] {
			axis, below := 1-min(1, orders[0]), orders
			below[axis]--
			drawn[expression.DerivedBy(name, orders)] = drawn[expression.DerivedBy(name, below)].Derivative(AxisNames[axis])
		}
	}
	return drawn
}

// Initial returns the state at t = 0 on the fine grid.
func (r Realization) Initial() []float64 {
	fine := r.equation.fineGrid()
	v := make([]float64, fine.Cells)
	switch e := r.equation; {
	case e.general != nil && r.initial == nil:
		v = e.general.start(r.drawn, fine)
	case fine.Dimensions() > 1:
		v = sample(e.sumOf(r.initial), fine, 0)
	case e.initial != nil:
		v = sample(e.initial, fine, 0)
	default:
		newWaveForcing(r.initial, fine).At(v, 0)
	}
	r.equation.reduction().Reduce(v)
	return v
}

// sample returns a formula in x, y and t at the cells of g.
func sample(formula *expression.Expr, g Grid, t float64) []float64 {
	return sampleAll([]*expression.Expr{formula}, g, t)[0]
}

func sampleAll(formulas []*expression.Expr, g Grid, t float64) [][]float64 {
	rows := make([][]float64, len(formulas))
	for i := range rows {
		rows[i] = make([]float64, g.Count())
	}
	atT := expression.SubstituteAll(formulas, map[string]*expression.Expr{"t": expression.Const(t)})
	expression.Compile[float64](atT, AxisNames[:g.Dimensions()]).Run(rows, g.Places())
	return rows
}
