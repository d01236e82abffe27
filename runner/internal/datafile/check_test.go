package datafile_test

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"coarsegrain/internal/arrayfile"
	"coarsegrain/runner/internal/dataset"
	"coarsegrain/spec"
)

// A sampled is a closed form on [0, 1), saved in some units.
type sampled struct {
	flux                 string // in v, and in L and T for the units of x and t
	v                    func(realization int, x, t float64) float64
	realizations, points int       // 1 and 32 by default
	bothEnds             bool      // x is np.linspace(0, 1, points)
	t                    []float64 // if not the states' own, which are 12 and 0.01 apart
	interval             float64   // the spec's, if not that
}

type units struct{ level, size, x, t float64 }

var plainUnits = units{0, 1, 1, 1}

// verdict returns the error or the warnings, with the file called f.
func (s sampled) verdict(t *testing.T, u units) string {
	const times = 12
	realizations, points := cmp.Or(s.realizations, 1), cmp.Or(s.points, 32)
	v := arrayfile.Array{Name: "v", Shape: []int{realizations, times, points}}
	x, clock := arrayfile.Array{Name: "x", Shape: []int{points}}, arrayfile.Array{Name: "t"}
	for j := range points {
		if x.Values = append(x.Values, float64(j)/float64(points)*u.x); s.bothEnds {
			x.Values[j] = float64(j) / float64(points-1) * u.x
		}
	}
	for i := range realizations * times * points {
		v.Values = append(v.Values, u.level+u.size*s.v(i/points/times, x.Values[i%points]/u.x, 0.01*float64(i/points%times)))
	}
	if s.t == nil {
		s.t = steps(times, 0.01)
	}
	for _, time := range s.t {
		clock.Shape, clock.Values = []int{len(s.t)}, append(clock.Values, time*u.t)
	}
	var content bytes.Buffer
	path := filepath.Join(t.TempDir(), "f.npz")
	axes := arrayfile.Array{Name: "axes", Type: arrayfile.Text, Shape: []int{3}, Texts: []string{"realization", "time", "x"}}
	if err := cmp.Or(arrayfile.WriteArchive(&content, []arrayfile.Array{v, x, clock, axes}), os.WriteFile(path, content.Bytes(), 0o644)); err != nil {
		t.Fatal(err)
	}
	flux := strings.NewReplacer("L", fmt.Sprint(u.x), "T", fmt.Sprint(u.t)).Replace(s.flux)
	interval := cmp.Or(s.interval, 0.01) * u.t
	text := fmt.Sprintf("equation: {flux: %s, length: %v, points: %d}\ndata: {file: f.npz, interval: %v}\nevaluation: {duration: %v}\nresample_factor: 1\nvariant: weno",
		flux, u.x, points, interval, 100*interval)
	written := os.WriteFile(path+".yaml", []byte(text), 0o644)
	study, err := spec.Load(path+".yaml", nil)
	if err := cmp.Or(written, err); err != nil {
		t.Fatal(err)
	}
	warnings, err := dataset.Check(t.Context(), study.Trials[0].Config)
	if err != nil {
		warnings = []string{"error: " + err.Error()}
	}
	return strings.ReplaceAll(strings.Join(warnings, "\n"), path, "f")
}

func steps(count int, step float64) (t []float64) {
	for i := range count {
		t = append(t, step*float64(i))
	}
	return t
}

const (
	advection = "L/T*v"
	diffusion = "-0.1*L^2/T*v_x"
)

func travelling(r int, x, t float64) float64 { return math.Sin(2*math.Pi*(x-t) + float64(r) + 0.3) }

// diffusing solves v_t = viscosity·v_xx.
func diffusing(shape func(float64) float64, k, viscosity float64) func(int, float64, float64) float64 {
	return func(_ int, x, t float64) float64 { return math.Exp(-viscosity*k*k*t) * shape(k*x) }
}

// front solves Burgers' equation by the Cole-Hopf transform, as a sawtooth whose front stands at x = 1/2.
func front(viscosity float64) func(int, float64, float64) float64 {
	return func(_ int, x, t float64) float64 {
		t += 0.5
		return (x - 0.5 - 0.5*math.Tanh((x-0.5)/(4*viscosity*t))) / t
	}
}

// expectVerdict takes … in want for any text.
func expectVerdict(t *testing.T, name, got, want string) {
	t.Helper()
	if pattern := strings.ReplaceAll(regexp.QuoteMeta(want), "…", "[^\n]*"); !regexp.MustCompile("^" + pattern + "$").MatchString(got) {
		t.Errorf("%s:\ngot  %s\nwant %s", name, got, want)
	}
}

