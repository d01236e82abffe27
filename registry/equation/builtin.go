package equation

import (
	"math"
	"slices"
)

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

