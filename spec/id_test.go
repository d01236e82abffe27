package spec

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"testing"
)

// Ids are stored in users' databases. If one of these changes, their results are
// computed again: that is right only where a version in id.go was raised.
func TestIDsArePinned(t *testing.T) {
	const paper = "training.recipe: paper\n"
	for _, c := range []struct{ spec, trial, model string }{
		{"equation: burgers\nvariant: weno", "370daf0c6828173a", ""},
		{"equation: burgers\nvariant: cubic", "aa809e31f63a0b74", ""},
		{paper + "equation: burgers\nresample_factor: 16", "f55b0d228b999bb6", "45f4166b7bbaea5e"},
		{paper + "equation: burgers\nresample_factor: 16\nevaluation.flux_correction: true", "5ec6b3b8463b966f", "45f4166b7bbaea5e"},
		{paper + "equation: kdv\nvariant: godunov-constant\nloss: integrated\nseeds: [7]", "e072c713d581ada9", "f44097cb31851863"},
		{paper + "equation: ks\ndiscretization: finite-difference\nevaluation.domain_scale: 10", "d36a5fade1b8e908", "1694495b4102ce02"},
		{paper + "equation: {flux: a*v^2/2 + v^3/3 + v_xx, parameters: {a: 2}, length: 32*pi, points: 256, forcing: sin(x/16 - t)}", "7177d07ce2cc2114", "9bf1427a6817ae3e"},
	} {
		trial := only(t, c.spec)
		if trial.ID() != c.trial || trial.ModelID() != c.model {
			t.Errorf("%s\nhas the ids %q, %q; want %q, %q", c.spec, trial.ID(), trial.ModelID(), c.trial, c.model)
		}
	}
}

// A field that no key reaches would be missing from ids, and two different
// trials would pass for one.
func TestEveryFieldIsInTheID(t *testing.T) {
	labels := []string{"Equation.Name", "Training.Recipe", "Data.File", "Training.StartFrom"}
	trial := only(t, "equation: {base: burgers, initial: random}")
	var visit func(path string, v reflect.Value)
	visit = func(path string, v reflect.Value) {
		if path == "Start" { // which its hash stands for
			return
		}
		v = reflect.Indirect(v)
		if v.Kind() == reflect.Struct {
			for i := range v.NumField() {
				visit(join(path, v.Type().Field(i).Name), v.Field(i))
			}
			return
		}
		if v.Kind() == reflect.Array {
			for i := range v.Len() {
				visit(path, v.Index(i))
			}
			return
		}
		// A random signal has no expression, and at t = 0 no frequency. Substeps and parts follow from other settings.
		if filepath.Ext(path) == ".Expression" || path == "Equation.Initial.Random.Frequency" || path == "Loss.Substeps" || path == "Data.Parts" {
			return
		}
		id, model, before := trial.ID(), trial.ModelID(), reflect.ValueOf(v.Interface())
		switch v.Kind() {
		case reflect.Int:
			v.SetInt(v.Int() + 1)
		case reflect.Uint64:
			v.SetUint(v.Uint() + 1)
		case reflect.Float64:
			v.SetFloat(v.Float() + 1)
		case reflect.Bool:
			v.SetBool(!v.Bool())
		case reflect.Map:
			entry := reflect.New(v.Type().Elem()).Elem()
			if entry.Kind() == reflect.String {
				entry.SetString("1")
			}
			v.Set(reflect.MakeMap(v.Type()))
			v.SetMapIndex(reflect.ValueOf("eta"), entry)
		case reflect.Slice:
			v.Set(reflect.MakeSlice(v.Type(), 1, 1))
			if v.Index(0).Kind() == reflect.String {
				v.Index(0).SetString("v")
			}
		default:
			v.SetString(v.String() + "+1")
		}
		counts := !slices.Contains(labels, path)
		if changed := trial.ID() != id; changed != counts {
			t.Errorf("%s changes the trial's id: %v", path, changed)
		}
		if changed := trial.ModelID() != model; changed != (counts && !isWithin(path, "Evaluation")) {
			t.Errorf("%s changes the model's id: %v", path, changed)
		}
		v.Set(before)
	}
	visit("", reflect.ValueOf(trial.Config))
}

