package main

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"coarsegrain/results"
)

// shrunkQuickstart makes the pages' sweeps take a moment.
const shrunkQuickstart = `runner() {
	if [ "$1 $2" = "sweep quickstart" ]; then
		set -- "$@" --set equation.points=64 --set equation.parameters.eta=0.05 --set equation.warmup=1 --set 'resample_factor=[4, 8]' \
			--set network.filters=8 --set training.steps=20 --set training.batch_points=256 --set data.realizations=10 \
			--set evaluation.realizations=4 --set evaluation.validation_realizations=2 --set evaluation.duration=1 --set evaluation.horizon=1
	fi
	command runner "$@"
}
`

func TestRunningPage(t *testing.T) {
	f := newFolder(t)
	f.output("sh", "-ec", shrunkQuickstart+readPage(t, "running.md").block("sh"))
	f.expect("SELECT count(*), max(seed) FROM trials WHERE status = 'done'", "20,2")
}

func TestDatabaseSection(t *testing.T) {
	f, database := newFolder(t), readPage(t, "outputs.md").section("The database")
	f.output("sh", "-ec", shrunkQuickstart+"runner sweep quickstart")
	queries := regexp.MustCompile(`(?m)^SELECT`).Split(database.block("sql"), -1)[1:]
	for _, query := range queries {
		if len(f.query("SELECT"+query)) == 0 {
			t.Errorf("no rows from SELECT%s", query)
		}
	}
	for _, view := range results.Views {
		for _, name := range slices.Concat([]string{view}, f.query("SELECT name FROM pragma_table_info('"+view+"')")) {
			if !strings.Contains(database.text, "`"+name+"`") {
				t.Errorf("the page does not list %s of %s", name, view)
			}
		}
	}
}
