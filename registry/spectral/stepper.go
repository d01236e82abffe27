package spectral

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"coarsegrain/registry/equation"
	"coarsegrain/registry/integrator"
)

// A method is ETDRK4 on a line or on a plane.
type method interface {
	// width is how many problems its spectra hold, as [...][problem].
	width() int
	// spectra returns zeros with room for a spectrum of each field.
	spectra() []float64
	analyseFields(spectra []float64, s *states)
	synthesizeFields(s *states, spectra []float64)
	// setCoefficients takes them from the rows of s that start at first.
	setCoefficients(s *states, first int)
	// setInputs has the next stage or rate begin from these spectra.
	setInputs(spectra []float64)
	// stage takes one line of a step. The last one sets the state.
	stage(line int, h float64, state []float64, forcing [][]float64)
	// rate sets the fields of s to their v_t, given their spectra.
	rate(s *states, spectra []float64)
}

func newMethod(l law, grid equation.Grid, dealias bool) method {
	if grid.Dimensions() > 1 {
		return newPlane(l, grid, dealias)
	}
	return &line{operator: newOperator(l, grid, dealias), passes: map[float64]*[stages][]pass{}}
}

// states are one state for each problem of a batch, as [row][cell]. A nil one stands for zeros.
type states [lanes][]float64

func newStates(size, width int) (s states) {
	for lane := range width {
		s[lane] = make([]float64, size)
	}
	return s
}

// A stepper advances the spectra of one batch, all lanes by the same step.
type stepper struct {
	method
	law
	dealias bool
	grid    equation.Grid
	state   []float64
	forcing [][]float64 // its spectra at each half step, if any lane has one

	drives [lanes]drive
	times  [lanes]float64 // at the start of advance
	room   states
	cuts   int // steps that cover has halved
}

// A drive is what acts on one problem from outside. Either part may be nil.
type drive struct {
	force, coefficients equation.OnGrid
	changes             bool // the coefficients do
}

// newStepper checks that the problems suit the equation and the grid.
func newStepper(e *equation.Equation, grid equation.Grid, dealias bool, problems []integrator.Problem) (*stepper, error) {
	if e.Bounded() {
		return nil, errors.New("the spectral method needs a periodic domain")
	}
	l := lawOf(e)
	m := newMethod(l, grid, dealias)
	s := &stepper{method: m, law: l, dealias: dealias, grid: grid, state: m.spectra(), room: newStates(grid.Rows()*grid.Count(), m.width())}
	for index, p := range problems {
		switch {
		case len(p.Initial) != grid.Size():
			return nil, fmt.Errorf("problem %d has %d initial values for %d cells", index, len(p.Initial), grid.Size())
		case grid.Coefficients > 0 && p.Forcing == nil:
			return nil, fmt.Errorf("problem %d lacks the equation's coefficients", index)
		case p.Forcing.Pushes() && s.forcing == nil:
			s.forcing = [][]float64{s.spectra(), s.spectra(), s.spectra()}
		}
	}
	return s, nil
}

// refitted returns a stepper with other slopes for the estimates, which shares the spectra of s.
func (s *stepper) refitted(slopes []float64) *stepper {
	other := *s
	other.law = s.with(slopes)
	other.method = newMethod(other.law, s.grid, s.dealias)
	return &other
}

func (s *stepper) driveOf(f *equation.Forcing) (d drive) {
	if f.Pushes() {
		d.force = f.On(s.grid)
	}
	if s.grid.Coefficients > 0 {
		d.coefficients, d.changes = f.Coefficients(s.grid), f.CoefficientsChange()
	}
	return d
}

// sample returns one part of each lane's drive, some time after its start.
func (s *stepper) sample(part func(drive) equation.OnGrid, rows int, after float64) *states {
	var values states
	for lane, d := range s.drives {
		if f := part(d); f != nil {
			values[lane] = s.room[lane][:rows*s.grid.Count()]
			f.At(values[lane], s.times[lane]+after)
		}
	}
	return &values
}

func (s *stepper) force(spectra []float64, after float64) {
	s.analyseFields(spectra, s.sample(func(d drive) equation.OnGrid { return d.force }, max(1, s.grid.Fields), after))
}

func (s *stepper) moveCoefficients(after float64) {
	s.setCoefficients(s.sample(func(d drive) equation.OnGrid { return d.coefficients }, s.grid.Coefficients, after), 0)
}

func (s *stepper) advance(ctx context.Context, h float64, steps int) error {
	changing := slices.ContainsFunc(s.drives[:], func(d drive) bool { return d.changes })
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
		for stage := range stages {
			if changing && stage > 0 && halfSteps[stage] > halfSteps[stage-1] {
				s.moveCoefficients((float64(step) + float64(halfSteps[stage])/2) * h)
			}
			s.stage(stage, h, s.state, s.forcing)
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
	for some := range slices.Chunk(all, s.width()) {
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
