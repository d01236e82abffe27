package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot/vg"

	"coarsegrain/internal/parallel"
	"coarsegrain/internal/slice"
	"coarsegrain/results/report/internal/figure"
)

const (
	mostGrids      = 5   // side by side
	mostTimes      = 300 // intervals of a recomputed rollout
	mostDrawnTimes = 150
)

// scene is the first test realization of a problem on one grid, solved by each method.
type scene struct {
	title     string
	exact     Solution
	config    *Configuration // one that is scored most often, for the problem's settings
	solutions []*Solution    // by method; nil where there is none
	// These hold the first few realizations, for spectra.
	allExact     []Solution
	allSolutions [][]Solution
}

func (g *gallery) addRollouts(d *design) {
	methods := d.methods(factorKey)
	var solved []group
	spectra := map[string]figure.Panel{}
	for _, p := range atMost(g, d.problems(), mostProblems, "Solutions and spectra", "problems") {
		finished := filter(p.configs, (*Configuration).finished)
		grids := []group{d.featured(finished)}
		switch c := finished[0]; {
		case c.Evaluation.DomainScale == 1 && c.onPlane():
			grids = planeGrids(d.split(finished, factorKey))
		case c.Evaluation.DomainScale == 1:
			grids = atMost(g, d.split(finished, factorKey), mostGrids, "Solutions of "+p.title, "grids")
		}
		// Coarse grids go first: they cost least, and the source may run out of time.
		var scenes []scene
		for _, grid := range slices.Backward(grids) {
			if s, ok := g.solve(p.title, grid, methods); ok {
				scenes = slices.Insert(scenes, 0, s)
			}
		}
		if scenes == nil {
			continue
		}
		caption := "The start of the first test realization, beside the exact solution on the same grid. A panel is blank after its solution diverged."
		if finished[0].Evaluation.DomainScale > 1 {
			caption += " The dashed line ends the equation's own domain."
		}
		c := finished[0]
		for f := range c.fields() {
			subject, own := joinTitles(p.title, c.titleOf(f)), slice.Map(scenes, func(s scene) scene { return s.field(f) })
			if c.onPlane() {
				g.add("solutions "+subject, "Solutions: "+subject, planeCaption, sideBySide(own, methods))
			} else {
				g.add("solutions "+subject, "Solutions: "+subject, caption, spaceTime(own, methods))
			}
			for i := 0; !c.Equation.Bounded() && i < len(own); i++ { // the jump between two ends would swamp a spectrum
				title := joinTitles(subject, own[i].title)
				solved, spectra[title] = append(solved, group{title, []*Configuration{own[i].config}}), scenes[i].spectra(title, f, methods)
			}
		}
		if !c.onPlane() && (len(c.fields()) > 1 || c.Equation.Bounded()) {
			g.add("profiles "+p.title, "Profiles: "+p.title,
				"The same solutions at the horizon, or as near it as they are drawn above. One that diverged before is left out.", profiles(scenes, methods))
		}
	}
	caption := "The energy of each Fourier mode, averaged over the times drawn above and over the first test realizations, whose number each title gives. " +
		"A solution that diverged counts until it passed twice the exact size, and its curve ends in a cross."
	if slices.ContainsFunc(d.configs, (*Configuration).onPlane) {
		caption += " In two dimensions the times are those up to the picture's, and each point sums the modes whose wave vectors have about that size."
	}
	g.addGrid("Energy spectra", caption, solved, func(p group) figure.Panel { return spectra[p.title] })
}

// field is the scene of one field alone.
func (s scene) field(f int) scene {
	s.exact, s.solutions = s.exact.field(f), slice.Map(s.solutions, func(solution *Solution) *Solution {
		if solution == nil {
			return nil
		}
		return new(solution.field(f))
	})
	return s
}