const (
	notPeriodic = "f is not periodic: v jumps or bends where the two ends of x meet, and the equation is solved on a periodic domain " +
		"(over one time step they differ by …% of the change in v). For data between walls or open ends, set equation.boundary; if a front stands just there, it needs more points"
	tooThin = "f has features that are too thin for its … points, so the equation cannot follow it on that grid (over one time step they differ by …% of the change in v). " +
		"Labels come from the equation on this grid and are wrong at those features: save the solution on more points"
	disobeys = "f does not obey the equation: over one time step they differ by "
	unfilled = ": such data teach nothing, and falsify the scores; see that they were filled in"
)

func TestVerdictsNameTheCauseInAnyUnits(t *testing.T) {
	except := func(is func(r int, t float64) bool, v func(int, float64, float64) float64) func(int, float64, float64) float64 {
		return func(r int, x, t float64) float64 {
			if is(r, t) {
				return v(r, x, t)
			}
			return travelling(r, x, t)
		}
	}
	zero := func(int, float64, float64) float64 { return 0 }
	frozen := func(r int, x, _ float64) float64 { return travelling(r, x, 0) }
	for name, c := range map[string]struct {
		sampled
		want string
	}{
		"sound":           {sampled{flux: advection, v: travelling}, ""},
		"slow":            {sampled{flux: "-0.001*L^2/T*v_x", v: diffusing(math.Cos, 2*math.Pi, 0.001)}, ""},
		"insulated walls": {sampled{flux: diffusion, v: diffusing(math.Cos, math.Pi, 0.1)}, notPeriodic},
		"cold walls":      {sampled{flux: diffusion, v: diffusing(math.Sin, math.Pi, 0.1)}, notPeriodic},
		"open ends":       {sampled{flux: advection, v: func(_ int, x, t float64) float64 { return math.Sin(4.3 * (x - t)) }}, notPeriodic},
		"a square wave": {
			sampled{flux: "1.5*" + advection, v: func(_ int, x, t float64) float64 { return math.Copysign(0.7, math.Cos(2*math.Pi*(x-1.5*t)+0.01)) }}, tooThin,
		},
		"another viscosity": {
			sampled{flux: diffusion, v: diffusing(math.Sin, 2*math.Pi, 0.2)},
			disobeys + "49% of the change in v (and by 0.0% with v_x times 2 in the flux). Labels come from the equation, so check equation.flux and " +
				"its parameters, equation.length and data.interval; and data.axes, unless [realization, time, x] is [1, 12, 32] as read",
		},
		"a slightly other one": {
			sampled{flux: "-0.001*L^2/T*v_x", v: diffusing(math.Sin, 2*math.Pi, 0.0011)}, disobeys + "…(and by 0.0% with v_x times 1.1 in the flux)…",
		},
		"another speed": {sampled{flux: "2*" + advection, v: travelling}, disobeys + "…(and by 0.0% with the flux times 0.5, as if x or t were in other units)…"},
		"no factor fits": {
			sampled{flux: diffusion, v: func(r int, x, t float64) float64 {
				return diffusing(math.Sin, 2*math.Pi, 0.25)(r, x, t) + diffusing(math.Cos, 4*math.Pi, 0.3)(r, x, t)
			}},
			disobeys + "…% of the change in v. Labels come from the equation, so check…",
		},
		"a source": {
			sampled{flux: advection, v: func(r int, x, t float64) float64 { return travelling(r, x, t) + t }},
			disobeys + "…% of the change in v. Labels come from the equation, so see to equation.forcing, since the mean of v drifts…",
		},
		"noise": {
			sampled{flux: advection, v: func(r int, x, t float64) float64 {
				return travelling(r, x, t) + 0.01*rand.New(rand.NewPCG(uint64(math.Round(32*x)), uint64(math.Round(100*t)))).NormFloat64()
			}},
			"f is noisy: it differs from the equation at random from point to point (…). Labels take derivatives, which amplify noise: smooth the data, or save them with more digits",
		},
		"both ends": {
			sampled{flux: diffusion, v: diffusing(math.Sin, 2*math.Pi, 0.1), bothEnds: true},
			"f: the last of the 32 points equals the first…\nf: its x runs from 0 to …, so it holds both ends of the period, which are one point: set equation.points to 31\n" +
				"f obeys the equation only without its last point, which repeats the first: set equation.points to 31",
		},

		"an empty test set": {
			sampled{flux: advection, realizations: 5, v: except(func(r int, _ float64) bool { return r == 4 }, zero)},
			"error: f: its test data (realization 4) are constant in x, so every scheme would score as perfect: fill them in, or leave them out of the file",
		},
		"an empty end": {
			sampled{flux: advection, v: except(func(_ int, t float64) bool { return t > 0.095 }, zero)},
			"error: f: its test data (times 10 to 11) are constant in x…",
		},
		"an empty realization": {
			sampled{flux: advection, realizations: 10, v: except(func(r int, _ float64) bool { return r == 8 }, zero)}, "f: realization 8 is constant" + unfilled,
		},
		"a run cut short": {
			sampled{flux: advection, realizations: 5, v: except(func(r int, t float64) bool { return r == 1 && t > 0.055 }, zero)},
			"f: realization 1 turns constant at time number 6" + unfilled,
		},
		"a frozen test set": {
			sampled{flux: advection, realizations: 5, v: except(func(r int, _ float64) bool { return r == 4 }, frozen)},
			"f: its test data (realization 4) do not change in time, so a scheme that does nothing would score as perfect\nf: realization 4 never changes" + unfilled,
		},

		"a time too many": {
			sampled{flux: advection, v: travelling, t: steps(13, 0.01)}, "f: its t has 13 values for 12 states, so these are taken to start at t = 0",
		},
		"and a wrong interval": {
			sampled{flux: advection, v: travelling, t: steps(13, 0.01), interval: 0.02}, "error: f: its times are … apart, and data.interval is …: set data.interval to …",
		},
		"every tenth time": {sampled{flux: advection, v: travelling, t: steps(120, 0.001)}, "f: its t has 120 values for 12 states…"},
		"the span alone":   {sampled{flux: advection, v: travelling, t: []float64{0, 0.11}}, "f: its t has 2 values for 12 states…"},
		"times that fit no reading": {
			sampled{flux: advection, v: travelling, t: steps(120, 0.001), interval: 0.02},
			"error: f: its t has 120 values from 0 to …, which does not fit 12 states that are data.interval = … apart: save the time of each state, and set data.interval to their spacing",
		},
	} {
		for _, u := range []units{plainUnits, {300, 1, 1, 1}, {1e7, 1, 1, 1}, {0, 1e-6, 1, 1}, {0, 1e-40, 1, 1}, {0, 1, 1e-3, 1e4}, {0, 1e5, 1e3, 1e-6}} {
			expectVerdict(t, fmt.Sprintf("%s in %v", name, u), c.verdict(t, u), c.want)
		}
	}
}

