package equation

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"coarsegrain/internal/numeric"
	"coarsegrain/registry/expression"
)

// scales are rough sizes of the solutions, estimated before any is computed.
type scales struct {
	// states are scattered over the values that v and its derivatives may take.
	states []map[string]float64
	// slopes hold ∂J/∂v^(k) at each state where the flux is defined.
	slopes [][highestInFlux + 1]float64
	// symbols take their place in a System.
	symbols symbols
	// wavenumber is the highest in the random signals, in radians a unit of length.
	wavenumber float64
}

func (e *Equation) estimateScales() scales {
	low, high := e.valueRange(e.wavenumber())
	return scalesOver(e.reduced.flux, low, high, e.wavenumber())
}

func (e *Equation) wavenumber() float64 {
	length := min(e.Length, cmp.Or(e.LengthY, e.Length))
	k := 2 * math.Pi / length
	for _, random := range e.RandomSignals() {
		k = max(k, 2*math.Pi*float64(random.MaxWavenumber)/length)
	}
	return k
}

// smoothWavenumber is that of the shortest wave that matters in a resolved solution:
// one of 32 fine points, or the random signals' shortest.
func (e *Equation) smoothWavenumber() float64 {
	return max(e.wavenumber(), math.Pi/(16*e.fineGrid().Dx))
}

func scalesOver(flux *expression.Expr, low, high, wavenumber float64) scales {
	s := scales{wavenumber: wavenumber}
	var partials []*expression.Expr
	for _, name := range Derivatives[:highestInFlux+1] {
		partials = append(partials, flux.Derivative(name))
	}

	const count = 32
	random := rand.New(rand.NewPCG(0, 0))
	for n := range count {
		state, size := map[string]float64{"v": low + (high-low)*float64(n)/(count-1)}, (high-low)/2
		for _, name := range Derivatives[1:] {
			size *= s.wavenumber
			state[name] = size * (2*random.Float64() - 1)
		}
		var slopes [highestInFlux + 1]float64
		for k, partial := range partials {
			slopes[k] = partial.Eval(state)
		}
		s.states = append(s.states, state)
		if !slices.ContainsFunc(slopes[:], func(x float64) bool { return !numeric.Finite(x) }) {
			s.slopes = append(s.slopes, slopes)
		}
	}
	return s
}

// deviation is the root mean square of the signal: a term's mean square is Amplitude²/6.
func (r *RandomSignal) deviation() float64 { return r.Amplitude * math.Sqrt(float64(r.Terms)/6) }

// valueRange estimates the least and greatest reduced v.
func (e *Equation) valueRange(wavenumber float64) (low, high float64) {
	u, ends := e.Units.OrOnes(), make([]float64, 2)
	switch {
	case e.Range != [2]float64{}:
		ends[0], ends[1] = e.Range[0], e.Range[1]
		u.Reduce(ends)
	case e.Initial.Random != nil: // peaks reach about twice the deviation
		ends[0], ends[1] = -2*e.Initial.Random.deviation(), 2*e.Initial.Random.deviation()
		u.Reduce(ends)
	case e.initial != nil:
		values := sample(e.initial, e.fineGrid(), 0)
		ends[0], ends[1] = slices.Min(values), slices.Max(values)
		u.Reduce(ends)
	}
	driven := 0.0
	switch {
	case e.Forcing.Random != nil: // a wave grows until its steepening, v²·k/2, balances the force
		force := 2 * e.Forcing.Random.deviation() * u.Time / u.Size
		driven = 2 * math.Sqrt(2*force/(wavenumber*u.Length))
	case e.forcing != nil, ends[0] == ends[1]: // the units stand for the forcing, or for data from elsewhere
		driven = 1
	}
	return ends[0] - driven, ends[1] + driven
}

// frequency bounds how fast a small wave of wavenumber k changes on a typical
// state: Σ_j |∂J/∂v^(j)|·k^(j+1).
func (s scales) frequency(k float64) float64 {
	fastest := s.symbols.frequency(k)
	for _, slopes := range s.slopes {
		sum := 0.0
		for _, slope := range slices.Backward(slopes[:]) {
			sum = (sum + math.Abs(slope)) * k
		}
		fastest = max(fastest, sum)
	}
	if fastest == 0 || math.IsNaN(fastest) {
		return k // the flux is flat or undefined there, so assume unit speed
	}
	return fastest
}

// Frequency bounds how fast a small wave of wavenumber k changes on a typical state.
func (e *Equation) Frequency(k float64) float64 { return e.scales().frequency(k) }

// OwnTime is that in which the shortest wave of the random signals, or else one of a
// third of the domain, turns by a radian. A System takes its median state, since a
// source is far faster at its extreme ones than its solutions are.
func (e *Equation) OwnTime() float64 {
	k, all := max(e.wavenumber(), 6*math.Pi/e.Length), e.scales().symbols
	var frequencies []float64
	for i := range all {
		if frequency := all[i : i+1].frequency(k); frequency > 0 {
			frequencies = append(frequencies, frequency)
		}
	}
	if slices.Sort(frequencies); frequencies != nil {
		return 1 / frequencies[len(frequencies)/2]
	}
	return 1 / e.Frequency(k)
}

// StableStep estimates a time step at which explicit schemes on the grid are stable.
func (e *Equation) StableStep(g Grid) float64 { return 1 / e.scales().frequency(math.Pi/g.Dx) }

// LongestStep estimates the step that a rollout settles on where stability limits it.
// It is longer than StableStep, since stencils take the shortest wave for one of
// wavenumber about 2/Δx, not π/Δx.
func (e *Equation) LongestStep(g Grid) float64 { return 2 / e.scales().frequency(2/g.Dx) }

// LossStep is the default step of the integrated loss: one that the fine scheme can take.
func (e *Equation) LossStep() float64 { return numeric.RoundDown(e.StableStep(e.fineGrid())) }

// RolloutStep is the default step of rollouts in training, which is stable on the
// grid with room to spare.
func (e *Equation) RolloutStep(g Grid) float64 { return numeric.RoundDown(2 * e.StableStep(g)) }

// MaxStep is the default limit on a rollout's step: a quarter of the time in which
// the forcing, the signals' waves or a wave of 32 fine points turn by a radian.
func (e *Equation) MaxStep() float64 {
	fastest := e.scales().frequency(e.smoothWavenumber())
	if e.Forcing.Random != nil {
		fastest = max(fastest, e.Forcing.Random.Frequency)
	}
	return numeric.RoundDown(0.25 / fastest)
}

// LearnedStep estimates the longest step that a network of a few layers can learn. In it
// a wave travels two cells, and neither dispersion nor diffusion carries it much further.
func (e *Equation) LearnedStep(g Grid) float64 {
	reaches := [...]float64{1.8, 2, 0.12, 0.5} // of ∂J/∂v^(k)·dt/Δx^(k+1)
	fastest := e.scales().symbols.learnedRate(g.Dx)
	for _, slopes := range e.scales().slopes {
		for k, reach := range reaches {
			fastest = max(fastest, math.Abs(slopes[k])/math.Pow(g.Dx, float64(k+1))/reach)
		}
		// An unstable wave may grow by a third, as its solution soon outgrows these estimates.
		if slopes[1] > 0 && slopes[3] > 0 {
			fastest = max(fastest, slopes[1]*slopes[1]/(4*slopes[3])/0.3)
		}
	}
	if e.Forcing.Random != nil {
		fastest = max(fastest, 4*e.Forcing.Random.Frequency)
	}
	return numeric.RoundDown(1 / cmp.Or(fastest, 1/e.LongestStep(g)))
}
