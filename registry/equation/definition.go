// Package equation describes the problems that the product solves,
//
//	v_t + J(v, v_x, v_xx, v_xxx)_x = F(x, t)
//
// on a periodic domain. An equation is data: all that the solvers and models need
// to know is derived from its flux J. The package may change between releases.
package equation

import (
	"math"
	"slices"
)

// A Definition is an equation as a spec writes it.
type Definition struct {
	Name       string             `json:"name"`
	Flux       string             `json:"flux"`
	Parameters map[string]float64 `json:"parameters,omitempty"`
	Length     float64            `json:"length"`
	Origin     float64            `json:"origin"`
	Points     int                `json:"points"` // of the fine grid
	Initial    Signal             `json:"initial"`
	Forcing    Signal             `json:"forcing"`
	Warmup     float64            `json:"warmup"`
	Solver     string             `json:"solver"` // empty for the one that suits the flux
	// Units are derived, and stored so that a model always runs in those that it learned in.
	Units Units `json:"units,omitzero"`
	// Range is that of v where the states come from a file, and not from Initial.
	Range [2]float64 `json:"range,omitzero"`
}

// The exact solvers that an equation gets by default.
const (
	WENO     = "weno"
	Spectral = "spectral"
)

// A Signal is random, or written as an expression, or else zero.
type Signal struct {
	Random     *RandomSignal `json:"random,omitempty"`
	Expression string        `json:"expression,omitempty"`
}

// A RandomSignal is Σ A·sin(ωt + 2πℓx/L + φ), each term with A uniform in
// ±Amplitude, ω in ±Frequency, φ in [0, 2π) and ℓ among the whole wavenumbers.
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

// builtins are the equations of Bar-Sinai et al., PNAS 116:15344 (2019).
func builtins() []Definition {
	return []Definition{
		{
			Name: "burgers", Flux: "v^2/2 - eta*v_x", Parameters: map[string]float64{"eta": 0.01},
			Length: 2 * math.Pi, Points: 512, Forcing: Signal{Random: RandomForcing()}, Warmup: 10, Solver: WENO,
		},
		{
			Name: "kdv", Flux: "3*v^2 + v_xx",
			Length: 32, Points: 256, Initial: Signal{Random: RandomInitial()}, Warmup: 50, Solver: Spectral,
		},
		{
			Name: "ks", Flux: "v^2/2 + v_x + v_xxx",
			Length: 64, Points: 256, Initial: Signal{Random: RandomInitial()}, Warmup: 100, Solver: Spectral,
		},
	}
}

// Builtin returns the equation of that name, which the caller may change.
func Builtin(name string) (Definition, bool) {
	all := builtins()
	if i := slices.IndexFunc(all, func(d Definition) bool { return d.Name == name }); i >= 0 {
		return all[i], true
	}
	return Definition{}, false
}

// Names lists the built-in equations.
func Names() []string {
	var names []string
	for _, d := range builtins() {
		names = append(names, d.Name)
	}
	return names
}

// Scaled returns the equation on a domain that many times as long, with the same
// grid spacing and the same range of wavelengths in its random signals.
func (d Definition) Scaled(domainScale int) Definition {
	d.Length *= float64(domainScale)
	d.Points *= domainScale
	for _, s := range []*Signal{&d.Initial, &d.Forcing} {
		if s.Random != nil {
			scaled := *s.Random
			scaled.MinWavenumber *= domainScale
			scaled.MaxWavenumber *= domainScale
			s.Random = &scaled
		}
	}
	return d
}
