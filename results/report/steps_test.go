package report

import (
	"slices"
	"strings"
	"testing"

	"coarsegrain/internal/slice"
)

func headlines(d *design) (all []string) {
	for _, f := range d.findings() {
		all = append(all, f.Problem+": "+strings.Join(f.Sentences, " "))
	}
	return all
}

func seriesOf(t *testing.T, dir, name string) (series []string) {
	for _, row := range readCSV(t, dir, name) {
		if !slices.Contains(series, row["series"]) {
			series = append(series, row["series"])
		}
	}
	return series
}

func same(t *testing.T, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("got  %q\nwant %q", got, want)
	}
}

func pageHas(t *testing.T, dir string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(readPage(t, dir), part) {
			t.Errorf("the page lacks %q", part)
		}
	}
}

func TestAModelThatIsMostlyRetakenWinsNothing(t *testing.T) {
	s := studyOf(t, "{equation: burgers, resample_factor: [2, 8, 16], variant: [muscl, subgrid-flux], evaluation: {interval: 1}}", secondOrder)
	for _, c := range filter(s.Configurations, (*Configuration).learned) {
		c.Best.Test.Guarded, c.Best.Test.Retaken = true, map[int]float64{8: 0.25, 16: 0.5}[c.ResampleFactor]
	}
	d := newDesign(s.Configurations)
	if got := headlines(d); len(got) != 1 || !strings.HasPrefix(got[0], "burgers: At 2× and 8×, the error of subgrid-flux is 9 times smaller than that of muscl on the same grid.") {
		t.Errorf("the findings are %q", got)
	}
	if r := d.compareSpeed(d.problems()[0]); len(r.learned[0].configs) != 2 || r.learned[0].configs[0].ResampleFactor != 8 || r.baselines[0].title != "muscl" {
		t.Errorf("the race is %+v", r)
	}
	dir, _ := write(t, s)
	pageHas(t, dir, "over a quarter of the validation steps of subgrid-flux at 16× (50%).")
	var rows []string
	for _, row := range readCSV(t, dir, "results")[2:] {
		rows = append(rows, row["status"]+" "+row["retaken"])
	}
	same(t, rows, "done ", "done 0.25", "done ", "retaken 0.5")

	s.Configurations = filter(s.Configurations, (*Configuration).mostlyRetaken)
	dir, _ = write(t, s)
	pageHas(t, dir, "No model stands on its own.", "subgrid-flux at 16× (50%)")
}

func TestOnlyAGuardedStudyShowsWhatWasRetaken(t *testing.T) {
	dir, _ := write(t, studyOf(t, "{equation: burgers, variant: [weno, flux]}", secondOrder))
	if _, shown := readCSV(t, dir, "results")[0]["retaken"]; shown {
		t.Error("the table has a column for it")
	}
}

func TestErrorsAtOtherTimesAreShownButNotCompared(t *testing.T) {
	for step, every := range map[string]string{"0.2": "0.2", "50": "50"} { // the second raises the horizon too
		s := studyOf(t, "{equation: burgers, resample_factor: [4, 16], variant: [muscl, subgrid-flux], time_step: "+step+"}", secondOrder)
		d := newDesign(s.Configurations)
		same(t, headlines(d), "burgers, scored every 0.1: Only muscl was scored at these times.",
			"burgers, scored every "+every+": Only subgrid-flux was scored at these times.")
		dir, _ := write(t, s)
		pageHas(t, dir, "Not compared with muscl (scored every 0.1)", "Not compared with subgrid-flux (scored every "+every+")",
			"set one evaluation.interval for the study", "Not all were scored at the same times")
		if len(d.problems()) != 1 || strings.Contains(readPage(t, dir), "that is as accurate") || strings.Contains(readPage(t, dir), "Speed-up at") {
			t.Errorf("a step of %s makes %d problems, or a speed-up", step, len(d.problems()))
		}
		for _, name := range []string{"mae-by-resample-factor", "error-against-cost", "error-over-time"} {
			same(t, seriesOf(t, dir, name), "muscl", "subgrid-flux")
		}
	}
}

