package report

import (
	"bytes"
	"encoding/csv"
	"math"
	"slices"
	"strings"

	"coarsegrain/internal/numeric"
	"coarsegrain/internal/textfile"
	"coarsegrain/results/record"
	"coarsegrain/results/report/internal/figure"
	"coarsegrain/spec"
)

// mostRows keeps the page quick to open. The CSV has every row.
const mostRows = 5000

// table has a row for each configuration.
type table struct {
	Columns []column
	Rows    [][]cell
}

type column struct {
	Name, Heading string // in the CSV, as the database's views have it; on the page
	text          func(*Configuration) string
	number        func(*Configuration) float64 // shown in three digits, unless there is a text too
}

// count is a column of whole numbers.
func count(name, heading string, number func(*Configuration) float64) column {
	return column{Name: name, Heading: heading, number: number, text: func(c *Configuration) string { return figure.NumberCell(number(c)) }}
}

// Numeric reports whether the column sorts by value.
func (c column) Numeric() bool { return c.number != nil }

type cell struct {
	Text    string
	Exact   string // a number in full; empty if it is undefined
	Numeric bool
}

func ofBest(get func(*Result) float64) func(*Configuration) float64 {
	return func(c *Configuration) float64 {
		if c.Best == nil {
			return math.NaN()
		}
		return get(c.Best)
	}
}

func ofTest(seed func(*Configuration) *Result, get func(*record.Scores) float64) func(*Configuration) float64 {
	return func(c *Configuration) float64 {
		if c.Best == nil || c.Best.Test == nil {
			return math.NaN()
		}
		return get(seed(c).Test)
	}
}

func mae(s *record.Scores) float64 { return s.MAE }

func retaken(s *record.Scores) float64 {
	if !s.Guarded {
		return math.NaN()
	}
	return s.Retaken
}

func columns(settings map[*Configuration]string, fields []column) []column {
	return slices.Concat([]column{
		{Name: "study", Heading: "study", text: func(c *Configuration) string { return strings.Join(c.Studies, ", ") }},
		{Name: "equation", Heading: "equation", text: func(c *Configuration) string { return c.Equation.Name }},
		count("resample_factor", "factor", func(c *Configuration) float64 { return float64(c.ResampleFactor) }),
		{Name: "variant", Heading: "variant", text: func(c *Configuration) string { return c.Variant }},
		{Name: "settings", Heading: "settings", text: func(c *Configuration) string { return settings[c] }},
		{Name: "status", Heading: "status", text: (*Configuration).status},
		{Name: "mae", Heading: "MAE", number: ofTest(bestSeed, mae)},
	}, fields, []column{
		{Name: "mae_worst", Heading: "MAE, last-ranked seed", number: func(c *Configuration) float64 {
			if c.Finished < 2 {
				return math.NaN()
			}
			return ofTest(worstSeed, mae)(c)
		}},
		{
			Name: "valid_time", Heading: "valid time", number: ofTest(bestSeed, func(s *record.Scores) float64 { return s.ValidTime }),
			text: func(c *Configuration) string { return validTime(c.Best.Test) },
		},
		count("diverged", "rollouts diverged", ofTest(bestSeed, func(s *record.Scores) float64 { return float64(s.Diverged) })),
		{Name: "retaken", Heading: "share retaken", number: ofTest(bestSeed, retaken)},
		{Name: "validation_loss", Heading: "validation loss", number: ofBest(func(r *Result) float64 { return r.ValidationLoss })},
		{Name: "train_seconds", Heading: "training (s)", number: ofBest(func(r *Result) float64 {
			if r.Model == nil {
				return math.NaN()
			}
			return r.Model.Seconds
		})},
		{Name: "seconds_per_rollout", Heading: "a rollout (s)", number: ofBest((*Result).secondsPerRollout)},
		count("seeds", "seeds", func(c *Configuration) float64 {
			if !c.learned() {
				return math.NaN()
			}
			return float64(c.Finished)
		}),
		{Name: "trial_id", Heading: "best trial", text: func(c *Configuration) string {
			if c.Best == nil {
				return ""
			}
			return c.Best.TrialID
		}},
	})
}

func (c *Configuration) status() string {
	switch {
	case len(c.Failures) > 0:
		return "failed"
	case c.Finished < c.Trials:
		return "unfinished"
	case !numeric.Finite(c.Best.errorFigure()):
		return "diverged"
	case c.mostlyRetaken():
		return retakenLabel
	}
	return "done"
}

// newTable leaves out the columns that no row fills.
func newTable(configs []*Configuration) table {
	t := table{Rows: make([][]cell, len(configs))}
	settings := map[*Configuration]string{}
	for i, text := range spec.Describe(plain(configs), equationKey, factorKey, variantKey) {
		settings[configs[i]] = text
	}
	for _, col := range columns(settings, fieldColumns(configs)) {
		cells := make([]cell, len(configs))
		for i, c := range configs {
			if col.Numeric() {
				x := col.number(c)
				cells[i] = cell{Text: rounded(x), Exact: figure.NumberCell(x), Numeric: true}
				if col.text != nil && numeric.Finite(x) {
					cells[i].Text = col.text(c)
				}
			} else {
				cells[i] = cell{Text: col.text(c)}
			}
		}
		if slices.ContainsFunc(cells, func(c cell) bool { return c.Exact != "" || !c.Numeric && c.Text != "" }) {
			t.Columns = append(t.Columns, col)
			for i := range t.Rows {
				t.Rows[i] = append(t.Rows[i], cells[i])
			}
		}
	}
	return t
}

// Shown are the rows on the page.
func (t table) Shown() [][]cell { return t.Rows[:min(len(t.Rows), mostRows)] }

func (t table) csv() []byte {
	records := make([][]string, len(t.Rows)+1)
	for _, col := range t.Columns {
		records[0] = append(records[0], textfile.Cell(col.Name))
	}
	for i, row := range t.Rows {
		for _, c := range row {
			if !c.Numeric {
				c.Exact = textfile.Cell(c.Text)
			}
			records[i+1] = append(records[i+1], c.Exact)
		}
	}
	var out bytes.Buffer
	_ = csv.NewWriter(&out).WriteAll(records) // a buffer does not fail
	return out.Bytes()
}