func (g *gallery) solve(problem string, grid group, methods []method) (scene, bool) {
	s := scene{title: grid.title, config: byTimes(grid)[0].configs[0], solutions: make([]*Solution, len(methods))}
	e := s.config.Evaluation
	// Past ten horizons little stays valid, and an early divergence would be too thin to see.
	times := min(int(math.Round(min(e.Duration, 10*e.Horizon)/e.Interval)), mostTimes) + 1
	if s.config.onPlane() { // whose picture is that of the horizon
		times = min(times, int(math.Round(e.Horizon/e.Interval))+1)
	}
	var err error
	if s.allExact, err = g.source.Exact(s.config, times); g.missing("Solutions of "+joinTitles(problem, grid.title), err) {
		return s, false
	}
	s.exact, s.allSolutions = s.allExact[0], make([][]Solution, len(methods))
	errs := make([]error, len(methods))
	parallel.For(len(methods), func(_, i int) {
		if c := methods[i].best(grid.configs); c != nil {
			own := max(1, int(float64(times-1)*e.Interval/c.Evaluation.Interval+1e-6)) + 1 // over the same span
			if all, err := g.source.Rollouts(c, own); err == nil {
				s.solutions[i], s.allSolutions[i] = &all[0], all[:min(len(all), len(s.allExact))]
			} else {
				errs[i] = err
			}
		}
	})
	for i, err := range errs {
		g.missing("Solution of "+joinTitles(problem, grid.title)+" by "+methods[i].label, err)
	}
	return s, true
}

// spaceTime has a column for each grid, and a row for the exact solution and for
// each method; or the other way round, where that fills the page better.
func spaceTime(scenes []scene, methods []method) *figure.Figure {
	var grid [][]figure.Panel
	addRow := func(label string, pick func(scene) *Solution) {
		if !slices.ContainsFunc(scenes, func(s scene) bool { return pick(s) != nil }) {
			return
		}
		row := make([]figure.Panel, len(scenes))
		for i, s := range scenes {
			row[i] = s.panel(pick(s))
			row[i].Name, row[i].Side = joinTitles(s.title, label), label
			row[i].Title = fmt.Sprintf("%s (%d cells)", s.title, len(s.exact.Values[0]))
		}
		grid = append(grid, row)
	}
	addRow("exact", func(s scene) *Solution { return &s.exact })
	for i, m := range slices.Backward(methods) {
		addRow(m.label, func(s scene) *Solution { return s.solutions[i] })
	}

	f := &figure.Figure{Width: figure.PageWidth, Colors: colorScale(scenes[0].exact)}
	height := max(min(76, 480/vg.Length(len(grid))), 56)
	if scenes[0].config.Evaluation.DomainScale == 1 {
		if len(scenes) <= 2 && len(grid) <= mostGrids {
			grid, height = transposed(grid), 100
		}
		f.Width = min(f.Width, figure.PageWidth*vg.Length(len(grid[0])+1)/4)
	}
	for r, row := range grid {
		for i := range row {
			row[i].X.Bare = r < len(grid)-1
			if r > 0 {
				row[i].Title = ""
			}
			if i < len(row)-1 {
				row[i].Side = ""
			}
		}
		f.Rows = append(f.Rows, figure.Row{Panels: row, Height: height, ShareY: true})
	}
	return f
}

func transposed(grid [][]figure.Panel) [][]figure.Panel {
	turned := make([][]figure.Panel, len(grid[0]))
	for _, row := range grid {
		for i, p := range row {
			p.Title, p.Side = p.Side, p.Title
			turned[i] = append(turned[i], p)
		}
	}
	return turned
}

func (s scene) panel(solution *Solution) figure.Panel {
	drawn := cmp.Or(solution, &s.exact)
	panel := drawn.panel(max((drawn.Times-2)/mostDrawnTimes+1, 1))
	if solution == nil {
		panel.Heatmap.Values, panel.Note = nil, "no solution on this grid"
	}
	if scale := s.config.Evaluation.DomainScale; scale > 1 {
		left, right := panel.Heatmap.X.Edges()
		x := left + (right-left)/float64(scale)
		panel.Series = []figure.Series{{
			Kind: figure.Guide, Style: dashed(exactStyle, 1),
			Points: []figure.Point{{X: x, Y: panel.Y.Min}, {X: x, Y: panel.Y.Max}},
		}}
	}
	return panel
}
