package datafile_test

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/runner/internal/datafile"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/spec"
)

// A fieldsFile is a closed form at the centres of 64 cells on [0, 1], at 12 times from 0.1 on.
type fieldsFile struct {
	names []string
	at    func(x, t float64) []float64
	x     func(j float64) float64 // if not the centres
}

// load writes the file, as an array for each name, and reads a spec of it.
func (f fieldsFile) load(t *testing.T, equation string, sets ...string) (*spec.Config, error) {
	const times, cells = 12, 64
	if f.x == nil {
		f.x = func(j float64) float64 { return (j + 0.5) / cells }
	}
	s := arrayfile.Solution{Names: f.names}
	for j := range cells {
		s.X = append(s.X, f.x(float64(j)))
	}
	for i := range times {
		s.T = append(s.T, 0.1+0.01*float64(i))
		for n := range len(f.names) * cells {
			s.V = append(s.V, f.at(s.X[n%cells], s.T[i])[n/cells])
		}
	}
	var content bytes.Buffer
	path := filepath.Join(t.TempDir(), "f.npz")
	text := fmt.Sprintf("equation: {%s, length: 1, points: 64}\ndata: {file: f.npz, interval: 0.01}\nresample_factor: 1\nvariant: weno", equation)
	if err := cmp.Or(s.WriteNPZ(&content), os.WriteFile(path, content.Bytes(), 0o644), os.WriteFile(path+".yaml", []byte(text), 0o644)); err != nil {
		t.Fatal(err)
	}
	study, err := spec.Load(path+".yaml", sets)
	if err != nil {
		return nil, err
	}
	return study.Trials[0].Config, nil
}

var (
	// Sound of speed 1 between walls, in air of 10⁵ Pa.
	standingWave = fieldsFile{names: []string{"p", "u"}, at: func(x, t float64) []float64 {
		return []float64{1e5 + 400*math.Cos(math.Pi*x)*math.Cos(math.Pi*t), math.Sin(math.Pi*x) * math.Sin(math.Pi*t)}
	}}
	cooling = fieldsFile{names: []string{"T"}, at: func(x, t float64) []float64 {
		return []float64{300 + math.Sin(math.Pi*x)*math.Exp(-0.1*math.Pi*math.Pi*t)}
	}}
	// Stoker's dam break from a depth of 2 to 1, with g = 1.
	damBreak = fieldsFile{names: []string{"h", "u"}, at: func(x, t float64) []float64 {
		const h = 1.453840892374573
		u, speed := 2*(math.Sqrt2-math.Sqrt(h)), (x-0.5)/t
		switch {
		case speed < -math.Sqrt2:
			return []float64{2, 0}
		case speed < u-math.Sqrt(h):
			c := (2*math.Sqrt2 - speed) / 3
			return []float64{c * c, 2 * (speed + math.Sqrt2) / 3}
		case speed < h*u/(h-1):
			return []float64{h, u}
		}
		return []float64{1, 0}
	}}
)

func TestVerdictsOnSystems(t *testing.T) {
	const sound, water = "fields: {p: {flux: 400*u}, u: {flux: p/400}}", "base: shallow-water, boundary: outflow"
	nodes, dry := standingWave, damBreak
	swapped := standingWave
	swapped.names = []string{"u", "p"}
	nodes.x = func(j float64) float64 { return j / 63 }
	dry.at = func(x, t float64) []float64 { return []float64{max(0, 0.9-x-t/10), 0} }
	for _, c := range []struct {
		file           fieldsFile
		equation, want string
	}{
		{standingWave, sound + ", boundary: wall", ""},
		{damBreak, water, ""},
		{cooling, "fields: {T: {flux: -0.1*T_x}}, boundary: {value: 300}", ""},
		{cooling, "flux: -0.1*v_x, boundary: {value: 300}", ""},
		{swapped, sound + ", boundary: wall", "and obeys it with p and u exchanged"},
		{standingWave, sound, "and obeys it with equation.boundary: wall"},
		{standingWave, "fields: {p: {flux: 400*u}, u: {flux: p/500}}, boundary: wall", "% of the change, mostly in u): check the fluxes"},
		{cooling, "flux: -0.1*v_x, boundary: {value: 301}", "mostly near the ends of x"},
		{cooling, "flux: -0.1*v_x, source: 0.2, boundary: {value: 300}", "does not obey the equation"},
		{damBreak, water + ", parameters: {g: 9.81}", "does not obey the equation"},
		{nodes, sound + ", boundary: wall", "error: its x runs from 0 to 1, so it holds both ends"},
		{dry, water, "error: h must be positive, and is 0 in cell 57 at time number 0 of realization 0"},
		{standingWave, water, "error: there is no h among the arrays"},
		{cooling, "flux: -nu*v_x, random: {nu: {min: 0.1, max: 0.2}}", "error: nu is random and acts after the start"},
	} {
		config, err := c.file.load(t, c.equation)
		var warnings []string
		if err == nil {
			warnings, err = dataset.Check(t.Context(), config)
		}
		got := strings.Join(warnings, "\n")
		want, isError := strings.CutPrefix(c.want, "error: ")
		if err != nil {
			got = err.Error()
		}
		if isError != (err != nil) || !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s:\n got %s\nwant %s", c.equation, got, c.want)
		}
	}
}

func TestPrimitivesBecomeFields(t *testing.T) {
	gas := fieldsFile{names: []string{"u", "p", "rho"}, at: func(x, t float64) []float64 { return []float64{3, 2, 1 + x + t} }}
	for _, gamma := range []float64{1.4, 2} {
		c, err := gas.load(t, fmt.Sprintf("base: euler, boundary: outflow, parameters: {gamma: %v}", gamma))
		if err != nil {
			t.Fatal(err)
		}
		file, err := datafile.Read(&c.Data, c.Equation)
		if err != nil {
			t.Fatal(err)
		}
		rho, state := 1+0.5/64+0.1, file.State(0, 0)
		for f, want := range []float64{2/(gamma-1) + rho*9/2, 3 * rho, rho} { // E, m and rho
			if got := state[64*f]; !(math.Abs(got-want) < 1e-12) || !(math.Abs(c.Equation.Ranges[f][0]-want) < 1e-12) {
				t.Errorf("gamma %v: field %d is %v in the range %v, want %v", gamma, f, got, c.Equation.Ranges[f], want)
			}
		}
	}
	gas.names, gas.at = []string{"E", "m", "rho"}, func(x, _ float64) []float64 { return []float64{1, 2 * x, 1} }
	c, err := gas.load(t, "base: euler, boundary: outflow")
	if err == nil {
		_, err = datafile.Read(&c.Data, c.Equation)
	}
	if err == nil || !strings.Contains(err.Error(), "p must be positive, and is -0.004345") {
		t.Errorf("with too little energy: %v", err)
	}
}
