// Package equation describes the problems that the product solves: for each field q,
//
//	q_t + J_x = S + F(x, t)        or        q_t + J_x + K_y = S + F(x, y, t)
//
// An equation is data: all that the solvers and models need to know is derived from its
// formulas. A plain one has the one field v, one periodic axis, no source, and a flux in
// v and its derivatives alone; it has fast paths. Any other has a System. The package
// may change between releases.
package equation

import (
	"maps"
	"slices"
)

// A Definition is an equation as a spec writes it.
type Definition struct {
	Name string `json:"name"`
	// Flux, Source, Initial and Forcing are those of the one field v, if there are no Fields.
	Flux       string             `json:"flux"`
	Source     string             `json:"source,omitempty"`
	Fields     map[string]Field   `json:"fields,omitempty"`
	Let        map[string]string  `json:"let,omitempty"`
	Speeds     Speeds             `json:"speeds,omitzero"`
	Positive   []string           `json:"positive,omitempty"`
	Draws      map[string]Draw    `json:"random,omitempty"`
	Parameters map[string]float64 `json:"parameters,omitempty"`
	Length     float64            `json:"length"`
	Origin     float64            `json:"origin"`
	Points     int                `json:"points"` // of the fine grid
	// These are the same along y. An equation has that axis if it has points there.
	FluxY   string  `json:"flux_y,omitempty"`
	SpeedsY Speeds  `json:"speeds_y,omitzero"`
	LengthY float64 `json:"length_y,omitempty"`
	OriginY float64 `json:"origin_y,omitempty"`
	PointsY int     `json:"points_y,omitempty"`

	Boundary Boundary `json:"boundary,omitzero"`
	Initial  Signal   `json:"initial"`
	// Starts, in place of Initial, hold an expression for each field or its primitive.
	Starts  map[string]string `json:"starts,omitempty"`
	Forcing Signal            `json:"forcing"`
	Warmup  float64           `json:"warmup"`
	Solver  string            `json:"solver"` // empty for the one that suits the equation
	// Units are derived, and stored so that a model always runs in those that it learned in.
	Units Units `json:"units,omitzero"`
	// Range is that of v where the states come from a file, and not from Initial.
	Range [2]float64 `json:"range,omitzero"`
	// Ranges are the same for each field of a System.
	Ranges [][2]float64 `json:"ranges,omitempty"`
	// Times are the first and the last of a run, if coefficients change in it.
	Times [2]float64 `json:"times,omitzero"`
}

// A Field holds the expressions of one unknown, any of which may be empty.
type Field struct {
	Flux    string `json:"flux,omitempty"`
	FluxY   string `json:"flux_y,omitempty"`
	Source  string `json:"source,omitempty"`
	Forcing string `json:"forcing,omitempty"`
	// Primitive names the let by which it is reconstructed.
	Primitive string `json:"primitive,omitempty"`
}

// Speeds are those of the slowest and the fastest wave.
type Speeds struct {
	Min string `json:"min"`
	Max string `json:"max"`
}

// A Draw is a name that each realization draws afresh: a signal in space, or else a
// number that is uniform between Min and Max.
type Draw struct {
	Signal *RandomSignal `json:"signal,omitempty"`
	Min    float64       `json:"min,omitempty"`
	Max    float64       `json:"max,omitempty"`
}

// A Boundary is zero for a periodic domain.
type Boundary struct {
	Left   Side `json:"left"`
	Right  Side `json:"right"`
	Bottom Side `json:"bottom,omitzero"`
	Top    Side `json:"top,omitzero"`
}

// along returns the sides at the two ends of an axis.
func (b *Boundary) along(axis int) [2]*Side {
	return [...][2]*Side{{&b.Left, &b.Right}, {&b.Bottom, &b.Top}}[axis]
}

// A Side has a Kind, or else gives each field a value or a gradient.
type Side struct {
	Kind string `json:"kind,omitempty"`
	// These hold expressions by field, or one under EveryField.
	Value    map[string]string `json:"value,omitempty"`
	Gradient map[string]string `json:"gradient,omitempty"`
}

