package spec

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"coarsegrain/registry/loss"
)

// rows gives, for each trial, its values of some keys and then its seed.
func rows(study *Study, paths ...string) string {
	var lines []string
	for _, trial := range study.Trials {
		var cells []string
		for _, path := range paths {
			cells = append(cells, fmt.Sprint(trial.Config.Value(path)))
		}
		if trial.Seed > 0 {
			cells = append(cells, fmt.Sprint("#", trial.Seed))
		}
		lines = append(lines, strings.Join(cells, " "))
	}
	return strings.ReplaceAll(strings.Join(lines, "; "), "<nil>", "-")
}

func TestExpansion(t *testing.T) {
	const burgers, two = "equation: burgers\n", "equation: [burgers, kdv]\n"
	const own = "equation:\n- {name: wave, flux: c*v, parameters: {c: [1, 2]}, length: 1, points: 64}\n- {base: [kdv, ks], points: 128}\n"
	for name, c := range map[string]struct {
		spec       string
		sets       []string
		keys, want string
	}{
		"the order of the table, not of the file": {
			spec: "variant: [weno, flux]\nseeds: 2\nresample_factor: [4,8]\n" + burgers,
			keys: "resample_factor variant", want: "4 weno; 4 flux; 4 flux #1; 8 weno; 8 flux; 8 flux #1",
		},
		"a list of seeds":  {spec: burgers + "seeds: [9, 3, 9]", keys: "equation", want: "burgers #3; burgers #9"},
		"axes within axes": {spec: own, keys: "equation equation.parameters.c equation.points", want: "wave 1 64; wave 2 64; kdv - 128; ks - 128"},
		"settings that vary together": {
			spec: burgers + "stencil: [{size: 4}, {size: 8, accuracy_order: [2, 3]}, {}]",
			keys: "stencil.size stencil.accuracy_order", want: "4 1; 8 2; 8 3; 6 1",
		},
		"a dotted key reaches into each name": {
			spec: two + "equation.parameters.eta: [0.1, 0.2]", keys: "equation equation.parameters.eta", want: "burgers 0.1; burgers 0.2; kdv -",
		},
		"random signals": {
			spec: two + "equation.forcing: [none, random]\nequation.forcing.amplitude: 0.1\nequation.initial.wavenumbers.max: 4",
			keys: "equation.forcing.amplitude equation.forcing.terms equation.initial.wavenumbers.max", want: "- - 4; 0.1 20 4; - - 4; 0.1 20 4",
		},
		"anchors and merge keys": {
			spec: burgers + "x-small: &small {layers: 2, filters: 8}\nnetwork:\n- *small\n- {<<: *small, filters: 16}\n- {kernel: 3, <<: [{layers: 4}, *small]}",
			keys: "network.layers network.filters network.kernel", want: "2 8 5; 2 16 5; 4 8 3",
		},
		"exclude": {
			spec: two + "resample_factor: [2, 4, 8]\nexclude:\n- {equation: KdV, resample_factor: [2, 4]}\n- {equation: {base: burgers}, resample_factor: 4.0}",
			keys: "equation resample_factor", want: "burgers 2; burgers 8; kdv 8",
		},
		"conditions see defaults": {
			spec: two + "variant: [constant, flux]\nexclude: [{loss: integrated}, {equation.points: 256, stencil: {size: 6}, variant: flux}]",
			keys: "equation variant", want: "burgers flux; kdv constant",
		},
		"conditions know an own equation by name": {spec: own + "exclude: {equation: [wave, ks]}", keys: "equation", want: "kdv"},
		"later overrides win, and merge": {
			spec: two + "training: {steps: 1, batch_points: 64}\noverrides:\n- {where: {resample_factor: 8}, set: {training: {steps: 2}}}\n- {where: {equation: kdv}, set: {training.steps: 3, seeds: 2}}",
			keys: "training.steps training.batch_points", want: "2 64; 3 64; 3 64 #1",
		},
		"an override adds an axis that exclude sees": {
			spec: two + "overrides: [{where: {equation: kdv}, set: {stencil.size: [4, 6, 8]}}]\nexclude: [{stencil.size: 8}]",
			keys: "equation stencil.size", want: "burgers 6; kdv 4; kdv 6",
		},
		"an override replaces a whole equation": {
			spec: own + "overrides: [{where: {equation: wave}, set: {equation: burgers}}]",
			keys: "equation equation.points", want: "burgers 512; kdv 128; ks 128",
		},
		"combinations that become one keep all their seeds": {
			spec: burgers + "godunov: [exact, paper]\noverrides: [{where: {godunov: paper}, set: {seeds: [0, 5]}}]", keys: "equation", want: "burgers; burgers #5",
		},
		"--set beats overrides, and an earlier --set": {
			spec: two + "training.steps: [1, 2]\noverrides: [{where: {equation: kdv}, set: {training.steps: 3, network.layers: 2}}]",
			sets: []string{"training.steps=4", "training={steps: [5, 6]}"},
			keys: "training.steps network.layers", want: "5 3; 6 3; 5 2; 6 2",
		},
		"--set leaves rules with nothing to match": {
			spec: two + "variant: [weno, flux]\nexclude: [{equation: kdv, variant: weno}]\noverrides: [{where: {variant: flux}, set: {seeds: 2}}]",
			sets: []string{"equation=burgers", "variant=weno"}, keys: "equation variant", want: "burgers weno",
		},
		"overrides see --set": {
			spec: two + "overrides: [{where: {equation: kdv}, set: {equation.points: 128}}]",
			sets: []string{"equation=kdv"}, keys: "equation equation.points", want: "kdv 128",
		},
		"--set picks the file's equations": {
			spec: own, sets: []string{"equation=[ks, Wave]", "equation.parameters.c=3"}, keys: "equation equation.points", want: "ks 128; wave 64",
		},
		"--set replaces them": {spec: own, sets: []string{"equation.warmup=1", "equation=burgers"}, keys: "equation.flux equation.warmup", want: "v^2/2 - eta*v_x 1"},
		"--set reaches into names": {
			spec: burgers + "loss: integrated", sets: []string{"loss.steps=2", "equation.forcing=none", "equation.initial=-sin(x)"},
			keys: "loss loss.steps equation.forcing equation.initial", want: "integrated 2 none -sin(x)",
		},
		"--set supplies the equation": {sets: []string{"equation=ks"}, keys: "equation", want: "ks"},
		"--set clears exclude":        {spec: two + "exclude: [{equation: kdv}]", sets: []string{"exclude=[]"}, keys: "equation", want: "burgers; kdv"},
	} {
		t.Run(name, func(t *testing.T) {
			if got := rows(mustLoad(t, c.spec, c.sets...), strings.Fields(c.keys)...); got != c.want {
				t.Errorf("got  %s\nwant %s", got, c.want)
			}
		})
	}
}

