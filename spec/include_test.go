package spec

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// loadFiles writes files, given as pairs of a name and a text, and loads the first.
func loadFiles(t *testing.T, files []string, sets ...string) (*Study, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	for file := range slices.Chunk(files, 2) {
		if err := os.MkdirAll(filepath.Dir(file[0]), 0o755); err != nil {
			t.Fatal(err)
		}
		write(t, file[0], file[1])
	}
	return Load(files[0], sets)
}

func TestIncludedFilesGiveWhatOneFileWould(t *testing.T) {
	const own = "equation:\n- {name: wave, flux: c*v, parameters: {c: 1}, length: 1, points: 64}\n- {base: kdv, points: 128}\n"
	for name, c := range map[string]struct {
		files, sets []string
		same        string
	}{
		"values replace axes, and mappings merge": {
			files: []string{"a", "seeds: 2\ninclude: b\ntraining.steps: 5", "b", "equation: ks\nseeds: [7]\ntraining: {steps: [1, 2], noise: 0, learning_rate: [1, 2]}"},
			same:  "equation: ks\nseeds: 2\ntraining: {steps: 5, learning_rate: [1, 2]}",
		},
		"paths start from each file": {
			files: []string{"x/a", "include: ../y/b", "y/b", "include: [c, z/d]", "y/c", "equation: ks", "y/z/d", "seeds: 2", "x/c", "equation: kdv"},
			same:  "equation: ks\nseeds: 2",
		},
		"a file is read once": {
			files: []string{"a", "include: [b, c]", "b", "include: d\nseeds: 2", "c", "include: ./d\nvariant: flux", "d", "equation: ks\nseeds: 5"},
			same:  "equation: ks\nseeds: 2\nvariant: flux",
		},
		"rules add up, and an included one need not match": {
			files: []string{
				"a", "include: b\nequation: [burgers, kdv]\ntraining.steps: 9\nexclude: {resample_factor: 4, equation: kdv}\noverrides: {where: {resample_factor: 4}, set: {seeds: 3}}",
				"b", "resample_factor: [2, 4, 8]\nexclude: [{equation: ks}, {resample_factor: 2}]\noverrides: {where: {equation: burgers}, set: {seeds: 2, training.steps: 1}}",
			},
			same: "equation: [burgers, kdv]\ntraining.steps: 9\nresample_factor: [4, 8]\nexclude: {resample_factor: 4, equation: kdv}\n" +
				"overrides: [{where: {equation: burgers}, set: {seeds: 2}}, {where: {resample_factor: 4}, set: {seeds: 3}}]",
		},
		"an earlier override's equation takes the later settings": {
			files: []string{"a", "include: b\nequation.points: 64", "b", "equation: kdv\noverrides: {where: {equation: kdv}, set: {equation: ks}}"},
			same:  "equation: {base: ks, points: 64}",
		},
		"a whole equation replaces": {
			files: []string{"a", "include: b\nequation: {base: ks}", "b", own + "equation.parameters.d: 1"}, same: "equation: ks",
		},
		"a name picks an equation": {
			files: []string{"a", "include: b\nequation: [wave, ks]\nequation.warmup: 1", "b", own},
			same:  "equation: [{flux: v, length: 1, points: 64}, ks]\nequation.warmup: 1",
		},
		"--set picks it as the later file left it": {
			files: []string{"a", "include: b\nequation: {points: 32, parameters.c: 2}", "b", own}, sets: []string{"equation=wave"},
			same: "equation: {flux: 2*v, length: 1, points: 32}",
		},
		"a boundary replaces": {
			files: []string{"a", "include: b\nequation.boundary: outflow", "b", "variant: weno\nequation: {base: burgers, boundary: {left: wall, right: {value: 1}}}"},
			same:  "variant: weno\nequation: {base: burgers, boundary: outflow}",
		},
		"a shipped study": {
			files: []string{"a", "include: quickstart"}, same: func() string { s, _ := LookupShipped("quickstart"); return s.Text }(),
		},
		"files as editors save them": {
			files: []string{"a", "{\"include\": [\"b c\", \"1\", \"e\"]}\r\n...\r\n", "b c", "\uFEFF%YAML 1.2\r\n---\r\nequation: ks \t\r\n\t# é\r\n---", "1", "\n  seeds: 2\n\n", "e", ""},
			same:  "equation: ks\nseeds: 2",
		},
	} {
		study, err := loadFiles(t, c.files, c.sets...)
		if err != nil {
			t.Errorf("%s: %v", name, err)
			continue
		}
		want := sortedIDs(mustLoad(t, c.same))
		if !slices.Equal(sortedIDs(study), want) {
			t.Errorf("%s gives other trials: %v", name, Describe(study.Configs()))
		}
		t.Chdir(t.TempDir())
		if again := mustLoad(t, study.Text, c.sets...); !slices.Equal(sortedIDs(again), want) || again.Text != study.Text {
			t.Errorf("%s: the stored text is not the same study:\n%s", name, study.Text)
		}
	}
}

