package results

import (
	"fmt"
	"testing"

	"coarsegrain/registry/metric"
	"coarsegrain/registry/variant"
	"coarsegrain/results/record"
)

func TestFieldsPassThroughAResultFileAndAMerge(t *testing.T) {
	first, second := newStore(t), newStore(t)
	o := plainOutcome(addStudy(t, first, "equation: burgers")[0])
	o.Model.Spreads = []variant.Spread{{Mean: 1, Deviation: 2, Low: -3, High: 4}, {Mean: 0.1, Deviation: 0.2, High: 0.4}}
	o.Evaluation.Test.Fields = []metric.FieldScore{{Name: "E", MAE: 0.5, Deviation: 2}, {Name: "e", MAE: nan, Deviation: 3}}
	var sent Outcome
	if !record.Unseal(must(record.Seal(o)), &sent) {
		t.Fatal("the outcome does not unseal")
	}
	check(t, first.Save(sent))
	must(second.Merge(first))
	expect(t, second, "SELECT split, name, value FROM metrics WHERE name GLOB '*_[eE]' OR name = 'outside' ORDER BY 1, 2",
		"test deviation_E 2; test deviation_e 3; test mae_E 0.5; test mae_e NULL; test outside 0; validation outside 0")
	got := fmt.Sprint(must(second.Model(o.TrialID)).Spreads, must(second.Evaluation(o.TrialID)).Test.Fields)
	if want := fmt.Sprint(o.Model.Spreads, o.Evaluation.Test.Fields); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
