package report

import (
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"html/template"
	"slices"

	"coarsegrain/results"
	"coarsegrain/results/report/internal/figure"
)

// signature is in the head of every report's page.
const signature = `<meta name="generator" content="Coarsegrain`

var (
	//go:embed page.html
	pageFiles embed.FS
	//go:embed page.css
	pageStyle string
	//go:embed page.js
	pageScript string

	pageTemplate = template.Must(template.New("page.html").Funcs(template.FuncMap{"rounded": rounded, "validTime": validTime}).ParseFS(pageFiles, "page.html"))
)

type page struct {
	Options
	Chapters []*chapter
}

func (page) Style() template.CSS { return template.CSS(pageStyle) }
func (page) Script() template.JS { return template.JS(pageScript) }

// Policy has the browser refuse every request, and any script but the page's own.
func (page) Policy() string {
	hash := sha256.Sum256([]byte(pageScript))
	return "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'sha256-" + base64.StdEncoding.EncodeToString(hash[:]) + "'"
}

// chapter is one study's part of the page.
type chapter struct {
	*Study
	ID               string
	Trials, Finished int
	Failures         []results.Trial
	Findings         []finding
	Effects          []string
	Table            table
	TableName        string
	Sections         []section
	LeftOut          []string
	illustrations    []*illustration
}

func newChapter(s *Study, id string, fileNames names) *chapter {
	c := &chapter{Study: s, ID: id, Table: newTable(s.Configurations), TableName: fileNames.claim("results")}
	for _, config := range s.Configurations {
		c.Trials += config.Trials
		c.Finished += config.Finished
		c.Failures = append(c.Failures, config.Failures...)
	}
	stepping := newDesign(filter(s.Configurations, func(c *Configuration) bool { return !c.variant().Interpolates() }))
	interpolating := newDesign(filter(s.Configurations, func(c *Configuration) bool { return c.variant().Interpolates() }))
	g := newGallery(s, stepping, interpolating, fileNames)
	const mostFindings = 30
	c.Findings = atMost(g, slices.Concat(stepping.findings(), interpolating.findings()), mostFindings, "Findings", "problems")
	c.Effects = atMost(g, slices.Concat(stepping.effects(), interpolating.effects()), mostFindings, "What the settings change", "sentences")
	c.Sections = filter(g.sections, func(s section) bool { return s.Illustrations != nil })
	for _, s := range c.Sections {
		c.illustrations = append(c.illustrations, s.Illustrations...)
	}
	c.LeftOut = g.omissions()
	return c
}

// FirstFailures are as many as anyone reads.
func (c *chapter) FirstFailures() []results.Trial { return c.Failures[:min(len(c.Failures), 20)] }

// Engines are those behind the figures, with their devices.
func (c *chapter) Engines() []string {
	var engines []string
	for _, config := range filter(c.Configurations, (*Configuration).finished) {
		engines = append(engines, config.Best.Engine+" ("+config.Best.Device+")")
		if m := config.Best.Model; m != nil {
			engines = append(engines, m.Engine+" ("+m.Device+")")
		}
	}
	slices.Sort(engines)
	return slices.Compact(engines)
}

// Image is the figure itself, so that the page needs no other file.
func (e *illustration) Image() template.HTMLAttr {
	return template.HTMLAttr(`src="data:image/svg+xml;base64,` + base64.StdEncoding.EncodeToString(e.svg) + `"`)
}

// Percent is the figure's width as a share of the widest, so that text has one size throughout.
func (e *illustration) Percent() int { return int(100 * e.figure.Width / figure.PageWidth) }
