package equation

import (
	"math"
	"slices"
	"sync"
)

// builtins start with the equations of Bar-Sinai et al., PNAS 116:15344 (2019).
var builtins = sync.OnceValue(func() []Definition {
	waves := func(amplitude float64) Draw {
		return Draw{Signal: &RandomSignal{Terms: 6, Amplitude: amplitude, MinWavenumber: 1, MaxWavenumber: 3}}
	}
	long := func(amplitude float64) Draw {
		return Draw{Signal: &RandomSignal{Terms: 6, Amplitude: amplitude, MinWavenumber: 1, MaxWavenumber: 2}}
	}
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
		{
			Name:   "shallow-water",
			Fields: map[string]Field{"h": {Flux: "hu"}, "hu": {Flux: "hu*u + g*h^2/2", Primitive: "u"}},
			Let:    map[string]string{"u": "hu/h", "c": "sqrt(g*h)"}, Parameters: map[string]float64{"g": 1},
			Speeds: Speeds{"u - c", "u + c"}, Positive: []string{"h"},
			Draws:  map[string]Draw{"a": waves(0.3), "b": waves(0.2), "s": waves(1), "jump": {Max: 0.7}},
			Starts: map[string]string{"h": "exp(a + jump*sign(s))", "u": "b"},
			Length: 1, Points: 512,
		},
		{
			Name: "euler",
			Fields: map[string]Field{
				"rho": {Flux: "m"}, "m": {Flux: "m*u + p", Primitive: "u"}, "E": {Flux: "(E + p)*u", Primitive: "p"},
			},
			Let:    map[string]string{"u": "m/rho", "p": "(gamma - 1)*(E - m*u/2)", "c": "sqrt(gamma*p/rho)"},
			Speeds: Speeds{"u - c", "u + c"}, Positive: []string{"rho", "p"}, Parameters: map[string]float64{"gamma": 1.4},
			Draws:  map[string]Draw{"a": waves(0.2), "b": waves(0.2), "r": waves(1), "s": waves(1), "jump": {Max: 1.2}},
			Starts: map[string]string{"rho": "exp(a + jump*sign(s) + 0.2*sign(r))", "u": "b", "p": "exp(a + jump*sign(s))"},
			Length: 1, Points: 512,
		},
		{
			Name: "allen-cahn", Flux: "-nu*v_x", Source: "rate*(v - v^3)", Parameters: map[string]float64{"nu": 0.005, "rate": 5},
			Length: 4, Points: 256, Initial: Signal{Random: &RandomSignal{Terms: 10, Amplitude: 0.3, MinWavenumber: 1, MaxWavenumber: 6}},
		},
		{
			Name:   "advection-2d",
			Fields: map[string]Field{"c": {Flux: "u*c", FluxY: "v*c"}}, Let: map[string]string{"u": "psi_y", "v": "-psi_x"},
			Draws: map[string]Draw{
				"psi": {Signal: &RandomSignal{Terms: 6, Amplitude: 0.05, MinWavenumber: 1, MaxWavenumber: 2}}, "a": waves(0.3), "s": waves(1), "edge": {Max: 0.5},
			},
			Starts: map[string]string{"c": "0.5 + (1 - 2*edge)*a + edge*sign(s)"},
			Length: 1, LengthY: 1, Points: 128, PointsY: 128,
		},
		{
			Name: "burgers-2d", Flux: "v^2/2 - eta*v_x", FluxY: "v^2/2 - eta*v_y", Parameters: map[string]float64{"eta": 0.01},
			Length: 2 * math.Pi, LengthY: 2 * math.Pi, Points: 128, PointsY: 128, Initial: Signal{Random: RandomInitial()}, Solver: WENO,
		},
		{
			Name: "shallow-water-2d",
			Fields: map[string]Field{
				"h":  {Flux: "hu", FluxY: "hv"},
				"hu": {Flux: "hu*u + g*h^2/2", FluxY: "hu*v", Primitive: "u"},
				"hv": {Flux: "hv*u", FluxY: "hv*v + g*h^2/2", Primitive: "v"},
			},
			Let: map[string]string{"u": "hu/h", "v": "hv/h", "c": "sqrt(g*h)"}, Parameters: map[string]float64{"g": 1},
			Speeds: Speeds{"u - c", "u + c"}, SpeedsY: Speeds{"v - c", "v + c"}, Positive: []string{"h"},
			Draws:  map[string]Draw{"a": long(0.25), "p": long(0.15), "q": long(0.15), "s": long(1), "jump": {Max: 0.4}},
			Starts: map[string]string{"h": "exp(a + jump*sign(s))", "u": "p", "v": "q"},
			Length: 1, LengthY: 1, Points: 128, PointsY: 128,
		},
		{
			Name: "euler-2d",
			Fields: map[string]Field{
				"rho": {Flux: "m", FluxY: "n"},
				"m":   {Flux: "m*u + p", FluxY: "m*v", Primitive: "u"},
				"n":   {Flux: "n*u", FluxY: "n*v + p", Primitive: "v"},
				"E":   {Flux: "(E + p)*u", FluxY: "(E + p)*v", Primitive: "p"},
			},
			Let:    map[string]string{"u": "m/rho", "v": "n/rho", "p": "(gamma - 1)*(E - (m*u + n*v)/2)", "c": "sqrt(gamma*p/rho)"},
			Speeds: Speeds{"u - c", "u + c"}, SpeedsY: Speeds{"v - c", "v + c"}, Positive: []string{"rho", "p"}, Parameters: map[string]float64{"gamma": 1.4},
			Draws:  map[string]Draw{"a": long(0.2), "b": long(0.15), "d": long(0.15), "r": long(1), "s": long(1), "jump": {Max: 0.6}},
			Starts: map[string]string{"rho": "exp(a + jump*sign(s) + 0.2*sign(r))", "u": "b", "v": "d", "p": "exp(a + jump*sign(s))"},
			Length: 1, LengthY: 1, Points: 128, PointsY: 128,
		},
		{
			Name: "gray-scott-2d",
			Fields: map[string]Field{
				"a": {Flux: "-Da*a_x", FluxY: "-Da*a_y", Source: "feed*(1 - a) - a*b^2"},
				"b": {Flux: "-Db*b_x", FluxY: "-Db*b_y", Source: "a*b^2 - (feed + kill)*b"},
			},
			Let: map[string]string{"seeded": "1/(1 + exp(4 - 4*s))"}, Parameters: map[string]float64{"Da": 2e-5, "Db": 1e-5, "feed": 0.04, "kill": 0.06},
			Draws:  map[string]Draw{"s": {Signal: &RandomSignal{Terms: 10, Amplitude: 0.8, MinWavenumber: 2, MaxWavenumber: 4}}},
			Starts: map[string]string{"a": "1 - seeded/2", "b": "seeded/4"},
			Length: 0.5, LengthY: 0.5, Points: 128, PointsY: 128,
		},
	}
})

// Builtin returns the equation of that name, which the caller may change.
func Builtin(name string) (Definition, bool) {
	all := builtins()
	if i := slices.IndexFunc(all, func(d Definition) bool { return d.Name == name }); i >= 0 {
		return all[i].Clone(), true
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

// PaperNames lists those of the paper, which are plain and keep its settings.
func PaperNames() []string { return Names()[:3] }
