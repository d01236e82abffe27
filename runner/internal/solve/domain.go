package solve

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/internal/slice"
	"coarsegrain/registry/equation"
)

// A fileAxis is what the file of --initial has along one axis.
type fileAxis struct {
	d, points int
	positions []float64 // or nil
}

func (a fileAxis) name() string { return equation.AxisNames[a.d] }

// fitDomain holds a file's axes against the domain, which it may have to change.
func (p *Problem) fitDomain(path string, axes []fileAxis, mayResize bool, say func(string)) error {
	grid := p.Grid()
	for _, a := range axes { // before both ends pass for one more cell
		if _, err := p.checkCentres(a); err != nil {
			return err
		}
	}
	cells, err := p.cellsOf(axes)
	if err != nil {
		return err
	}
	length := func(a fileAxis) float64 { return float64(cells[a.d]) * grid.Along(a.d).Dx }
	if d := slices.IndexFunc(axes, func(a fileAxis) bool { return cells[a.d] != grid.Along(a.d).Cells }); d >= 0 {
		if !mayResize {
			return fmt.Errorf("%s spans a length of %.6g, and the domain's is %.6g", axes[d].name(), length(axes[d]), grid.Along(d).Length)
		}
		each := func(text func(fileAxis) string) string { return strings.Join(slice.Map(axes, text), " × ") }
		say(fmt.Sprintf("%s has %s values, so at the model's %s the domain is %s cells and %s long, where it was %s and %s",
			path, each(func(a fileAxis) string { return strconv.Itoa(a.points) }), p.model.Spacing(),
			each(func(a fileAxis) string { return strconv.Itoa(cells[a.d]) }), each(func(a fileAxis) string { return fmt.Sprintf("%.6g", length(a)) }),
			each(func(a fileAxis) string { return strconv.Itoa(grid.Along(a.d).Cells) }), each(func(a fileAxis) string { return fmt.Sprintf("%.6g", grid.Along(a.d).Length) })))
		if err := p.resize(cells); err != nil {
			return fmt.Errorf("on a domain of %s cells, equation.%w", each(func(a fileAxis) string { return strconv.Itoa(cells[a.d]) }), err)
		}
	}
	for _, a := range axes {
		line := grid.Along(a.d)
		if warning, _ := p.checkCentres(a); warning != "" {
			say("warning: " + path + ": " + warning)
		} else if a.positions != nil && math.Abs(a.positions[0]-line.Origin) > 1.01*line.Dx {
			say(fmt.Sprintf("warning: %s starts at %.6g in %s, and at %.6g in the solution (equation.origin sets that)", a.name(), a.positions[0], path, line.Origin))
		}
	}
	return nil
}

func (p *Problem) checkCentres(a fileAxis) (warning string, err error) {
	e, line := p.equation, p.Grid().Along(a.d)
	if !e.BoundedAlong(a.d) || slices.Equal(a.positions, line.Positions()) {
		return "", nil
	}
	return arrayfile.CheckCentresAlong(a.name(), a.positions, [...]float64{e.Origin, e.OriginY}[a.d], line.Length)
}

// cellsOf counts the coarse cells that a file covers along each axis. Its positions tell
// coarse values from fine ones; without any, their count does.
func (p *Problem) cellsOf(axes []fileAxis) (cells []int, err error) {
	grid, perCell := p.Grid(), 0
	for _, a := range axes {
		if a.positions == nil {
			continue
		}
		own, err := p.valuesPerCell(a)
		if err != nil {
			return nil, err
		} else if perCell != 0 && own != perCell {
			return nil, errors.New("it has the spacing of the fine grid along one axis, and that of the coarse grid along the other")
		}
		perCell = own
	}
	if perCell == 0 {
		if perCell = grid.Factor; slices.ContainsFunc(axes, func(a fileAxis) bool { return a.points != grid.Along(a.d).Cells*grid.Factor }) {
			perCell = 1
		}
	}
	for _, a := range axes {
		if a.points%perCell != 0 {
			return nil, fmt.Errorf("its %d fine values do not make whole cells of %d", a.points, perCell)
		}
		cells = append(cells, a.points/perCell)
	}
	return cells, nil
}

func (p *Problem) valuesPerCell(a fileAxis) (int, error) {
	line := p.Grid().Along(a.d)
	spacing, fineDx := arrayfile.Step(a.positions), line.Dx/float64(line.Factor)
	// Positions may have few digits, but a grid with one point more is another grid.
	is := func(dx float64) bool { return math.Abs(spacing/dx-1) < min(0.01, 0.5/float64(a.points)) }
	found := fmt.Sprintf("the file's %s has a spacing of %.6g", a.name(), spacing)
	switch {
	case is(line.Dx):
		return 1, nil
	case is(fineDx):
		return line.Factor, nil
	case p.model != nil:
		return 0, p.spacingError(fmt.Sprintf("%s, which is not that of the fine grid either (%.6g)", found, fineDx))
	}
	return 0, fmt.Errorf("%s, but the coarse grid's is %.6g and the fine grid's %.6g: check equation.length", found, line.Dx, fineDx)
}

// resize keeps the grid's spacing and, as nearly as it can, the wavelengths of
// the random signals: on a plane, along the axis that grows less.
func (p *Problem) resize(cells []int) error {
	grid, d := p.Grid(), p.equation.Clone()
	lengths, points := [...]*float64{&d.Length, &d.LengthY}, [...]*int{&d.Points, &d.PointsY}
	for axis, count := range cells {
		*lengths[axis], *points[axis] = *lengths[axis]*float64(count)/float64(grid.Along(axis).Cells), count*grid.Factor
	}
	scaled := func(wavenumber int) int {
		least := math.MaxInt
		for axis, count := range cells {
			least = min(least, int(math.Round(float64(wavenumber*count)/float64(grid.Along(axis).Cells))), (*points[axis]-1)/2)
		}
		return least
	}
	for _, signal := range d.RandomSignals() {
		signal.MinWavenumber, signal.MaxWavenumber = scaled(signal.MinWavenumber), scaled(signal.MaxWavenumber)
	}
	e, err := equation.New(d)
	if err == nil {
		p.equation = e
	}
	return err
}