func TestDefaultsAreThePapers(t *testing.T) {
	c := only(t, "equation: burgers").Config
	want := Config{
		Equation: c.Equation, Training: c.Training, Network: c.Network,
		ResampleFactor: 8, Variant: "constrained-coefficients", Discretization: "finite-volume",
		Stencil: Stencil{Size: 6, AccuracyOrder: 1}, Loss: loss.Loss{Name: "time-derivative"},
		Data:       Data{Realizations: 1000, Snapshots: 10, Interval: 1, DomainScale: 1, Labels: "weno"},
		Evaluation: Evaluation{Realizations: 100, ValidationRealizations: 20, Duration: 100, Horizon: 15, Interval: 0.1, DomainScale: 1, MaxStep: 0.01, RTol: 1e-3},
	}
	if !reflect.DeepEqual(*c, want) || fmt.Sprint(c.Network) != "{3 32 5 relu}" || c.Training.Recipe != "fast" {
		t.Errorf("got  %+v\nwant %+v", *c, want)
	}

	const three = "equation: [burgers, kdv, ks]\n"
	for _, c := range []struct{ spec, keys, want string }{
		{three + "variant: constant", "loss", "integrated; time-derivative; time-derivative"},
		{three + "loss: integrated", "loss.steps loss.dt", "8 0.001; 8 2.5e-05; 8 2.5e-05"},
		{three, "data.labels evaluation.horizon", "weno 15; polynomial-3 1; polynomial-3 3"},
		{three + "evaluation.duration: 2", "evaluation.horizon", "2; 1; 2"},
		{three + "training.recipe: paper\nresample_factor: 16", "training.steps training.batch_points training.learning_rate", "40000 65536 0.003; 40000 32768 0.001; 40000 32768 0.001"},
		{"equation: burgers\nvariant: interpolation\ntraining.recipe: paper", "loss discretization stencil.size training.learning_rate", "interpolation finite-difference 6 0.001"},
		{
			"equation: {flux: [v^2/2 - v_x/10, v^2 + v_xx], length: 10, points: 64}\nevaluation.duration: 30",
			"equation equation.solver equation.initial equation.forcing equation.warmup data.labels evaluation.horizon",
			"custom weno random none 0 weno 3; custom spectral random none 0 polynomial-3 3",
		},
	} {
		if got := rows(mustLoad(t, c.spec), strings.Fields(c.keys)...); got != c.want {
			t.Errorf("%s:\n%s are %s, want %s", c.spec, c.keys, got, c.want)
		}
	}
}

