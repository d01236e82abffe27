package solve

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/registry/equation"
	"coarsegrain/registry/expression"
	"coarsegrain/registry/integrator"
	"coarsegrain/spec"
)

// Initial says where a solution starts: at a state in the file Path if there is
// one, else at the equation's own initial value.
type Initial struct {
	Path, Array, Axes, Fields string
	Snapshot, Realization     int
	Time                      float64
	HasTime                   bool // else a file gives it
}

// Start returns the initial value, its time and the forcing. A file can change the
// domain. What the user should know of that goes to say.
func (p *Problem) Start(from Initial, duration float64, say func(string)) (integrator.Problem, error) {
	var values []float64
	var names []string
	if from.Path != "" {
		file, err := p.readInitial(from, say)
		if err != nil {
			return integrator.Problem{}, err
		}
		var snapshot int
		if values, snapshot, err = from.pick(file, say); err == nil && !from.HasTime {
			from.Time, err = p.timeOf(file, snapshot, from.Path, say)
		}
		if names = file.Names; err != nil {
			return integrator.Problem{}, err
		}
	}
	signals, grid, given := p.equation.Realize(p.config.Evaluation.Seed, equation.Test, from.Realization), p.Grid(), values
	if values == nil {
		values = signals.Initial()
	} else if p.equation.Forcing.Random != nil {
		say(fmt.Sprintf("the random forcing of %s acts too, that of --realization %d (--set equation.forcing=none leaves it out)", p.equation.Name, from.Realization))
	}
	for _, name := range p.equation.RandomDrives() {
		sayDrawn(name, p.equation.Draws[name], signals, from.Realization, say)
	}
	own := grid
	if len(values) != grid.Size() {
		own = p.equation.Grid(grid.Discretization, 1)
	}
	intake, err := p.equation.Intake(names, own, signals.Forcing)
	if err == nil {
		err = intake(values, from.Time)
	}
	if err != nil {
		return integrator.Problem{}, fmt.Errorf("%s: %w", cmp.Or(from.Path, "equation.initial"), err)
	}
	if err := p.suitUnits(given, equation.Run{From: from.Time, Until: from.Time + duration}, say); err != nil {
		return integrator.Problem{}, err
	}
	if len(values) != grid.Size() {
		grid.Coarsen(values, values)
	}
	start := integrator.Problem{Start: from.Time, Initial: slices.Clone(values[:grid.Size()]), Forcing: signals.Forcing}
	if p.model != nil && p.model.IsSystem() {
		p.warnOfUnseen(start, say)
	}
	return start, nil
}

// sayDrawn tells of a random name that acts after the start, unless its range is one number.
func sayDrawn(name string, d equation.Draw, r equation.Realization, index int, say func(string)) {
	if d.Signal != nil {
		say(fmt.Sprintf("the random signal %s is that of --realization %d", name, index))
	} else if d.Min < d.Max {
		say(fmt.Sprintf("%s is %.6g, as --realization %d draws it (--set equation.random.%[1]s=NUMBER sets another)", name, r.Drawn(name), index))
	}
}

// suitUnits gives a baseline the units of the state that it starts from, or of the
// equation's initial value if that is nil. A model keeps those that it learned in.
func (p *Problem) suitUnits(state []float64, run equation.Run, say func(string)) (err error) {
	if state != nil {
		for field := range slices.Chunk(state, len(state)/len(p.equation.FieldNames())) {
			run.Fields = append(run.Fields, equation.SpreadOf(field))
		}
		run.Data = run.Fields[0]
	}
	if p.model == nil {
		p.equation, err = equation.New(p.equation.InOwnUnits(run, p.equation.Units.IsZero()))
		return err
	}
	if p.equation.System() != nil {
		return nil
	}
	data := run.Data
	if state == nil {
		data = equation.SpreadOf(p.equation.Realize(0, equation.Test, 0).Initial())
	}
	const mostDeviations = 10
	m := p.model.Model
	u := m.Units.OrOnes()
	knowsLevel := !m.Units.IsZero() || slices.Contains(equation.PaperNames(), p.model.Equation)
	if deviation := m.InputScale * u.Size; p.NeedsDevice() && knowsLevel && math.Hypot(data.Mean-u.Level, data.Deviation) > mostDeviations*deviation {
		say(fmt.Sprintf("warning: the model has learned from values of %.4g ± %.3g, and says little about a start of %.4g ± %.3g",
			u.Level, deviation, data.Mean, data.Deviation))
	}
	return nil
}

