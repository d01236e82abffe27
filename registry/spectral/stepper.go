package spectral

import (
	"context"
	"fmt"
	"slices"

	"coarsegrain/internal/simd"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
)

// A stepper advances the spectra of one batch, all lanes by the same step.
type stepper struct {
	*operator
	state []float64
	// kept holds each stage's spectra of what the fields pack, but the last's, and
	// sources those of what they also pack.
	kept, sources [stages][]float64
	forcing       [][]float64 // its spectra at each half step, if any lane has one

	drives [lanes]drive
	times  [lanes]float64 // at the start of advance
	room   states
	cuts   int                         // steps that cover has halved
	lines  map[float64]*[stages][]pass // by step
}

// A drive is what acts on one problem from outside. Either part may be nil.
type drive struct {
	force, coefficients equation.OnGrid
	changes             bool // the coefficients do
}

// A pass is the arguments of one Mix.
type pass struct {
	dst, src []float64
	mixture  *simd.Mixture
}

// newStepper checks that the problems suit the equation and the grid.
func newStepper(e *equation.Equation, grid equation.Grid, dealias bool, problems []integrator.Problem) (*stepper, error) {
	o, err := newOperator(e, grid, dealias)
	if err != nil {
		return nil, err
	}
	s := &stepper{operator: o, state: o.spectra(), room: newStates(grid.Rows() * grid.Cells), lines: map[float64]*[stages][]pass{}}
	for stage := range stages {
		if stage < stages-1 {
			s.kept[stage] = s.spectra()
		}
		if slices.ContainsFunc(o.fields, func(f field) bool { return f.alsoPacked != nil }) {
			s.sources[stage] = s.spectra()
		}
	}
	for index, p := range problems {
		switch {
		case len(p.Initial) != grid.Size():
			return nil, fmt.Errorf("problem %d has %d initial values for %d cells", index, len(p.Initial), grid.Size())
		case o.coefficients != nil && p.Forcing == nil:
			return nil, fmt.Errorf("problem %d lacks the equation's coefficients", index)
		case p.Forcing.Pushes() && s.forcing == nil:
			s.forcing = [][]float64{s.spectra(), s.spectra(), s.spectra()}
		}
	}
	return s, nil
}

func (s *stepper) driveOf(f *equation.Forcing) (d drive) {
	if f.Pushes() {
		d.force = f.On(s.grid)
	}
	if s.coefficients != nil {
		d.coefficients, d.changes = f.Coefficients(s.grid), f.CoefficientsChange()
	}
	return d
}

// mixture writes one line of the method for one input of a field, as a single Mix.
func (s *stepper) mixture(line int, h float64, field int, in input) *simd.Mixture {
	f, spectra := &s.fields[field], [][]float64{s.of(s.state, field)}
	for _, stage := range earlier[line] {
		spectra = append(spectra, s.of(s.kept[stage], field))
	}
	var added []int // the stage of each spectrum that is a rate as it stands
	for _, stage := range append([]int{line}, earlier[line]...) {
		if s.forcing != nil {
			spectra, added = append(spectra, s.of(s.forcing[halfSteps[stage]], field)), append(added, stage)
		}
		if f.alsoPacked != nil {
			spectra, added = append(spectra, s.of(s.sources[stage], field)), append(added, stage)
		}
	}
	mixture := &simd.Mixture{Spectra: spectra, Weights: s.weigh(1+len(spectra), func(m mode, factors []complex128) {
		ofState, ofStage := tableau(line, h, f.linear(m))
		factors = append(factors[:0], ofStage[line]*s.nonlinear(f, m), ofState)
		for _, stage := range earlier[line] {
			factors = append(factors, ofStage[stage]*s.nonlinear(f, m))
		}
		for _, stage := range added {
			factors = append(factors, ofStage[stage])
		}
		for term := range factors {
			factors[term] *= s.derivative(m, in.order)
		}
	})}
	switch {
	case in.order > 0:
	case line < stages-1:
		mixture.KeepFresh = s.of(s.kept[line], field)
	default:
		mixture.KeepSum = s.of(s.state, field)
	}
	return mixture
}

func (s *stepper) linesFor(h float64) *[stages][]pass {
	if s.lines[h] == nil {
		lines := new([stages][]pass)
		for line := range stages {
			for i, f := range s.fields {
				if f.alsoPacked != nil {
					lines[line] = append(lines[line], pass{nil, f.alsoPacked, s.unpacking(s.of(s.sources[line], i))})
				}
				for _, in := range f.inputs {
					lines[line] = append(lines[line], pass{in.packed, f.packed, s.mixture(line, h, i, in)})
				}
			}
		}
		s.lines[h] = lines
	}
	return s.lines[h]
}

// sample returns one part of each lane's drive, some time after its start.
func (s *stepper) sample(part func(drive) equation.OnGrid, rows int, after float64) *states {
	var values states
	for lane, d := range s.drives {
		if f := part(d); f != nil {
			values[lane] = s.room[lane][:rows*s.grid.Cells]
			f.At(values[lane], s.times[lane]+after)
		}
	}
	return &values
}

func (s *stepper) force(spectra []float64, after float64) {
	s.analyseFields(spectra, s.sample(func(d drive) equation.OnGrid { return d.force }, len(s.fields), after))
}

func (s *stepper) moveCoefficients(after float64) {
	s.setCoefficients(s.sample(func(d drive) equation.OnGrid { return d.coefficients }, len(s.coefficients), after), 0)
}

func (s *stepper) advance(ctx context.Context, h float64, steps int) error {
	lines, changing := s.linesFor(h), slices.ContainsFunc(s.drives[:], func(d drive) bool { return d.changes })
	s.setInputs(s.state)
	s.moveCoefficients(0)
	if s.forcing != nil {
		s.force(s.forcing[2], 0)
	}
	for step := range steps {
		if err := ctx.Err(); err != nil {
			return err
		}
		if s.forcing != nil {
			copy(s.forcing[0], s.forcing[2])
			s.force(s.forcing[1], (float64(step)+0.5)*h)
			s.force(s.forcing[2], float64(step+1)*h)
		}
		for stage, line := range lines {
			if changing && stage > 0 && halfSteps[stage] > halfSteps[stage-1] {
				s.moveCoefficients((float64(step) + float64(halfSteps[stage])/2) * h)
			}
			s.evaluate()
			for _, p := range line {
				s.Mix(p.dst, p.src, p.mixture)
			}
		}
	}
	return nil
}

// Step advances states that have no forcing and no coefficients by steps of a given length.
// Unlike Solve, it does not check that they are short enough. It takes the states in order,
// a batch at a time.
func Step(ctx context.Context, e *equation.Equation, grid equation.Grid, all [][]float64, h float64, steps int) error {
	s, err := newStepper(e, grid, false, nil)
	if err != nil {
		return err
	}
	for some := range slices.Chunk(all, lanes) {
		var batch states
		copy(batch[:], some)
		s.analyseFields(s.state, &batch)
		if err := s.advance(ctx, h, steps); err != nil {
			return err
		}
		s.synthesizeFields(&batch, s.state)
	}
	return nil
}
