package spec

import "testing"

func TestRangesAreTheListsThatOneWouldWrite(t *testing.T) {
	for _, c := range []struct{ key, span, list string }{
		{"training.learning_rate", "{from: 1e-4, to: 1e-2, count: 5, scale: log}", "[1e-4, 0.000316228, 1e-3, 0.00316228, 1e-2]"},
		{"training.learning_rate", "{from: 2^-11, to: 2^-9, count: 3, scale: Log}", "[2^-11, 2^-10, 2^-9]"},
		{"training.weight_decay", "{from: 0, to: 1, count: 4}", "[0, 0.333333, 0.666667, 1]"},
		{"equation.origin", "{from: 0.3, to: -0.1, count: 5}", "[0.3, 0.2, 0.1, 0, -0.1]"},
		{"equation.origin", "{from: -1, to: -100, count: 3, scale: log}", "[-1, -10, -100]"},
		{"equation.origin", "{from: 1e7, to: 1e7 + 1, count: 4}", "[1e7, 10000000.333333, 10000000.666667, 10000001]"},
		{"equation.length", "{from: pi, to: 2*pi, count: 2}", "[pi, 2*pi]"},
		{"equation.parameters.eta", "[0.5, {from: 0.01, to: 0.03, count: 3}, 0.02]", "[0.5, 0.01, 0.02, 0.03]"},
		{"resample_factor", "{from: 2, to: 32, count: 5, scale: log}", "[2, 4, 8, 16, 32]"},
		{"training.steps", "{from: 1e6, to: 1e8, count: 5, scale: log}", "[1e6, 3162278, 1e7, 31622777, 1e8]"},
		{"time_step", "{from: 0.0125, to: 0.05, count: 3, scale: log}", "[0.0125, 0.025, 0.05]"},
		{"seeds", "{from: 10, to: 14, count: 3}", "[10, 12, 14]"},
	} {
		const start = "equation: burgers\n"
		want := rows(mustLoad(t, start+c.key+": "+c.list), c.key)
		inFile, bySet := mustLoad(t, start+c.key+": "+c.span), mustLoad(t, start, c.key+"="+c.span)
		if got := rows(inFile, c.key); got != want || rows(bySet, c.key) != want {
			t.Errorf("%s: %s\n got %s\nwant %s", c.key, c.span, got, want)
		}
	}
}

func TestARangeInACondition(t *testing.T) {
	study := mustLoad(t, "equation: burgers\ndata.seed: {from: 1, to: 6, count: 6}\nexclude: {data.seed: {from: 2, to: 6, count: 3}}")
	if got := rows(study, "data.seed"); got != "1; 3; 5" {
		t.Errorf("got %s", got)
	}
}
