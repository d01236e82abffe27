package loss

import (
	"math"
	"slices"
	"strings"
	"testing"

	"coarsegrain/registry/form"
	"coarsegrain/registry/variant"
)

func formOf(orders ...int) *form.Form {
	f := new(form.Form)
	for _, order := range orders {
		f.Add("", order, nil)
	}
	return f
}

func TestATrivialPredictionScoresOne(t *testing.T) {
	// Mean squares of 5 and 20. A line from 0 to 3 and back misses them by 0, 1; 0, 5.
	twoChannels := &Examples{Count: 1, Cells: 2, Channels: 2, Inputs: []float32{0, 3}, Labels: []float32{1, 3, 2, 6}}
	oneChannel := &Examples{Count: 2, Cells: 2, Channels: 1, Inputs: make([]float32, 4), Labels: twoChannels.Labels}
	for _, c := range []struct {
		loss     Loss
		form     *form.Form
		examples *Examples
		channels []int
		weights  []float64
	}{
		{Loss{Name: TimeDerivative}, formOf(0, 1), oneChannel, []int{0}, []float64{1 / 12.5}},
		{Loss{Name: Integrated, Steps: 2}, formOf(0), twoChannels, []int{0, 1}, []float64{1 / 10., 1 / 40.}},
		{Loss{Name: SpaceDerivatives}, formOf(0, 0, 2), twoChannels, []int{0, 0, 1}, []float64{1 / 20., 1 / 20., 1 / 40.}},
		{Loss{Name: TimeDerivative, Absolute: true}, formOf(0, 1), oneChannel, []int{0}, []float64{1 / 3.}},
		{Loss{Name: Rollout, Steps: 1}, formOf(0), twoChannels, []int{0}, []float64{1 / 5.}}, // with a forcing
		{Loss{Name: Interpolation, Absolute: true}, formOf(0, 0), twoChannels, []int{0, 1}, []float64{1 / 3., 1 / 3.}},
		{Loss{Name: Interpolation}, formOf(0, 0), twoChannels, []int{0, 1}, []float64{1 / 13., 1 / 13.}},
	} {
		o, err := c.loss.Objective(c.form, c.examples)
		near := func(a, b float64) bool { return math.Abs(a-b) < 1e-15 }
		if err != nil || !slices.Equal(o.Channels, c.channels) || !slices.EqualFunc(o.Weights, c.weights, near) {
			t.Errorf("%s: got %+v, %v", c.loss.Name, o, err)
		}
	}
}

func TestLabelsThatGiveNoScaleAreRefused(t *testing.T) {
	for _, label := range []float32{0, float32(math.NaN())} {
		examples := &Examples{Count: 1, Cells: 1, Channels: 1, Inputs: []float32{1}, Labels: []float32{label}}
		if _, err := (Loss{Name: TimeDerivative}).Objective(formOf(0), examples); err == nil || !strings.Contains(err.Error(), "has no scale") {
			t.Errorf("label %v: got %v", label, err)
		}
	}
}

func TestALossSuitsTheVariantsThatPredictWhatItMeasures(t *testing.T) {
	for name, want := range map[string][]string{
		"flux":          {TimeDerivative, Integrated},
		"constant":      {TimeDerivative, Integrated, SpaceDerivatives},
		"interpolation": {Interpolation},
	} {
		v, _ := variant.Lookup(name)
		got := slices.DeleteFunc(Names(), func(l string) bool { return Loss{Name: l}.Check(v, false) != nil })
		if !slices.Equal(got, want) {
			t.Errorf("%s takes %v, want %v", name, got, want)
		}
	}
}