func TestAnIncludedFileKeepsItsNameAndFindsItsData(t *testing.T) {
	study, err := loadFiles(t, []string{
		"mine.yaml", "include: lab/b.yaml", "lab/b.yaml", "name: lab\ndescription: theirs\nequation: kdv\ndata.file: v.csv", "lab/v.csv", "1,2,3\n",
	})
	if err != nil || study.Name != "mine" || study.Description != "" || study.Trials[0].Config.Data.File != must(filepath.Abs("lab/v.csv")) {
		t.Errorf("got %+v, error %v", study, err)
	}
}

func TestMistakesInIncludesNameTheirFile(t *testing.T) {
	for want, files := range map[string][]string{
		"x/c:2:10: include goes round in a circle: a includes x/b, which includes x/c, which includes a": {
			"a", "include: x/b", "x/b", "include: c", "x/c", "seeds: 2\ninclude: ../a",
		},
		"a:1:10: include goes round in a circle: a includes a":                                                                   {"a", "include: a"},
		`x/a:1:10: include: x/bas.yaml is neither a file nor a shipped study (did you mean "x/base.yaml"?)`:                      {"x/a", "include: bas.yaml", "x/base.yaml", ""},
		"x/a:1:10: include: x/b is neither a file nor a shipped study (a path starts from the folder of the file that names it)": {"x/a", "include: b", "b", ""},
		"a:1:11: include: x is a folder, not a spec\na:1:14: include takes the name of a file or a list of them, not a mapping":  {"a", "include: [x, {b: c}]", "x/b", ""},
		"a:1:10: include: /dev/null is not a regular file":                                                                       {"a", "include: /dev/null"},
		"b:1:1: a spec is a mapping of lines such as \"equation: burgers\", not a list":                                          {"a", "include: b", "b", "[1]"},
		"a:3:8: seeds must be at least 1, not 0\nb:1:1: unknown key \"stencl\" (did you mean \"stencil\"?)\nb:2:32: equation.flux: unknown name \"q\"": {
			"a", "include: b\nvariant: weno\nseeds: 0", "b", "stencl: 1\nequation: {base: ks, flux: v + q}",
		},
		"b:1:34: equation.flux: unknown name \"q\"":      {"a", "include: b\nequation: w", "b", "equation: [{name: w, flux: v^2 + q, length: 1, points: 64}, ks]"},
		"b:2:27: equation.parameters.etta has no effect": {"a", "include: b\nequation.points: 64", "b", "equation: burgers\nequation.parameters.etta: 1"},
		"a:2:21: this exclude matches nothing":           {"a", "include: b\nexclude: {equation: kdv}", "b", "equation: ks"},
	} {
		if _, err := loadFiles(t, files); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got  %v\nwant %s", err, want)
		}
	}
}

func TestALinkCannotMakeIncludesEndless(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "a", "include: loop/a")
	if err := os.Symlink(".", "loop"); err != nil {
		t.Fatal(err)
	}
	if _, err := Load("a", nil); err == nil || !strings.Contains(err.Error(), "a:1:10: ") {
		t.Errorf("got %v", err)
	}
}
