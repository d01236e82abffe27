package report

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"coarsegrain/results"
)

func TestFiguresFollowWhatVaries(t *testing.T) {
	for spec, want := range map[string]string{
		// The paper's learning rate and batch follow from the factor, and are no axes.
		"{equation: kdv, resample_factor: [8, 16], training: {recipe: paper}}": "resample-factor",
		"{equation: burgers, variant: [weno, flux]}":                           "variant", "{equation: burgers}": "",
		"{equation: burgers, stencil: {size: [4, 6, 8]}, training: {optimizer: [adam, soap]}}":    "stencil-size optimizer",
		"{equation: {base: burgers, parameters: {eta: [0.01, 0.02, 0.04]}}}":                      "eta",
		"{equation: [burgers, ks], resample_factor: [8, 16], evaluation: {domain_scale: [1, 2]}}": "resample-factor",
		"{equation: ks, resample_factor: [8, 16], network: {filters: [8, 16, 32]}}":               "resample-factor filters",
	} {
		var got []string
		for _, e := range newChapter(studyOf(t, spec, secondOrder), "", names{taken: map[string]bool{}}).illustrations {
			if x, ok := strings.CutPrefix(e.Name, "mae-by-"); ok {
				got = append(got, x)
			}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: MAE by %q, want %q", spec, got, want)
		}
	}
}

func TestNumbersBehindFigures(t *testing.T) {
	dir, _ := write(t, studyOf(t, byFactor, secondOrder))
	rows := readCSV(t, dir, "mae-by-seed")
	if len(rows) != 2*3*5 {
		t.Fatalf("%d rows", len(rows))
	}
	for _, row := range rows {
		factor := number(row["x"])
		want := 1e-4 * factor * factor
		switch {
		case row["series"] == "polynomial-1" && factor >= 16:
			if row["y"] != "" || row["diverged"] != "yes" {
				t.Errorf("a divergence is not marked: %v", row)
			}
			continue
		case row["series"] == "constrained-coefficients" && row["panel"] == "burgers, last-ranked seed":
			want *= 2.0 / 9
		case row["series"] == "constrained-coefficients":
			want /= 9
		}
		// Of the means of three draws from three values, 1 in 27 is the least, which is over 2.5%.
		if !near(number(row["y"]), want) || !near(number(row["low"]), want/2) || !near(number(row["high"]), 3*want/2) {
			t.Errorf("%v, want %v", row, want)
		}
	}
}

func TestLinesOfOneVariant(t *testing.T) {
	for spec, want := range map[string][]string{
		"{equation: burgers, variant: [weno, polynomial-1], godunov: [exact, paper]}": {"polynomial-1", "weno, godunov=exact", "weno, godunov=paper"},
		"{equation: burgers, variant: flux, network: {filters: [1,2,3,4,5,6,7]}}":     {"flux, best settings"},
		"{equation: [burgers, ks], variant: constant}":                                {"constant"}, // though their losses differ
	} {
		var got []string
		for _, m := range newDesign(studyOf(t, spec, secondOrder).Configurations).methods(factorKey) {
			got = append(got, m.label)
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: %q, want %q", spec, got, want)
		}
	}
}

func TestAModelsStencilsAreDrawnOnceHoweverItIsEvaluated(t *testing.T) {
	_, leftOut := write(t, studyOf(t, "{equation: burgers, variant: constant, evaluation.rtol: [1e-2, 1e-3]}", secondOrder))
	// With no source, each figure that was tried is left out.
	if n := strings.Count(strings.Join(leftOut, ""), "Constant coefficients"); n != 1 {
		t.Errorf("%d figures of the stencils: %q", n, leftOut)
	}
}

func readPage(t *testing.T, dir string) string {
	t.Helper()
	page, err := os.ReadFile(filepath.Join(dir, PageName))
	if err != nil {
		t.Fatal(err)
	}
	return string(page)
}

