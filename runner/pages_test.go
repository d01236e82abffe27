package main

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

// A page is one of docs/. Its "sh" blocks are meant to run as they stand.
type page struct {
	t    *testing.T
	text string
}

func readPage(t *testing.T, name string) page {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("..", "docs", name))
	if err != nil {
		t.Fatal(err)
	}
	return page{t, string(text)}
}

// section is the part of the page under a heading of the second level.
func (p page) section(heading string) page {
	p.t.Helper()
	_, text, found := strings.Cut(p.text, "\n## "+heading+"\n")
	if !found {
		p.t.Fatalf("the page has no section %q", heading)
	}
	text, _, _ = strings.Cut(text, "\n## ")
	return page{p.t, text}
}

// block joins the page's code in one language.
func (p page) block(language string) (code string) {
	p.t.Helper()
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(p.text, -1) {
		code += match[1]
	}
	if code == "" {
		p.t.Fatalf("the page has no %s", language)
	}
	return code
}

// output runs a program in the folder, and returns what it prints.
func (f folder) output(program string, args ...string) string {
	f.t.Helper()
	var stdout strings.Builder
	cmd, runner := exec.CommandContext(f.t.Context(), program, args...), f.command()
	cmd.Dir, cmd.Env, cmd.Stdout = runner.Dir, runner.Env, &stdout
	f.run(cmd)
	return strings.TrimSpace(stdout.String())
}

func TestTutorial(t *testing.T) {
	f, tutorial := newFolder(t), readPage(t, "tutorial.md")
	f.write("channel.yaml", tutorial.block("yaml"))
	const shrunk = `runner() {
		case $1 in
		sweep) set -- "$@" --set training.steps=800 --set training.batch_points=1024 --set data.realizations=20 \
			--set evaluation.realizations=2 --set evaluation.validation_realizations=2 ;;
		report) set -- "$@" --format svg ;;
		esac
		command runner "$@"
	}
	`
	f.output("sh", "-ec", shrunk+tutorial.block("sh"))
	for _, name := range []string{"report/index.html", "channel.npz", "dam.png"} {
		if !f.has(name) {
			t.Errorf("there is no %s", name)
		}
	}
	f.expect("SELECT variant FROM best WHERE resample_factor = 8 ORDER BY mae NULLS LAST LIMIT 1", "constrained-coefficients")
	if relativeError, err := strconv.ParseFloat(f.python(tutorial.block("python")), 64); err != nil || !(relativeError < 0.3) {
		t.Errorf("the model's relative error is %v, %v", relativeError, err)
	}
}

func TestModelsSection(t *testing.T) {
	f, models := newFolder(t), readPage(t, "outputs.md").section("Models")
	content, err := os.ReadFile(burgersModel)
	if err != nil {
		t.Fatal(err)
	}
	f.write("model.npz", string(content))
	f.output("sh", "-ec", models.block("sh"))
	const shrunk = `import functools, coarsegrain
coarsegrain.sweep = functools.partial(coarsegrain.sweep, set={
	"equation.points": 128, "equation.parameters.eta": 0.05, "equation.warmup": 1, "seeds": 1, "training.steps": 2, "data.realizations": 5,
	"evaluation": {"realizations": 1, "validation_realizations": 1, "duration": 1, "horizon": 1}})
`
	printed := f.python(shrunk + readPage(t, "outputs.md").section("Python").block("python") + `print(abs(v - np.load("wave.npz")["v"][-1]).max())`)
	gap, err := strconv.ParseFloat(printed[strings.LastIndexByte(printed, '\n')+1:], 64)
	if err != nil || !(gap < 0.01) || !strings.Contains(printed, "polynomial-1") { // it starts from points, and solve from cell means
		t.Errorf("Python printed\n%s", printed)
	}
	for name := range strings.FieldsSeq(f.python(`import numpy; print(*numpy.load("model.npz"))`)) {
		if !strings.Contains(models.text, "`"+strings.TrimRight(name, "0123456789")) {
			t.Errorf("the page does not list the array %s", name)
		}
	}
}

func TestEveryHelpHasAnExampleThatParses(t *testing.T) {
	root := newRootCommand()
	commands := []*cobra.Command{root}
	for i := 0; i < len(commands); i++ {
		cmd := commands[i]
		// Cobra writes the help of each shell, and that has its own instructions.
		if cmd.Name() != "completion" {
			commands = append(commands, slices.DeleteFunc(slices.Clone(cmd.Commands()), func(c *cobra.Command) bool { return c.Hidden })...)
		}
		if !strings.Contains(cmd.Example, cmd.CommandPath()) || !strings.Contains(cmd.UsageString(), cmd.Example) {
			t.Errorf("the help of %q has no example of it", cmd.CommandPath())
		}
		expectCommandsExist(t, cmd.Example)
	}
}

// expectCommandsExist checks each use of runner in a text, with its flags.
func expectCommandsExist(t *testing.T, text string) {
	t.Helper()
	root := newRootCommand()
	for _, use := range regexp.MustCompile(`\brunner ([a-z]+)([^|\n\x60]*)`).FindAllStringSubmatch(text, -1) {
		used, _, err := root.Find([]string{use[1]})
		if err != nil {
			t.Errorf("%q: %v", use[0], err)
			continue
		}
		for _, flag := range regexp.MustCompile(` --([a-z-]+)`).FindAllStringSubmatch(use[2], -1) {
			if used.Flag(flag[1]) == nil {
				t.Errorf("%q: there is no flag --%s", use[0], flag[1])
			}
		}
	}
}

// manual returns the text of the README and of every page, by its path.
func manual(t *testing.T) map[string]string {
	t.Helper()
	paths, err := filepath.Glob("../docs/*.md")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no pages: %v", err)
	}
	texts := map[string]string{}
	for _, path := range append(paths, "../README.md") {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		texts[path] = string(text)
	}
	return texts
}

func TestManualUsesCommandsThatExist(t *testing.T) {
	for _, text := range manual(t) {
		expectCommandsExist(t, text)
	}
}

func TestLinksLeadToFilesAndHeadings(t *testing.T) {
	texts, linked := manual(t), map[string]bool{}
	code := regexp.MustCompile("(?s)```.*?```")
	link := regexp.MustCompile(`\]\(([^)#:]*)(?:#([^)]+))?\)`)
	for path, text := range texts {
		for _, match := range link.FindAllStringSubmatch(code.ReplaceAllString(text, ""), -1) {
			target := filepath.Join(filepath.Dir(path), cmp.Or(match[1], filepath.Base(path)))
			linked[target] = true
			if _, err := os.Stat(target); err != nil {
				t.Errorf("%s: %v", path, err)
			}
			heading := regexp.MustCompile("(?mi)^#+ " + strings.ReplaceAll(regexp.QuoteMeta(match[2]), "-", "[- ]") + "$")
			if match[2] != "" && !heading.MatchString(texts[target]) {
				t.Errorf("%s: %s has no heading #%s", path, target, match[2])
			}
		}
	}
	figures, err := filepath.Glob("../docs/figures/*")
	if err != nil {
		t.Fatal(err)
	}
	for _, figure := range figures {
		if !linked[figure] {
			t.Errorf("no page shows %s", figure)
		}
	}
}