func TestAKeyAddedLaterKeepsIDs(t *testing.T) {
	trial := only(t, "equation: burgers")
	id, saved := trial.ID(), keysByPath
	t.Cleanup(func() { keysByPath = saved })
	noise, beta := 0.0, 0.99
	keysByPath = append(slices.Clone(saved),
		&key{path: "training.noise", field: func(*Config) any { return &noise }},
		&key{path: "training.beta2", field: func(*Config) any { return &beta }, implied: 0.99})
	if trial.ID() != id {
		t.Error("new keys at their earlier behaviour changed the id")
	}
	if beta = 0.999; trial.ID() == id {
		t.Error("a new key at another value left the id as it was")
	}
}

func TestSameMeaningIsOneTrial(t *testing.T) {
	const burgers = "equation: burgers\n"
	likeFast := burgers + "training.recipe: paper\n"
	for _, name := range children["training"][1:] {
		if name == "rollouts" {
			name += ".steps"
		}
		likeFast += fmt.Sprintf("training.%s: %v\n", name, only(t, burgers).Config.Value("training."+name))
	}
	groups := map[string][]string{
		"rate":  each(burgers+"training.learning_rate: %s", "1e-5", "1e-05", "1.0E-5", "0.00001", `"1e-5"`, ".00001", "+1e-5", "1/100000", "[1e-5, 0.00001]", "!!float 1e-5"),
		"count": each(burgers+"training.steps: %s", "10000", "10_000", "1e4", "'10000'", "10000.0", "010000", "[[10000], 1.0e+4]"),
		"zero":  each("equation: {base: ks, origin: %s}", "0", "-0", "-0.0", "pi - pi"),
		"names": {
			"equation: kdv\nvariant: constrained-coefficients",
			"Equation: KdV\nVARIANT: Constrained_Coefficients\nResample-Factor: 8",
			"name: other\nequation: {base: kdv, name: waves}\nseeds: [0, 0]",
			"equation.base: kdv\nloss: {name: time-derivative, steps: 3}\ngodunov: paper\nevaluation:",
			"equation: {flux: 3*u**2 + u_xx, length: 32, points: 256, warmup: 50}\nevaluation: {horizon: 1, max_step: 0.01}",
		},
		"parameter": {
			"equation: {base: burgers, parameters: {eta: 0.02}}",
			"equation: burgers\nequation.parameters.eta: 2e-2",
			"equation: {base: burgers, flux: v ^ 2 / 2 - nu*v_x, parameters: {nu: 1/50}}",
			"equation: {base: burgers, flux: v^2/2 - 0.02*v_x, forcing: random, initial: 0}",
		},
		"recipe": {burgers, likeFast},
		"baseline": {
			burgers + "variant: weno",
			burgers + "variant: weno\nseeds: 10\nnetwork.filters: [8, 16]\nstencil.size: [4, 5]\nloss: integrated\ntraining.recipe: [fast, paper]\ndata: {realizations: [10, 20], labels: spectral}",
		},
		"no Godunov flux":  each(burgers+"variant: polynomial-1\ngodunov: %s", "exact", "paper"),
		"no constraint":    each(burgers+"variant: coefficients\nstencil.accuracy_order: %s", "1", "60"),
		"no stencil":       each(burgers+"variant: flux\nstencil.size: %s", "6", "3"),
		"no network":       each(burgers+"variant: constant\n%s", "", "network: {layers: 9, activation: tanh}", "training.zero_last_layer: [true, false]"),
		"no hidden layer":  each(burgers+"network: {layers: 1, %s}", "filters: 8", "activation: tanh"),
		"no adaptive step": each(burgers+"variant: spectral\nevaluation: {%s}", "rtol: 1e-6", "max_step: 1"),
		"no spectral step": each(burgers+"variant: polynomial-3\nevaluation.spectral_step: %s", "0", "0.5"),
		"no second phase":  each(burgers+"resample_factor: 4\ntraining.rollouts: {%s}", "steps: 0", "length: 9, dt: 1"),
		"second phase":     each(burgers+"training.rollouts: {steps: 5, %s}", "length: 4", "dt: 0.02", "learning_rate: 6e-4"),
		"no rollouts":      each(burgers+"variant: interpolation\n%s", "", "evaluation.duration: 5", "discretization: finite-difference", "data.labels: spectral"),
		"no symmetry":      each("equation: {base: burgers, flux: v^2 + v^3 - eta*v_x}\ntraining.mirror: %s", "true", "no"),
		"centred stencil":  each(burgers+"discretization: finite-difference\nstencil.size: %s", "6", "7"),
		"evaluation seed":  each(burgers+"variant: weno\n%s.seed: 5", "data", "evaluation"),
	}
	groupOf := map[string]string{}
	for name, specs := range groups {
		id := only(t, specs[0]).ID()
		for _, spec := range specs[1:] {
			if only(t, spec).ID() != id {
				t.Errorf("%s: these differ:\n%s\nand\n%s", name, specs[0], spec)
			}
		}
		if other, ok := groupOf[id]; ok {
			t.Errorf("%s and %s have one id", name, other)
		}
		groupOf[id] = name
	}
}