func TestAnyStateOfAStudy(t *testing.T) {
	const spec = "{equation: burgers, resample_factor: [8, 16], variant: [weno, constant, coefficients, cubic, interpolation]}"
	unfinished := func(s *Study, keep int) *Study {
		for _, c := range s.Configurations[keep:] {
			c.Finished, c.Best, c.Worst = 0, nil, nil
		}
		s.Configurations[9].Failures = []results.Trial{{ID: "0123", Error: "the device caught fire"}}
		return s
	}
	for name, test := range map[string]struct {
		study   *Study
		figures bool
		says    string
	}{
		"not started":  {unfinished(studyOf(t, spec, secondOrder), 0), false, "0 of 10 trials finished, 1 failed"},
		"unfinished":   {unfinished(studyOf(t, spec, secondOrder), 2), true, "the device caught fire"},
		"all diverged": {studyOf(t, spec, func(*Configuration) float64 { return math.NaN() }), true, "Every scheme diverged."},
		"no error":     {studyOf(t, spec, func(*Configuration) float64 { return 0 }), true, "<h3>burgers</h3>"},
		"pruned empty": {&Study{Study: results.Study{Name: "empty"}}, false, "0 of 0 trials"},
	} {
		dir, leftOut := write(t, test.study)
		page := readPage(t, dir)
		if !strings.Contains(page, test.says) || strings.Contains(page, "<figure>") != test.figures {
			t.Errorf("%s: the page should say %q, and have figures: %v", name, test.says, test.figures)
		}
		if test.figures && (len(leftOut) != 1 || !strings.HasSuffix(leftOut[0], errGone.Error()) || !strings.Contains(page, errGone.Error())) {
			t.Errorf("%s: left out %q", name, leftOut)
		}
	}
}

func TestFileNamesAreSafeAndDistinct(t *testing.T) {
	var studies []*Study
	for _, name := range []string{"../../a", "..\\A", "流体", strings.Repeat("long", 100)} {
		s := studyOf(t, "{equation: burgers, variant: cubic, resample_factor: [4, 8]}", secondOrder)
		s.Name, s.Configurations[0].Equation.Name, s.Configurations[1].Equation.Name = name, "=cmd|"+name, "=cmd|"+name
		studies = append(studies, s)
	}
	dir, _ := write(t, studies...)
	files, err := os.ReadDir(dir)
	if err != nil || len(files) != 1+3*len(studies) { // a table, and one figure as SVG and CSV
		t.Fatalf("%v: %v", files, err)
	}
	for _, file := range files {
		if !regexp.MustCompile(`^[a-z0-9-]{1,200}\.[a-z]+$`).MatchString(file.Name()) {
			t.Errorf("a file is called %q", file.Name())
		}
	}
	if got := readCSV(t, dir, "a-results")[0]["equation"]; got != "'=cmd|../../a" {
		t.Errorf("a spreadsheet would see %q", got)
	}
}

func TestOnlyAReportIsOverwritten(t *testing.T) {
	studies := []*Study{{Study: results.Study{Name: "first"}}}
	dir, _ := write(t, studies...)
	studies[0].Name = "second"
	stopped, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Write(stopped, dir, studies, Options{}); err == nil || !strings.Contains(readPage(t, dir), "<h1>first") {
		t.Errorf("an interrupted report replaced the page: %v", err)
	}
	if _, err := Write(t.Context(), dir, studies, Options{}); err != nil || !strings.Contains(readPage(t, dir), "<h1>second") {
		t.Errorf("a report did not replace a report: %v", err)
	}
	const own = "<h1>My home page</h1>"
	if err := os.WriteFile(filepath.Join(dir, PageName), []byte(own), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := Write(t.Context(), dir, studies, Options{}); !errors.Is(err, ErrForeignPage) || readPage(t, dir) != own {
		t.Errorf("someone's page was not kept: %v", err)
	}
}

const thousandConfigurations = `
equation: {base: burgers, parameters: {eta: [0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.1]}}
resample_factor: [2, 4, 8, 16, 32]
stencil: {size: [4, 6, 8, 10]}
network: {filters: [4, 8, 16, 32, 64]}
`

func TestALargeStudyIsThinnedOut(t *testing.T) {
	c := newChapter(studyOf(t, thousandConfigurations, secondOrder), "", names{taken: map[string]bool{}})
	if len(c.Table.Rows) != 1000 || len(c.illustrations) > 15 {
		t.Errorf("%d rows and %d figures", len(c.Table.Rows), len(c.illustrations))
	}
	if said := strings.Join(c.LeftOut, "\n"); !strings.Contains(said, "MAE by stencil.size (32 of 50 panels)") {
		t.Errorf("left out: %s", said)
	}
}

func BenchmarkThousandConfigurations(b *testing.B) {
	studies := []*Study{studyOf(b, thousandConfigurations, secondOrder)}
	for b.Loop() {
		if _, err := Write(b.Context(), b.TempDir(), studies, Options{Formats: Formats}); err != nil {
			b.Fatal(err)
		}
	}
}
