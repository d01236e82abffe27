package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"coarsegrain/internal/slice"
	"coarsegrain/results/report/internal/figure"
)

// However large the study, a report has about as many figures as these allow.
const (
	mostPanels   = 18 // in a figure
	mostProblems = 6  // with figures of their own
)

// gallery collects a study's figures, and says what it leaves out.
type gallery struct {
	source   Source
	sections []section
	leftOut  []omission
	names    names
}

type section struct {
	Title         string
	Illustrations []*illustration
}

// illustration is a figure on the page.
type illustration struct {
	Name, Title, Caption string
	figure               *figure.Figure
	svg                  []byte
}

// An omission is a thing that was left out, and why.
type omission struct{ thing, cause string }

// omissions has a line for each cause.
func (g *gallery) omissions() []string {
	const most = 6
	return slice.Map(slice.GroupBy(g.leftOut, func(o omission) string { return o.cause }), func(alike []omission) string {
		things := slice.Map(alike, func(o omission) string { return o.thing })
		if len(things) > most {
			things = append(things[:most], fmt.Sprintf("and %d more", len(things)-most))
		}
		return strings.Join(things, "; ") + ": " + alike[0].cause
	})
}

// newGallery draws up every figure that the study has data for.
func newGallery(s *Study, stepping, interpolating *design, fileNames names) *gallery {
	g := &gallery{source: s.Source, names: fileNames}
	g.begin("Accuracy")
	g.addScores(stepping, maeScore, validTimeScore)
	g.addFields(stepping)
	g.addSeeds(stepping, maeScore, validTimeScore)
	g.addErrorOverTime(stepping)
	g.addCost(stepping)
	g.addSpeedUp(stepping)
	g.begin("Solutions")
	g.addRollouts(stepping)
	g.begin("Learned stencils")
	g.addCoefficients(stepping)
	g.addConstants(stepping)
	g.begin("Interpolation")
	g.addScores(interpolating, interpolationScore)
	g.addInterpolation(interpolating)
	g.begin("Training")
	all := newDesign(s.Configurations)
	g.addTrainingCurves(all)
	g.addSamples(all)
	return g
}

func (g *gallery) begin(title string) { g.sections = append(g.sections, section{Title: title}) }

func (g *gallery) add(name, title, caption string, f *figure.Figure) {
	last := &g.sections[len(g.sections)-1]
	last.Illustrations = append(last.Illustrations, &illustration{Name: g.names.claim(name), Title: title, Caption: caption, figure: f})
}

// addGrid adds a figure with a panel for each group, or one for each equation if they are many.
func (g *gallery) addGrid(title, caption string, groups []group, draw func(group) figure.Panel) {
	equations := slice.GroupBy(groups, group.equation)
	if len(groups) > mostPanels && len(equations) > 1 && len(equations) <= mostProblems {
		for _, own := range equations {
			g.addGrid(title+": "+own[0].equation(), caption, own, draw)
		}
		return
	}
	columns := 0
	if n := len(equations); (n == 2 || n == 3) && !slices.ContainsFunc(equations, func(e []group) bool { return len(e)*n != len(groups) }) {
		columns, groups = n, make([]group, len(groups)) // an equation has a column, as in the paper
		for i := range groups {
			groups[i] = equations[i%n][i/n]
		}
	}
	var panels []figure.Panel
	for _, p := range atMost(g, groups, mostPanels, title, "panels") {
		if panel := draw(p); spansX(panel) {
			panels = append(panels, panel)
		}
	}
	if panels != nil {
		g.add(title, title, caption, figure.Grid(panels, cmp.Or(columns, 3)))
	}
}

// spansX reports whether a panel has data at two places or more. One place makes no chart.
func spansX(p figure.Panel) bool {
	places := map[float64]bool{}
	for _, s := range p.Series {
		for _, point := range s.Points {
			if s.Kind != figure.Guide && !math.IsNaN(point.X) {
				places[point.X] = true
			}
		}
	}
	return len(places) > 1
}

// atMost thins out what would make a figure or the report too large, and says so.
func atMost[T any](g *gallery, all []T, most int, title, things string) []T {
	if len(all) > most {
		g.omit(fmt.Sprintf("%s (%d of %d %s)", title, len(all)-most, len(all), things), "too many to draw, so those shown are picked at even steps")
	}
	return spread(all, most)
}

func (g *gallery) omit(thing, cause string) { g.leftOut = append(g.leftOut, omission{thing, cause}) }

// missing records err, if there is one, as the reason for leaving a thing out.
func (g *gallery) missing(thing string, err error) bool {
	if err != nil {
		g.omit(thing, err.Error())
	}
	return err != nil
}

// names hands out file names that any file system takes, each once.
type names struct {
	prefix string
	taken  map[string]bool
}

func (n names) claim(text string) string {
	const longest = 80
	words := strings.FieldsFunc(strings.ToLower(strings.ReplaceAll(text, "×", "x")), func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < '0' || r > '9')
	})
	base := cmp.Or(strings.Join(words, "-"), "study")
	base = n.prefix + base[:min(len(base), longest)]
	name := base
	for i := 2; n.taken[name]; i++ {
		name = base + "-" + strconv.Itoa(i)
	}
	n.taken[name] = true
	return name
}

// featured picks the grid that stands for all of a problem's: the one nearest
// to 32 cells, as in the paper.
func (d *design) featured(configs []*Configuration) group {
	grids := d.split(configs, factorKey)
	distance := func(g group) int {
		cells := g.configs[0].cells()
		return max(1000*cells/32, 1000*32/cells)
	}
	return slices.MinFunc(grids, func(a, b group) int { return distance(a) - distance(b) })
}
