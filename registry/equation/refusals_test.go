package equation

import (
	"strings"
	"testing"
)

func TestWhatHasNoOneMeaningIsRefused(t *testing.T) {
	walls := Boundary{Left: Side{Kind: Wall}, Right: Side{Kind: Wall}}
	waves := func(a, b string) Definition {
		return Definition{Fields: map[string]Field{a: {Flux: b}, b: {Flux: a}}, Starts: map[string]string{a: "x", b: "0"}, Boundary: walls}
	}
	for _, c := range []struct {
		d    Definition
		want string
	}{
		{waves("p", "u"), ""},
		{waves("u", "f"), "boundary: the flux does not tell which field is the velocity"},
		{waves("E", "B"), "boundary: the flux does not tell which field is the velocity"},
		{Definition{Flux: "c*v", Source: "c_x*v", Let: map[string]string{"c": "if(x < 0.5, 1, 2)"}}, "source: c jumps, so c_x is a spike"},
		{Definition{Flux: "v", Source: "c_x", Let: map[string]string{"c": "if(x < 0.5, 1, 2)"}}, ""},
		{Definition{Flux: "-v_x", Boundary: Boundary{Left: Side{Value: map[string]string{EveryField: "log(t)"}}, Right: walls.Right}}, "boundary: log(t) is -Inf"},
	} {
		c.d.Length, c.d.Points = 1, 16
		if _, err := New(c.d); (err == nil) != (c.want == "") || err != nil && !strings.HasPrefix(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}
