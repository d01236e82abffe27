package report

import (
	"cmp"
	"encoding/csv"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"

	"coarsegrain/internal/numeric"
	"coarsegrain/results"
	"coarsegrain/results/record"
	"coarsegrain/spec"
)

// law gives a configuration's MAE, NaN if it diverges.
type law func(*Configuration) float64

// secondOrder has baselines err by R²/10⁴ and learned variants by a ninth of
// that, so they run three times coarser. polynomial-1 diverges from 16× on.
func secondOrder(c *Configuration) float64 {
	e := 1e-4 * float64(c.ResampleFactor*c.ResampleFactor)
	switch {
	case c.variant().Learned:
		return e / 9
	case c.Variant == "polynomial-1" && c.ResampleFactor >= 16:
		return math.NaN()
	}
	return e
}

// studyOf expands a spec, and gives it results that follow a law.
func studyOf(t testing.TB, text string, maeOf law) *Study {
	t.Helper()
	path := filepath.Join(t.TempDir(), "study.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	loaded, err := spec.Load(path, nil)
	if err != nil {
		t.Fatal(err)
	}
	study := &Study{Study: results.Study{Name: loaded.Name, Description: loaded.Description, Specs: []results.Spec{{Text: text}}}, Source: noSource{}}
	for _, config := range loaded.Configs() {
		c := &Configuration{Config: config}
		for _, trial := range loaded.Trials {
			if trial.Config == config {
				c.Trials++
			}
		}
		c.Finished, c.Best = c.Trials, resultOf(c, maeOf(c))
		if c.Worst = c.Best; c.Trials > 1 {
			c.Worst = resultOf(c, 2*maeOf(c))
		}
		study.Configurations = append(study.Configurations, c)
	}
	ranked := slices.Clone(study.Configurations)
	slices.SortStableFunc(ranked, func(a, b *Configuration) int { return cmp.Compare(-maeOf(b), -maeOf(a)) }) // NaN last
	for i, c := range ranked {
		c.Best.Rank = i + 1
	}
	return study
}

func resultOf(c *Configuration, mae float64) *Result {
	r := &Result{TrialID: c.ID(), Evaluation: &record.Evaluation{ValidationLoss: math.NaN(), RolloutSeconds: 1 / float64(c.ResampleFactor)}}
	if c.variant().Learned {
		r.ValidationLoss = mae
		r.Model = &record.Model{ValidationLoss: mae, Log: []record.LogEntry{{TrainLoss: 1, ValidationLoss: 1}, {Step: 100, TrainLoss: mae, ValidationLoss: mae}}}
	}
	if c.variant().Interpolates() {
		r.ValidationLoss = mae
		return r
	}
	s := &record.Scores{
		MAE: mae, MAEOfZero: 0.6, ValidTime: 0.3, ValidTimeLow: 0.3, ValidTimeHigh: 0.3, Interval: 0.1,
		Rollouts: []record.Rollout{{MAE: mae / 2}, {MAE: mae}, {MAE: 3 * mae / 2}}, ErrorOverTime: []float64{0, 0.01, mae, mae},
	}
	if math.IsNaN(mae) {
		s.Diverged, s.ValidTime, s.ValidTimeLow, s.ValidTimeHigh = 3, 0.2, 0.1, 0.3
	}
	r.Validation, r.Test = s, s
	return r
}

// noSource is a source whose data are gone.
type noSource struct{}

var errGone = errors.New("the data are gone")

func (noSource) Samples(*Configuration, int) (Snapshots, error)   { return Snapshots{}, errGone }
func (noSource) Exact(*Configuration, int) ([]Solution, error)    { return nil, errGone }
func (noSource) Rollouts(*Configuration, int) ([]Solution, error) { return nil, errGone }
func (noSource) Inspect(*Configuration) (*Inspection, error)      { return nil, errGone }
func (noSource) Interpolate(*Configuration) (_, _ Snapshots, err error) {
	return Snapshots{}, Snapshots{}, errGone
}

func write(t testing.TB, studies ...*Study) (dir string, leftOut []string) {
	t.Helper()
	dir = t.TempDir()
	leftOut, err := Write(t.Context(), dir, studies, Options{Formats: []string{"svg"}, Program: "a test"})
	if err != nil {
		t.Fatal(err)
	}
	return dir, leftOut
}

// readCSV gives each row by column name.
func readCSV(t *testing.T, dir, name string) []map[string]string {
	t.Helper()
	file, err := os.Open(filepath.Join(dir, name+".csv"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	records, err := csv.NewReader(file).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	var rows []map[string]string
	for _, record := range records[1:] {
		row := map[string]string{}
		for i, name := range records[0] {
			row[name] = record[i]
		}
		rows = append(rows, row)
	}
	return rows
}

func near(got, want float64) bool {
	return got == want || numeric.Finite(want) && math.Abs(got-want) <= 1e-9*math.Abs(want)
}

func number(cell string) float64 {
	x, err := strconv.ParseFloat(cell, 64)
	if err != nil {
		return math.NaN()
	}
	return x
}