func TestStepsFollowTheEquation(t *testing.T) {
	steps := func(equation string) (dt, maxStep float64) {
		c := only(t, "loss: integrated\nequation: "+equation).Config
		return c.Loss.Dt, c.Evaluation.MaxStep
	}
	dt, maxStep := steps("{flux: v^2/2 + v_xx, length: 32, points: 256}")
	fastDt, fastMaxStep := steps("{flux: 100*(v^2/2 + v_xx), length: 32, points: 256}")
	if got := fmt.Sprintf("%.6g %.6g", dt/fastDt, maxStep/fastMaxStep); got != "100 100" {
		t.Errorf("an equation 100 times as fast has its steps shorter by %s", got)
	}
	// Explicit steps of diffusion are stable below Δx²/2η.
	if dt, _ := steps("{base: burgers, points: 4096}"); !(dt < 1.17e-4) {
		t.Errorf("the paper's step was not shortened enough for a finer grid: %g", dt)
	}
	if dt, maxStep := steps("{base: burgers, points: 128}"); dt != 1e-3 || maxStep != 0.01 {
		t.Errorf("a coarser grid has the steps %g and %g, not the paper's", dt, maxStep)
	}
}

var (
	excludeLine = regexp.MustCompile(`add to exclude: (- .*)`)
	// A value that suits no combination comes with no line.
	factorAlone = regexp.MustCompile(`\(try 48\)($|\nstudy)`)
)

