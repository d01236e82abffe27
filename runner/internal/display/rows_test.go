package display

import (
	"errors"
	"math"
	"strings"
	"testing"
)

func TestRowsKeepTextAsText(t *testing.T) {
	for format, want := range map[string]string{
		"table": `   n         n  =t
  -1  0.333333  =1+1
NULL      +Inf  a\x1b[2J,"b"\n
`,
		"csv": "n,n,'=t\n-1,0.3333333333333333,'=1+1\n,+Inf,\"a\\x1b[2J,\"\"b\"\"\n\"\n",
		"json": `[
  {"n": -1, "n_2": 0.3333333333333333, "=t": "=1+1"},
  {"n": null, "n_2": null, "=t": "a\u001b[2J,\"b\"\n"}
]
`,
	} {
		var out strings.Builder
		rows := NewRows(&out, format)
		err := errors.Join(rows.Header([]string{"n", "n", "=t"}), rows.Row([]any{int64(-1), 1.0 / 3, "=1+1"}),
			rows.Row([]any{nil, math.Inf(1), "a\x1b[2J,\"b\"\n"}), rows.Close())
		if err != nil || out.String() != want {
			t.Errorf("%s: got %v and\n%s\nwant\n%s", format, err, &out, want)
		}
	}
}

func TestUnits(t *testing.T) {
	for _, c := range [][2]string{
		{Duration(0.04), "0.0s"}, {Duration(9.96), "10s"}, {Duration(59.6), "1m00s"}, {Duration(3725), "1h02m"}, {Duration(200_000), "2d07h"},
		{Duration(1e27), "∞"}, {Duration(math.Inf(1)), "∞"}, {Duration(math.NaN()), "∞"},
		{Bytes(999), "999 B"}, {Bytes(999_600), "1 MB"}, {Bytes(1_234_000_000), "1.23 GB"},
		{Figure(math.NaN()), "-"}, {Figure(0.0012345), "0.00123"}, {Figure(1234.4), "1234"},
		{Shorten("train a=1 b=2 seed=3", 15), "train…=2 seed=3"}, {Shorten("train", 5), "train"}, {Shorten("train", -3), "…"},
		{Line("a\u202eb\xff\t"), `a\u202eb` + "\ufffd" + `\t`}, {Text("a\n\tb\r"), "a\n\tb\\r"},
	} {
		if c[0] != c[1] {
			t.Errorf("got %q, want %q", c[0], c[1])
		}
	}
}
