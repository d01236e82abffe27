package suggest

import "testing"

func TestClosest(t *testing.T) {
	candidates := []string{"stencil", "seeds", "resample_factor", "kdv", "ks", "polynomial-1", "polynomial-3", "v"}
	for word, want := range map[string]string{
		"stencl":          "stencil",
		"setncil":         "stencil",
		"seed":            "seeds",
		"Resample-Factor": "resample_factor",
		"factor":          "resample_factor",
		"kvd":             "kdv",
		"polynomial3":     "polynomial-3",
		"poly":            "", // could be either
		"network":         "",
		"w":               "",
		"":                "",
	} {
		if got, ok := Closest(word, candidates); got != want || ok != (want != "") {
			t.Errorf("Closest(%q) = %q, %v; want %q", word, got, ok, want)
		}
	}
}
