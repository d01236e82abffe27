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
		checkContent(t, reader, format)
		checkContent(t, merged, format)
		check(t, reader.Close())

		upgraded := openAt(t, path)
		checkContent(t, upgraded, format)
		if ask(t, upgraded, schema) != today {
			t.Errorf("format %d does not upgrade to today's schema: was a released migration edited?", format)
		}
		check(t, upgraded.Save(plainOutcome(addStudy(t, upgraded, "equation: ks")[0])))
	}
}

func checkContent(t *testing.T, s *Store, format int) {
	t.Helper()
	expect(t, s, "SELECT variant, seed, seeds, round(mae, 4), valid_time FROM best ORDER BY seed",
		"weno NULL 1 0.0541 1; constrained-coefficients 1 2 0.1693 0.35")
	metrics, retaken, later := 45, "NULL", `[0 0] "" NaN false 0 0 [] [] 0 0`
	if format >= 2 {
		metrics, retaken, later = 67, "0.125", `[-1 2] "weno" 0.05 true 0.125 1 [{1 2 -3 4}] [{h 0.5 2}] 7.5 3`
	}
	expect(t, s, "SELECT time_step, retaken FROM best ORDER BY seed", "NULL NULL; NULL "+retaken)
	expect(t, s, `SELECT (SELECT count(*) FROM training_log), (SELECT count(*) FROM rollouts), (SELECT count(*) FROM metrics),
		(SELECT count(*) FROM spread)`, fmt.Sprintf("22 18 %d 2", metrics))
	trial := must(s.Find("4f9309"))
	if weights, errors := must(s.Model(trial.ID)).Weights, must(s.Evaluation(trial.ID)).Test.ErrorOverTime; len(weights) != 185 || len(errors) != 11 {
		t.Errorf("there are %d weights and %d errors", len(weights), len(errors))
	}
	e := must(s.Evaluation(trial.ID))
	m, x := must(s.Model(trial.ID)), e.Test
	if got := fmt.Sprintf("%v %q %v %v %v %v %v %v %v %v",
		m.Range, e.Rival, e.RivalMAE, x.Guarded, x.Retaken, x.Outside, m.Spreads, x.Fields, m.DeviceCalls, x.DeviceCalls); got != later {
		t.Errorf("format %d gives %s, want %s", format, got, later)
	}
	// A setting that was renamed would be lost in silence.
	stored := json.NewDecoder(strings.NewReader(ask(t, s, "SELECT config FROM best WHERE seed = 1")))
	stored.DisallowUnknownFields()
	check(t, stored.Decode(new(spec.Config)))
}