func TestAThinFrontIsNotBlamedOnTheFluxNorExcusesIt(t *testing.T) {
	for flux, want := range map[string]string{
		"v^2/2 - 0.002*v_x":    tooThin,
		"v^2/2 - 0.002*10*v_x": disobeys + "…",
		"v^2 - 0.004*v_x":      disobeys + "…(and with the flux times 0.5…, only where the grid is too coarse)…",
	} {
		expectVerdict(t, flux, sampled{flux: flux, v: front(0.002), points: 128}.verdict(t, plainUnits), want)
	}
	expectVerdict(t, "resolved", sampled{flux: "v^2/2 - 0.002*v_x", v: front(0.002), points: 1024}.verdict(t, plainUnits), "")
}

func TestVariationThatTheFileLostToItsLevelIsToldOf(t *testing.T) {
	s := sampled{flux: advection, v: func(r int, x, t float64) float64 { return float64(float32(1e4 + travelling(r, x, t))) }}
	expectVerdict(t, "float32", s.verdict(t, plainUnits),
		"f: its test data (times 10 to 11) vary by 2 at a level of 10001, so its rounding hides errors below 0.0003 of that: save it in float64, or without the level")
}

func TestRoundingIsNoMismatch(t *testing.T) {
	slow := diffusing(math.Sin, 2*math.Pi, 0.005)
	for name, round := range map[string]func(float64) float64{
		"float32":        func(v float64) float64 { return float64(float32(v)) },
		"three decimals": func(v float64) float64 { return math.Round(v*1000) / 1000 },
	} {
		s := sampled{flux: "-0.005*v_x", v: func(r int, x, t float64) float64 { return round(300 + slow(r, x, t)) }}
		expectVerdict(t, name, s.verdict(t, plainUnits), "")
	}
}
