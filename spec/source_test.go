package spec

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

func TestFilesAsEditorsSaveThem(t *testing.T) {
	const clean = "# Étude à 16×\nequation: [burgers, kdv]\ntraining:\n  learning_rate: 1e-3 # “small”\n\n  steps: 100\nvariant:\n  - weno\n  - flux\n"
	want := sortedIDs(mustLoad(t, clean))
	for name, text := range map[string]string{
		"byte-order mark":   "\uFEFF" + clean,
		"UTF-16":            must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)),
		"UTF-16 big-endian": must(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(clean)),
		"Windows-1252":      must(charmap.Windows1252.NewEncoder().String(clean)),
		"CRLF":              strings.ReplaceAll(clean, "\n", "\r\n"),
		"no final newline":  strings.TrimSpace(clean),
		"document marks":    "%YAML 1.1\n---\n" + clean + "...\n---\n",
		"YAML 1.2":          "%YAML 1.2\n---\n" + clean,
		"trailing tabs":     strings.ReplaceAll(clean, "\n", " \t\n"),
		"indented comment":  strings.Replace(clean, "\n\n", "\n\t# a note\n", 1),
		"no-break spaces":   strings.ReplaceAll(clean, " ", "\u00a0"),
		"typographic marks": strings.NewReplacer("1e-3", "1e\u22123", "weno", "“weno”", "100", "‘100’").Replace(clean),
		"indented whole":    "  " + strings.ReplaceAll(clean, "\n", "\n  "),
		"JSON with tabs":    "{\n\t\"equation\": [\"burgers\", \"kdv\"],\n\t\"training\": {\"learning_rate\": 0.001, \"steps\": 100},\n\t\"variant\": [\"weno\", \"flux\"]\n}",
	} {
		if study, err := loadText(text); err != nil {
			t.Errorf("%s: %v", name, err)
		} else if !slices.Equal(sortedIDs(study), want) {
			t.Errorf("%s gives other trials", name)
		}
	}
}

func TestFindingASpec(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "my.study.yaml", "equation: ks")
	write(t, "losses", "equation: ks")
	for _, folder := range []string{"quickstart", "folder"} {
		if err := os.Mkdir(folder, 0o755); err != nil {
			t.Fatal(err)
		}
	}
	for argument, want := range map[string]string{
		"my.study.yaml":   "my.study of ks",
		"losses":          "losses of ks", // a file comes before a shipped study
		"quickstart":      "quickstart of burgers",
		"Paper_Ablation":  "paper-ablation of burgers",
		"folder":          "folder is a folder, not a spec",
		"my.study.yml":    `my.study.yml is neither a file nor a shipped study (did you mean "my.study.yaml"?)`,
		"quickstart.yaml": `quickstart.yaml is neither a file nor a shipped study (did you mean "quickstart"?)`,
		"my.study":        `my.study is neither a file nor a shipped study (did you mean "my.study.yaml"?)`,
		"seeds=2":         "seeds=2 is neither a file nor a shipped study (to change a setting, put --set before it)",
		"zzz":             "zzz is neither a file nor a shipped study (`runner list` shows the shipped ones)",
	} {
		var got string
		if study, err := Load(argument, nil); err != nil {
			got = err.Error()
		} else {
			got = study.Name + " of " + study.Trials[0].Config.Equation.Name
		}
		if got != want {
			t.Errorf("%s gives %q, want %q", argument, got, want)
		}
	}
}

// FuzzLoad holds that any text and --set give an error that names its place, or
// trials that are distinct and load the same again.
func FuzzLoad(f *testing.F) {
	for _, file := range must(txtar.ParseFile("testdata/errors.txtar")).Files {
		if strings.HasSuffix(file.Name, ".yaml") {
			f.Add(string(file.Data), "seeds=2")
		}
	}
	for _, study := range Shipped() {
		f.Add(study.Text, "equation=[burgers, dispersive-ks]")
	}
	f.Add("equation: &e {<<: {base: ks}, forcing: {terms: 2}}\nexclude: {equation: *e, seeds: 1}", "overrides={where: {loss: [integrated]}, set: {equation: kdv}}")
	f.Add("equation: kdv\ntraining.learning_rate: [1, {from: 1e-4, to: 1e-2, count: 9, scale: log}]\nseeds: {from: 2, to: 4, count: 2}\nsamples: {count: 3, seed: 1}", "samples=2")
	f.Add("include: [a, losses]\nequation: w\n---\nincluded: {a: 'equation: [kdv, {name: w, base: ks}]'}", "equation=w")
	f.Fuzz(func(t *testing.T, text, set string) {
		if all := strings.ToLower(text + set); (strings.Contains(all, "file") || strings.Contains(all, "include")) && strings.ContainsAny(all, `/\`) {
			return // it could name any file of this machine
		}
		var sets []string
		if set != "" {
			sets = append(sets, set)
		}
		study, err := loadText(text, sets...)
		if err != nil {
			if !strings.HasPrefix(err.Error(), "study.yaml:") && !strings.Contains(strings.ToLower(text), "include") && !strings.HasPrefix(err.Error(), "--set ") || strings.Contains(err.Error(), "%!") && !strings.Contains(text+set, "%") {
				t.Fatalf("a malformed error: %v", err)
			}
			return
		}
		if len(study.Trials) > 2000 {
			return
		}
		ids := sortedIDs(study)
		if len(ids) == 0 || len(slices.Compact(slices.Clone(ids))) != len(ids) {
			t.Fatalf("no trials, or one of them twice: %v", ids)
		}
		if !slices.Equal(ids, sortedIDs(mustLoad(t, study.Text, sets...))) {
			t.Fatal("the study's stored text gives other trials")
		}
		if _, err := study.Trials[0].Config.With(sets); err != nil && !strings.HasPrefix(err.Error(), "--set") {
			t.Fatalf("a malformed error: %v", err)
		}
	})
}
