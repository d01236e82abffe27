package report

import (
	"cmp"
	"hash/crc32"
	"image/color"
	"slices"

	"gonum.org/v1/plot/vg"

	"coarsegrain/registry/variant"
	"coarsegrain/results/report/internal/figure"
)

// method is one line of a figure: a variant, with its settings if the study tries several.
type method struct {
	label   string
	style   figure.Style
	variant variant.Variant
	members map[*Configuration]bool
	merged  bool // it stands for the best of more settings than there are kinds of line
}

var dashes = [][]vg.Length{nil, {4, 2}, {1.2, 1.5}, {5, 1.5, 1.2, 1.5}, {9, 2}, {1.2, 3.5}}

// variants groups configurations in the order of a legend.
func (d *design) variants(configs []*Configuration) []group {
	variants := d.split(configs, variantKey)
	order := func(g group) int {
		return slices.IndexFunc(variant.All(), func(v variant.Variant) bool { return v.Name == g.title })
	}
	slices.SortStableFunc(variants, func(a, b group) int { return cmp.Compare(order(a), order(b)) })
	return variants
}

// methods are the lines of a figure that has x across it.
func (d *design) methods(x string) []method {
	var methods []method
	for _, v := range d.variants(d.configs) {
		groups := d.settingsOf(v.configs, x)
		merged := len(groups) > len(dashes)
		if merged {
			groups = []group{{"best settings", v.configs}}
		}
		for i, g := range groups {
			m := method{joinTitles(v.title, g.title), styleOf(v.title), g.configs[0].variant(), map[*Configuration]bool{}, merged}
			m.style.Dashes, m.style.Marker = dashes[i], m.style.Marker.Next(i)
			for _, c := range g.configs {
				m.members[c] = true
			}
			methods = append(methods, m)
		}
	}
	return methods
}

// settingsOf groups a variant's configurations by all that neither a panel nor x
// shows. A title names a setting only where it tells groups apart.
func (d *design) settingsOf(configs []*Configuration, x string) []group {
	var all []group
	for _, equation := range d.split(configs, equationKey) {
		groups := []group{{configs: equation.configs}}
		for _, key := range filter(d.axes(equation.configs), func(key string) bool { return !onGrid(key) && key != x }) {
			if key == stepKey {
				key = lineStepKey
			}
			var finer []group
			for _, g := range groups {
				parts := d.split(g.configs, key)
				if len(parts) == 1 {
					parts[0].title = ""
				}
				for _, part := range parts {
					finer = append(finer, group{joinTitles(g.title, part.title), part.configs})
				}
			}
			groups = finer
		}
		for _, g := range groups {
			if i := slices.IndexFunc(all, func(other group) bool { return other.title == g.title }); i >= 0 {
				all[i].configs = slices.Concat(all[i].configs, g.configs)
			} else if all = append(all, g); len(all) > len(dashes) {
				return all // already too many to draw
			}
		}
	}
	return all
}

// best is the method's best among configs, or nil.
func (m method) best(configs []*Configuration) *Configuration {
	return bestOf(filter(configs, func(c *Configuration) bool { return m.members[c] }))
}

func (m method) series(points []figure.Point) figure.Series {
	return figure.Series{Label: m.label, Style: m.style, Points: points}
}

// curve is a series of too many points for markers.
func (m method) curve(points []figure.Point) figure.Series {
	s := m.series(points)
	s.Marker = figure.NoMarker
	return s
}

func rgb(hex uint32) color.NRGBA {
	return color.NRGBA{uint8(hex >> 16), uint8(hex >> 8), uint8(hex), 0xff}
}

// variantStyles gives each variant its colour, from the colour-blind-safe palettes of
// Okabe and Ito and of Paul Tol, and a marker that tells it apart in grey too.
// Interpolation shares no figure with the others, so it borrows two.
var variantStyles = map[string]figure.Style{
	"polynomial-1":                     {Color: rgb(0xaaaaaa), Marker: figure.TriangleDown},
	"polynomial-3":                     {Color: rgb(0x555555), Marker: figure.TriangleUp},
	"weno":                             {Color: rgb(0xe69f00), Marker: figure.Square},
	"muscl":                            {Color: rgb(0x999933), Marker: figure.Pentagon},
	"spectral":                         {Color: rgb(0x009e73), Marker: figure.Diamond},
	"constant":                         {Color: rgb(0x56b4e9), Marker: figure.TriangleLeft},
	"godunov-constant":                 {Color: rgb(0xcc79a7), Marker: figure.TriangleRight},
	"time-derivative":                  {Color: rgb(0x661100), Marker: figure.Pentagon},
	"flux":                             {Color: rgb(0x117733), Marker: figure.TriangleRight},
	"space-derivatives":                {Color: rgb(0xddcc77), Marker: figure.Diamond},
	"coefficients":                     {Color: rgb(0x332288), Marker: figure.Square},
	"constrained-coefficients":         {Color: rgb(0x0072b2), Marker: figure.Circle},
	"godunov-constrained-coefficients": {Color: rgb(0xd55e00), Marker: figure.TriangleLeft},
	"subgrid-flux":                     {Color: rgb(0xaa3377), Marker: figure.Pentagon},
	"interpolation":                    {Color: rgb(0x0072b2), Marker: figure.Circle},
	"cubic":                            {Color: rgb(0xe69f00), Marker: figure.Square},
}

// spareColors serve variants that are added to the registry and not here.
var spareColors = []color.NRGBA{rgb(0xaa4499), rgb(0x44aa99), rgb(0xee8866), rgb(0xcc6677)}

var (
	exactStyle = figure.Style{Color: rgb(0x000000), Width: 0.9}
	guideStyle = figure.Style{Color: rgb(0x777777), Width: 0.5}
)

func styleOf(variantName string) figure.Style {
	style, ok := variantStyles[variantName]
	if !ok {
		style = figure.Style{Color: spareColors[crc32.ChecksumIEEE([]byte(variantName))%4], Marker: figure.Circle}
	}
	style.Width = 1.1
	return style
}

func dashed(style figure.Style, pattern int) figure.Style {
	style.Dashes = dashes[pattern]
	return style
}
