package results

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"coarsegrain/spec"
)

// testdata/format.yaml says how the files were made.
func TestEveryFormatStillReads(t *testing.T) {
	const schema = `SELECT name, sql FROM sqlite_master ORDER BY name`
	today := ask(t, newStore(t), schema)
	for format := 1; format <= Format(); format++ {
		path := filepath.Join(t.TempDir(), "results.db")
		check(t, os.WriteFile(path, must(os.ReadFile(fmt.Sprintf("testdata/format-%d.db", format))), 0o666))
		reader, merged := must(Read(path, Options{})), newStore(t)
		must(merged.Merge(reader))
		checkContent(t, reader)
		checkContent(t, merged)
		check(t, reader.Close())

		upgraded := openAt(t, path)
		checkContent(t, upgraded)
		if ask(t, upgraded, schema) != today {
			t.Errorf("format %d does not upgrade to today's schema: was a released migration edited?", format)
		}
		check(t, upgraded.Save(plainOutcome(addStudy(t, upgraded, "equation: ks")[0])))
	}
}

func checkContent(t *testing.T, s *Store) {
	t.Helper()
	expect(t, s, "SELECT variant, seed, seeds, round(mae, 4), valid_time FROM best ORDER BY seed",
		"weno NULL 1 0.0541 1; constrained-coefficients 1 2 0.1693 0.35")
	expect(t, s, `SELECT (SELECT count(*) FROM training_log), (SELECT count(*) FROM rollouts), (SELECT count(*) FROM metrics),
		(SELECT count(*) FROM spread)`, "22 18 45 2")
	trial := must(s.Find("4f9309"))
	if weights, errors := must(s.Model(trial.ID)).Weights, must(s.Evaluation(trial.ID)).Test.ErrorOverTime; len(weights) != 185 || len(errors) != 11 {
		t.Errorf("there are %d weights and %d errors", len(weights), len(errors))
	}
	// A setting that was renamed would be lost in silence.
	stored := json.NewDecoder(strings.NewReader(ask(t, s, "SELECT config FROM best WHERE seed = 1")))
	stored.DisallowUnknownFields()
	check(t, stored.Decode(new(spec.Config)))
}