// timeOf returns the time of a file's snapshot, or 0 if the file gives none. Where
// a forcing makes the time matter, it says which it takes.
func (p *Problem) timeOf(file *arrayfile.Solutions, snapshot int, path string, say func(string)) (float64, error) {
	time, source := 0.0, fmt.Sprintf("as %s gives no time", path)
	isFraction := func(x float64) bool { return x != math.Round(x) }
	unsure := file.OtherT != nil && file.Times > 1
	switch {
	case file.T != nil:
		time, source = file.T[snapshot], "the time in "+path
	case slices.ContainsFunc(file.Labels, isFraction): // whole numbers may count steps
		time, source = file.Labels[snapshot], "the state's label in "+path
	case unsure && snapshot == 0 && file.OtherT[0] == 0:
		source = "the first time in " + path
	case unsure && p.forcingVaries():
		return 0, fmt.Errorf("%s: its t has %d values for %d states, so the time of the forcing is not known: give it with --start", path, len(file.OtherT), file.Times)
	}
	if p.forcingVaries() {
		say(fmt.Sprintf("the forcing's clock starts at t = %g, %s (--start sets another)", time, source))
	}
	return time, nil
}

func (p *Problem) forcingVaries() bool {
	if p.equation.System() != nil {
		f := p.equation.Realize(0, equation.Test, 0).Forcing
		return f.CoefficientsChange() || f.Pushes() && !f.IsSteady()
	}
	f := p.equation.Canonical().Forcing
	written, err := expression.Restore(f.Expression, []string{"x", "t"})
	return f.Random != nil && f.Random.Frequency > 0 || err == nil && written.Uses("t")
}

// readInitial returns states on the problem's coarse or fine grid.
func (p *Problem) readInitial(f Initial, say func(string)) (*arrayfile.Solutions, error) {
	grid := p.Grid()
	mayResize := p.model != nil && !p.domainIsSet
	o := spec.FileOptions(p.equation.Definition, slices.Compact([]int{grid.Cells, p.equation.Points})...)
	o.Array, o.Axes, o.Order, o.AnyPoints, o.OneState = f.Array, f.Axes, f.Fields, mayResize, true
	o.ArrayKey, o.AxesKey, o.OrderKey = "--array", "--axes", "--fields"
	o.Pick = func(realizations int) []int { return []int{min(f.Realization, realizations-1)} }
	file, err := arrayfile.Read(f.Path, o)
	if err != nil {
		return nil, err
	}
	for _, warning := range file.Warnings {
		say("warning: " + warning)
	}
	axes := []fileAxis{{0, file.Points, file.X}, {1, file.PointsY, file.Y}}[:grid.Dimensions()]
	if err := p.fitDomain(f.Path, axes, mayResize, say); err != nil {
		return nil, fmt.Errorf("%s: %w", f.Path, err)
	}
	return file, nil
}

func (f Initial) pick(file *arrayfile.Solutions, say func(string)) (state []float64, time int, err error) {
	time = f.Snapshot
	if time < 0 {
		time += file.Times
	}
	realizations := cmp.Or(file.InFile, file.Realizations)
	if realizations == 1 {
		f.Realization = 0
	}
	switch {
	case time < 0 || time >= file.Times:
		return nil, 0, fmt.Errorf("--snapshot %d: the times of %s are numbered from 0 to %d", f.Snapshot, f.Path, file.Times-1)
	case f.Realization >= realizations:
		return nil, 0, fmt.Errorf("--realization %d: those of %s are numbered from 0 to %d", f.Realization, f.Path, realizations-1)
	case file.Times > 1 && f.Snapshot == -1:
		say(fmt.Sprintf("starting from the last of the %d times in %s (--snapshot 0 is the first)", file.Times, f.Path))
	}
	if file.Picked != nil {
		f.Realization = 0
	}
	return file.State(f.Realization, time), time, nil
}