// The lines that refusals offer must make the study plan, and take out no
// combination that would have run.
func TestOfferedExcludeLinesAreExact(t *testing.T) {
	axes := []struct {
		key    string
		values []string
	}{
		{"equation", []string{"burgers", "ks", "{base: ks, name: odd one, points: 96}"}},
		{"resample_factor", []string{"1", "8", "64"}},
		{"variant", []string{"weno", "cubic", "interpolation", "flux", "constant", "coefficients", "godunov-constrained-coefficients"}},
		{"discretization", []string{"finite-volume", "finite-difference"}},
		{"stencil", []string{"{}", "{size: 5}", "{size: 4, accuracy_order: 3}", "{accuracy_order: 3}"}},
		{"loss", []string{"time-derivative", "space-derivatives", "interpolation"}},
	}
	random := rand.New(rand.NewPCG(1, 2))
	for range 100 {
		spec, combinations := "", []string{""}
		for _, axis := range axes {
			var values []string
			for _, i := range random.Perm(len(axis.values))[:1+random.IntN(2)] {
				values = append(values, axis.values[i])
			}
			spec += fmt.Sprintf("%s: [%s]\n", axis.key, strings.Join(values, ", "))
			var longer []string
			for _, start := range combinations {
				longer = append(longer, each(start+axis.key+": %s\n", values...)...)
			}
			combinations = longer
		}
		var want []string
		for _, combination := range combinations {
			if study, err := loadText(combination); err == nil {
				want = append(want, sortedIDs(study)...)
			}
		}
		slices.Sort(want)

		study, err := loadText(spec)
		if len(want) == 0 {
			if err == nil {
				t.Fatalf("no combination runs alone, but the study does:\n%s", spec)
			}
			continue
		}
		if err != nil {
			spec += "exclude:\n"
			for _, match := range excludeLine.FindAllStringSubmatch(err.Error(), -1) {
				spec += match[1] + "\n"
			}
			if factorAlone.MatchString(err.Error()) {
				spec += "- {resample_factor: 64}\n"
			}
			if study, err = loadText(spec); err != nil {
				t.Fatalf("%s\n%v", spec, err)
			}
		}
		if got := sortedIDs(study); !slices.Equal(got, slices.Compact(want)) {
			t.Fatalf("%s\nhas the trials %v, want %v", spec, got, want)
		}
	}
}

func TestDescribe(t *testing.T) {
	configs := mustLoad(t, `
equation: [kdv, {base: burgers, parameters: {eta: [0.01, 0.02]}}]
variant: [weno, flux]
training.recipe: [fast, paper]
exclude: [{equation: burgers, variant: flux}]
`).Configs()
	want := []string{
		"equation=kdv variant=weno",
		"equation=kdv variant=flux training.recipe=fast",
		"equation=kdv variant=flux training.recipe=paper",
		"equation=burgers equation.parameters.eta=0.01",
		"equation=burgers equation.parameters.eta=0.02",
	}
	if got := Describe(configs); !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
	want = []string{"", "training.recipe=fast", "training.recipe=paper", "equation.parameters.eta=0.01", "equation.parameters.eta=0.02"}
	if got := Describe(configs, "equation", "variant"); !slices.Equal(got, want) {
		t.Errorf("with two keys omitted, got %q", got)
	}
	if got := strings.Join(Varied(configs), " "); got != "equation equation.parameters.eta variant training.recipe" {
		t.Errorf("Varied gives %s", got)
	}
}

func TestWith(t *testing.T) {
	c := only(t, "equation: burgers").Config
	id := c.ID()
	changed, err := c.With([]string{"equation={length: 4*pi, points: 1024}", "equation.forcing.terms=5", "equation.initial=random", "evaluation.rtol=1e-6", "equation.parameters.eta=0.02"})
	if err != nil {
		t.Fatal(err)
	}
	want := only(t, "equation: {base: burgers, length: 4*pi, points: 1024, forcing: {terms: 5}, initial: random, parameters: {eta: 0.02}}\nevaluation.rtol: 1e-6").Config
	if !reflect.DeepEqual(changed.Equation, want.Equation) || changed.Evaluation.RTol != 1e-6 || changed.Training != c.Training {
		t.Errorf("got %+v", changed)
	}
	if c.ID() != id {
		t.Error("With changed its receiver")
	}
	for set, want := range map[string]string{
		"variant=flux":             "variant is fixed once a model is trained",
		"equation=kdv":             "equation is fixed once a model is trained",
		"equation.length=[1, 2]":   "each key takes one value",
		"equation.points=100":      "does not divide the 100 points",
		"equation.initial=sin(":    "equation.initial: ",
		"equation.parameters.nu=1": "has no effect",
	} {
		if _, err := c.With([]string{set}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, want %q", set, err, want)
		}
	}
}