func TestWhatFollowsFromAStepIsNoAxis(t *testing.T) {
	const own = "equation: {flux: v^2/2 - 0.02*v_x, length: 6.28, points: 256, initial: sin(x)}\nresample_factor: [4, 8, 16]\n"
	for _, test := range []struct{ spec, across, lines string }{
		{own + "variant: [weno, muscl, flux, subgrid-flux]", "resample_factor", "weno; muscl; flux; subgrid-flux"},
		{own + "variant: [muscl, flux]\ntime_step: [adaptive, auto]", "resample_factor time_step", "muscl; flux, time_step=adaptive; flux, time_step=by grid"},
		{
			"{equation: burgers, variant: [muscl, flux], time_step: [adaptive, 0.05, 0.2]}", "time_step",
			"muscl; flux, time_step=adaptive; flux, time_step=0.05; flux, time_step=0.2",
		},
		{
			"{equation: burgers, variant: [muscl, flux], evaluation: {courant: [0.5, 0.9]}}", "evaluation.courant",
			"muscl, evaluation.courant=0.5; muscl, evaluation.courant=0.9; flux",
		},
	} {
		d := newDesign(studyOf(t, test.spec, secondOrder).Configurations)
		var lines []string
		for _, m := range d.methods(factorKey) {
			lines = append(lines, m.label)
		}
		if got := strings.Join(lines, "; "); got != test.lines || len(d.problems()) != 1 || strings.Join(d.across(), " ") != test.across {
			t.Errorf("%s\nhas %d problems, the axes %q and the lines %q", test.spec, len(d.problems()), d.across(), got)
		}
	}
}

func TestTimeStepIsAnAxis(t *testing.T) {
	dir, _ := write(t, studyOf(t, "{equation: burgers, variant: [muscl, flux], time_step: [adaptive, 0.05, 0.1]}", secondOrder))
	var points []string
	for _, row := range readCSV(t, dir, "mae-by-time-step") {
		points = append(points, row["series"]+" "+row["x"])
	}
	same(t, points, "muscl adaptive", "muscl 0.05", "muscl 0.1", "flux adaptive", "flux 0.05", "flux 0.1")
}

// spanSource notes how far in time each solution is asked for.
type spanSource struct {
	noSource
	spans chan float64
}

func (s spanSource) Exact(c *Configuration, times int) ([]Solution, error) {
	return s.Rollouts(c, times)
}

func (s spanSource) Rollouts(c *Configuration, times int) ([]Solution, error) {
	s.spans <- float64(times-1) * c.Evaluation.Interval
	// Wave 1 of the first has an energy of 1/4, and that of the second 9/4.
	return slice.Map([]float64{1, 3}, func(a float64) Solution {
		return Solution{Fields: []string{"v"}, Dx: 1, Interval: c.Evaluation.Interval, Times: times, Values: slices.Repeat([][]float64{{0, a, 0, -a}}, times)}
	}), nil
}

func TestSolutionsSpanOneTimeAndSubgridFluxHasNoStencils(t *testing.T) {
	s := studyOf(t, "{equation: burgers, variant: [subgrid-flux, muscl], time_step: 0.5}", secondOrder)
	spans := make(chan float64, 3)
	s.Source = spanSource{spans: spans}
	dir, leftOut := write(t, s)
	if first := readCSV(t, dir, "energy-spectra")[0]; !near(number(first["y"]), 1.25) {
		t.Errorf("the spectrum is not the mean of both realizations': %v", first)
	}
	if exact, first, second := <-spans, <-spans, <-spans; !near(first, exact) || !near(second, exact) {
		t.Errorf("the solutions span %v and %v, and the exact one %v", first, second, exact)
	}
	same(t, leftOut, "Samples of the training data, burgers: the data are gone")
}