// The kinds of Side. Periodic means the same as none.
const (
	Periodic = "periodic"
	Wall     = "wall"
	Outflow  = "outflow"
)

// EveryField stands for all fields in a Side.
const EveryField = "*"

// Clone returns a copy that shares nothing.
func (d Definition) Clone() Definition {
	d.Fields, d.Let, d.Draws, d.Starts = maps.Clone(d.Fields), maps.Clone(d.Let), maps.Clone(d.Draws), maps.Clone(d.Starts)
	d.Parameters, d.Positive = maps.Clone(d.Parameters), slices.Clone(d.Positive)
	for _, s := range []*Side{&d.Boundary.Left, &d.Boundary.Right, &d.Boundary.Bottom, &d.Boundary.Top} {
		s.Value, s.Gradient = maps.Clone(s.Value), maps.Clone(s.Gradient)
	}
	for _, s := range []*Signal{&d.Initial, &d.Forcing} {
		if s.Random != nil {
			s.Random = new(*s.Random)
		}
	}
	for name, draw := range d.Draws {
		if draw.Signal != nil {
			draw.Signal = new(*draw.Signal)
			d.Draws[name] = draw
		}
	}
	return d
}

// Dimensions counts the axes.
func (d Definition) Dimensions() int {
	if d.PointsY != 0 {
		return 2
	}
	return 1
}

// PointCount counts those of the whole fine grid.
func (d Definition) PointCount() int { return d.Points * max(1, d.PointsY) }

// FieldNames lists the fields in the order in which a state holds them.
func (d Definition) FieldNames() []string {
	if len(d.Fields) == 0 {
		return []string{"v"}
	}
	return slices.Sorted(maps.Keys(d.Fields))
}

// The exact solvers that an equation gets by default.
const (
	WENO     = "weno"
	Spectral = "spectral"
	Implicit = "implicit"
)

// A Signal is random, or written as an expression, or else zero.
type Signal struct {
	Random     *RandomSignal `json:"random,omitempty"`
	Expression string        `json:"expression,omitempty"`
}

// A RandomSignal is Σ A·sin(ωt + 2πℓx/L + φ), each term with A uniform in
// ±Amplitude, ω in ±Frequency, φ in [0, 2π) and ℓ among the whole wavenumbers. In two
// dimensions ℓ is a vector of whole numbers, and the larger of their sizes is that wavenumber.
type RandomSignal struct {
	Terms         int     `json:"terms"`
	Amplitude     float64 `json:"amplitude"`
	Frequency     float64 `json:"frequency,omitempty"`
	MinWavenumber int     `json:"min_wavenumber"`
	MaxWavenumber int     `json:"max_wavenumber"`
}

// RandomInitial returns the random initial value of KdV and KS.
func RandomInitial() *RandomSignal {
	return &RandomSignal{Terms: 10, Amplitude: 0.5, MinWavenumber: 1, MaxWavenumber: 3}
}

// RandomForcing returns the random forcing of Burgers.
func RandomForcing() *RandomSignal {
	return &RandomSignal{Terms: 20, Amplitude: 0.5, Frequency: 0.4, MinWavenumber: 3, MaxWavenumber: 6}
}

// Scaled returns the equation on a domain that many times as long along each axis, with the same
// grid spacing and the same range of wavelengths in its random signals.
func (d Definition) Scaled(domainScale int) Definition {
	d = d.Clone()
	d.Length, d.LengthY = d.Length*float64(domainScale), d.LengthY*float64(domainScale)
	d.Points, d.PointsY = d.Points*domainScale, d.PointsY*domainScale
	for _, s := range d.RandomSignals() {
		s.MinWavenumber *= domainScale
		s.MaxWavenumber *= domainScale
	}
	return d
}

// RandomSignals lists all that it has.
func (d Definition) RandomSignals() []*RandomSignal {
	signals := []*RandomSignal{d.Initial.Random, d.Forcing.Random}
	for _, draw := range d.Draws {
		signals = append(signals, draw.Signal)
	}
	return slices.DeleteFunc(signals, func(s *RandomSignal) bool { return s == nil })
}