func each(format string, values ...string) []string {
	var texts []string
	for _, v := range values {
		texts = append(texts, fmt.Sprintf(format, v))
	}
	return texts
}

func TestTrialsSurviveJSON(t *testing.T) {
	for _, name := range shippedNames() {
		study, err := Load(name, []string{"seeds=1"})
		if err != nil {
			t.Fatal(err)
		}
		for _, trial := range study.Trials {
			var back Trial
			if err := json.Unmarshal(must(json.Marshal(trial)), &back); err != nil {
				t.Fatal(err)
			}
			if !reflect.DeepEqual(back, trial) || back.ID() != trial.ID() {
				t.Fatalf("%s: %+v came back as %+v", name, trial.Config, back.Config)
			}
		}
	}
}

func TestADataFileCountsByItsContent(t *testing.T) {
	t.Chdir(t.TempDir())
	load := func(folder, file, content string, sets ...string) Trial {
		t.Helper()
		if err := os.MkdirAll(folder, 0o755); err != nil {
			t.Fatal(err)
		}
		write(t, filepath.Join(folder, file), content)
		spec := filepath.Join(folder, "study.yaml")
		write(t, spec, "equation: kdv\ndata: {file: "+file+", interval: 0.5, axes: [X, t]}")
		study, err := Load(spec, sets)
		if err != nil {
			t.Fatal(err)
		}
		return study.Trials[0]
	}
	first := load("here", "a.csv", "abc")
	want := Data{
		File: must(filepath.Abs("here/a.csv")), Interval: 0.5, Axes: "x,time", Labels: "polynomial-3",
		FileHash: "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad", // FIPS 180-2, appendix B.1
	}
	if c := first.Config; c.Data != want || c.Evaluation.Interval != 0.5 || c.Equation.Warmup != 0 {
		t.Errorf("got %+v", c)
	}
	if load("there", "b.csv", "abc").ID() != first.ID() {
		t.Error("moving the file changed the id")
	}
	if load("there", "b.csv", "other", "data.file=here/a.csv").ID() != first.ID() {
		t.Error("a path in --set does not start from the working folder")
	}
	if load("here", "a.csv", "abd").ID() == first.ID() {
		t.Error("changing the file left the id as it was")
	}
	if load("here", "a.csv", "1", "variant=weno").ID() == load("here", "a.csv", "2", "variant=weno").ID() {
		t.Error("a baseline's id does not hold the file that it is scored on")
	}
}
