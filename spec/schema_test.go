package spec

import (
	"bytes"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"gopkg.in/yaml.v3"
)

func validator(t *testing.T) func(spec string) error {
	t.Helper()
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource("spec.json", must(jsonschema.UnmarshalJSON(bytes.NewReader(Schema())))); err != nil {
		t.Fatal(err)
	}
	schema, err := compiler.Compile("spec.json")
	if err != nil {
		t.Fatal(err)
	}
	return func(spec string) error {
		var document any
		if err := yaml.Unmarshal([]byte(spec), &document); err != nil {
			t.Fatal(err)
		}
		return schema.Validate(document)
	}
}

func TestSchemaAgreesWithTheChecks(t *testing.T) {
	validate := validator(t)
	const start = "equation: burgers\n"
	good := []string{
		start + "x-net: &n {layers: 2}\nnetwork: [*n, {filters: [8, 16]}]\nseeds: [0, 3]\ntraining.steps: 1e4\nevaluation:",
		start + "samples: {count: 2, seed: 1}\nseeds: {from: 2, to: 4, count: 2}\ntraining.learning_rate: [1, {from: 1e-4, to: 1/100, count: 3, scale: log}]",
		"include: [quickstart]\nsamples: all",
		"equation.base: ks\nequation.forcing: [none, sin(t), {terms: 3, wavenumbers.max: 9}]\nloss: [integrated, {name: integrated, dt: 1/1e5}]",
		"equation: {base: euler, points: 64, fields.m.source: [none, -m], initial.u: [0, b], positive: [p, rho], boundary.right.value: {E: 2, m: 0, rho: 1}}\n" +
			"equation.boundary.left: [wall, {gradient: 0}]\nequation.random.jump.max: 1\nvariant: weno",
		"equation: {name: wave, flux: c*v, length: 2*pi, points: 64}\nequation.parameters.c: [1, 2]\nexclude: [{equation: wave, equation.parameters.c: 2}]",
	}
	for _, study := range Shipped() {
		good = append(good, study.Text)
	}
	for _, spec := range good {
		mustLoad(t, spec)
		if err := validate(spec); err != nil {
			t.Errorf("%s\n%v", spec, err)
		}
	}
	for _, spec := range append(each(start+"%s",
		"stencl: {size: 4}", "network: {filter: 4}", "variant: wenno", "variant: []", "seeds: 2.5", "seeds: [[1]]", "stencil.size: -2",
		"training: {learning_rate: 0}", "training.mirror: 7", "name: [a, b]", "exclude: [{seeds: 1}]", "overrides: [{where: {variant: flux}}]",
		"overrides: [{where: {resample_factor: 8}, set: {name: a}}]",
		"samples: 0", "samples: {size: 3}", "include: {a: b}", "stencil.size: {from: 4, to: 8}", "variant: {from: 1, to: 2, count: 2}",
		"equation.boundary: walls", "equation.boundary.left: {valu: 1}", "equation.fields: {h: {flx: h}}", "equation.random.a: 1",
		"equation.random.a.terms: 0", "equation.let: {c: {d: 1}}", "equation.initial.wavenumbers: {mx: 1}",
	), "variant: flux", "equation: gardner") {
		if _, err := loadText(spec); err == nil || validate(spec) == nil {
			t.Errorf("%s\nLoad says %v, and the schema %v", spec, err, validate(spec))
		}
	}
}

const manual = "../docs/studies.md"

// keyTable is the manual's table of keys.
func keyTable() string {
	table := "| key | holds | default |\n|---|---|---|\n"
	for _, k := range keys {
		if k.kind.isGroup() || forAllEnds(k.path) != k.path && parent(k.path) != boundaryPath || isAlongAxis(k.path) ||
			parent(parent(k.path)) == speedsPath || strings.HasSuffix(k.path, ".bottom") || strings.HasSuffix(k.path, ".top") {
			continue
		}
		holds, byDefault := k.help, k.byDefault
		if names := k.kind.names; len(names) > 0 && len(names) < 6 {
			holds += ": `" + strings.Join(names, "`, `") + "`"
		}
		if k.byDefault == "" && k.fallback != nil {
			byDefault = format(k.fallback)
		}
		if k.byDefault == "" && k.fallback != nil && k.kind.names != nil {
			byDefault = "`" + byDefault + "`"
		}
		table += fmt.Sprintf("| `%s` | %s | %s |\n", k.path, holds, byDefault)
	}
	return table
}

func TestManualListsEveryKey(t *testing.T) {
	text := string(must(os.ReadFile(manual)))
	table := regexp.MustCompile(`(?m)^\| key \| holds \| default \|\n(\|.*\n)*`).FindString(text)
	switch {
	case table == keyTable():
	case updating && table != "":
		write(t, manual, strings.Replace(text, table, keyTable(), 1))
	default:
		t.Errorf("%s is out of date: run UPDATE_SCRIPTS=1 go test ./spec", manual)
	}
}

func TestManualExamplesLoad(t *testing.T) {
	examples := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindAllStringSubmatch(string(must(os.ReadFile(manual))), -1)
	if len(examples) == 0 {
		t.Fatalf("%s has no examples", manual)
	}
	validate := validator(t)
	t.Chdir(t.TempDir())
	write(t, "solutions.npz", "")
	write(t, "common.yaml", examples[0][1])
	for _, example := range examples {
		mustLoad(t, example[1])
		if err := validate(example[1]); err != nil {
			t.Errorf("%s\n%v", example[1], err)
		}
	}
}
