package spec

import (
	"math"
	"testing"
)

// A system's default times follow a change of its unit of time, and its models are scored with their rivals.
func TestASystemKeepsItsOwnTime(t *testing.T) {
	var first *Config
	for gravity, faster := range map[string]float64{"1": 1, "1e4": 100, "1e-6": 1e-3} {
		study, err := Load("systems", []string{"equation={base: shallow-water, parameters: {g: " + gravity + "}, initial: {h: exp(a), u: 0}}"})
		if err != nil {
			t.Fatal(err)
		}
		configs := study.Configs()
		model, rival := *configs[len(configs)-1], configs[0].Evaluation
		if e := model.Evaluation; model.TimeStep == 0 || !e.Guard || e.Interval != rival.Interval || e.Horizon != rival.Horizon {
			t.Fatalf("with a step of %v the model has %+v, and its rival %+v", model.TimeStep, e, rival)
		}
		model.TimeStep, model.Evaluation.Duration = model.TimeStep*faster, model.Evaluation.Duration*faster
		if first == nil {
			first = &model
		}
		if !(math.Abs(model.TimeStep/first.TimeStep-1)+math.Abs(model.Evaluation.Duration/first.Evaluation.Duration-1) < 1e-12) {
			t.Errorf("g = %s gives a step of %v in %v, and another %v in %v", gravity, model.TimeStep, model.Evaluation.Duration, first.TimeStep, first.Evaluation.Duration)
		}
	}
}
