package spec

import (
	"fmt"
	"testing"
)

func TestRecipeFastFollowsTheKindOfEquation(t *testing.T) {
	for _, c := range []struct {
		sets []string
		want string
	}{
		{[]string{"resample_factor=8"}, "soap 0.006 ripple 0 zero true"},
		{[]string{"resample_factor=16"}, "soap 0.006 ripple 0.05 zero true"},
		{[]string{"training.optimizer=adam", "variant=coefficients"}, "adam 0.003 ripple 0.05 zero false"},
		{[]string{"equation=ks"}, "soap 0.006 ripple 0 zero true"},
		{[]string{"equation=kdv"}, "adam 0.003 ripple 0.15 zero true"},
		{[]string{"equation={flux: v^3 + v_xx, length: 32, points: 256}"}, "soap 0.006 ripple 0.15 zero true"},
		{[]string{"equation=kdv", "loss=integrated"}, "adam 0.003 ripple 0 zero true"},
		{[]string{"equation=kdv", "variant=constant"}, "adam 0.03 ripple 0 zero false"},
		{[]string{"equation=kdv", "training.recipe=paper"}, "adam 0.001 ripple 0 zero false"},
	} {
		study, err := Load("quickstart", append([]string{"resample_factor=16", "variant=constrained-coefficients"}, c.sets...))
		if err != nil {
			t.Fatal(err)
		}
		r := study.Trials[0].Config.Training
		if got := fmt.Sprint(r.Optimizer, " ", r.LearningRate, " ripple ", r.Ripple, " zero ", r.ZeroLastLayer); got != c.want {
			t.Errorf("%v: got %s, want %s", c.sets, got, c.want)
		}
	}
}
