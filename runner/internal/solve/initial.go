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
	if grid.Dimensions() > 1 {
		return nil, fmt.Errorf("--initial %s: a start in two dimensions has to be written, as with --set equation.initial", f.Path)
	}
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
	if _, err := p.checkCentres(file); err != nil { // before both ends pass for one more cell
		return nil, fmt.Errorf("%s: %w", f.Path, err)
	}
	cells, err := p.cellsOf(file)
	if err == nil && cells != grid.Cells {
		if !mayResize {
			return nil, fmt.Errorf("%s: x spans a length of %.6g, and the domain's is %.6g", f.Path, float64(cells)*grid.Dx, grid.Length)
		}
		err = p.resize(cells)
		say(fmt.Sprintf("%s has %d values, so at the model's dx = %.6g the domain is %d cells and %.6g long, where it was %d and %.6g",
			f.Path, file.Points, grid.Dx, cells, float64(cells)*grid.Dx, grid.Cells, grid.Length))
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.Path, err)
	}
	if warning, _ := p.checkCentres(file); warning != "" {
		say("warning: " + f.Path + ": " + warning)
	} else if file.X != nil && math.Abs(file.X[0]-grid.Origin) > 1.01*grid.Dx {
		say(fmt.Sprintf("warning: x starts at %.6g in %s, and at %.6g in the solution (equation.origin sets that)", file.X[0], f.Path, grid.Origin))
	}
	return file, nil
}

func (p *Problem) checkCentres(file *arrayfile.Solutions) (warning string, err error) {
	if !p.equation.Bounded() || slices.Equal(file.X, p.Grid().Positions()) {
		return "", nil
	}
	return arrayfile.CheckCentres(file.X, p.equation.Origin, p.equation.Length)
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

// cellsOf is the number of coarse cells that a file covers. Its positions tell
// coarse values from fine ones; without any, their count does.
func (p *Problem) cellsOf(file *arrayfile.Solutions) (int, error) {
	grid, n := p.Grid(), file.Points
	if file.X == nil {
		if n == p.equation.Points {
			return grid.Cells, nil
		}
		return n, nil
	}
	spacing, fineDx := arrayfile.Step(file.X), grid.Dx/float64(grid.Factor)
	// Positions may have few digits, but a grid with one point more is another grid.
	is := func(dx float64) bool { return math.Abs(spacing/dx-1) < min(0.01, 0.5/float64(n)) }
	found := fmt.Sprintf("the file's x has a spacing of %.6g", spacing)
	switch {
	case is(grid.Dx):
		return n, nil
	case is(fineDx) && n%grid.Factor == 0:
		return n / grid.Factor, nil
	case is(fineDx):
		return 0, fmt.Errorf("its %d fine values do not make whole cells of %d", n, grid.Factor)
	case p.model != nil:
		return 0, p.spacingError(fmt.Sprintf("%s, which is not that of the fine grid either (%.6g)", found, fineDx))
	}
	return 0, fmt.Errorf("%s, but the coarse grid's is %.6g and the fine grid's %.6g: check equation.length", found, grid.Dx, fineDx)
}

// resize keeps the grid's spacing and, as nearly as it can, the wavelengths of
// the random signals.
func (p *Problem) resize(cells int) error {
	grid, d := p.Grid(), p.equation.Clone()
	d.Length, d.Points = d.Length*float64(cells)/float64(grid.Cells), cells*grid.Factor
	scaled := func(wavenumber int) int {
		return min(int(math.Round(float64(wavenumber*cells)/float64(grid.Cells))), (d.Points-1)/2)
	}
	for _, signal := range d.RandomSignals() {
		signal.MinWavenumber, signal.MaxWavenumber = scaled(signal.MinWavenumber), scaled(signal.MaxWavenumber)
	}
	e, err := equation.New(d)
	if err != nil {
		return fmt.Errorf("on a domain of %d cells, equation.%w", cells, err)
	}
	p.equation = e
	return nil
}
