package spec

import (
	"fmt"
	"runtime"
	"strings"
	"testing"
)

func upTo(count int) string {
	list := make([]string, count)
	for i := range list {
		list[i] = fmt.Sprint(1 + i)
	}
	return "[" + strings.Join(list, ", ") + "]"
}

// overLimit holds a spec past each limit, and the words of its refusal.
func overLimit() map[string]struct{ text, want string } {
	const start = "equation: burgers\n"
	laughs := start + "x-0: &a0 [1, 2, 3, 4, 5, 6, 7, 8, 9]\n"
	for i := 1; i < 12; i++ {
		laughs += fmt.Sprintf("x-%d: &a%[1]d [%s]\n", i, strings.Repeat(fmt.Sprintf("*a%d, ", i-1), 9))
	}
	parameters := "equation:\n  base: burgers\n  parameters:\n"
	for i := range maxNames + 1 {
		parameters += fmt.Sprintf("    p%d: 1\n", i)
	}
	growing := start + "overrides:\n"
	for _, key := range []string{"training.steps", "data.seed", "evaluation.seed", "network.filters", "data.snapshots"} {
		growing += fmt.Sprintf("  - {where: {equation: burgers}, set: {%s: %s}}\n", key, upTo(100))
	}
	return map[string]struct{ text, want string }{
		"size":       {start + strings.Repeat("#", maxSpecBytes), "over the limit of 512 KiB"},
		"nodes":      {start + "seeds: [" + strings.Repeat("1,", maxSpecBytes/2-20) + "]", "over the limit of 200000 keys and values"},
		"aliases":    {laughs + "training.steps: *a11", "over the limit of 200000 keys and values"},
		"nesting":    {start + "variant: " + strings.Repeat("[", 40) + "flux" + strings.Repeat("]", 40), "nested more than 32 deep"},
		"brackets":   {start + "variant: " + strings.Repeat("[", 400_000), "not valid YAML"},
		"expression": {"equation: {base: burgers, flux: v" + strings.Repeat("+v", 100_000) + "}", "the limit is 4096"},
		"parameters": {parameters, "over the limit of 100 names"},
		"rules":      {start + "exclude:\n" + strings.Repeat("- {variant: flux}\n", maxRules+1), "the limit is 1000"},
		"axes":       {start + fmt.Sprintf("training: {steps: %s, batch_points: %[1]s, learning_rate: %[1]s, weight_decay: %[1]s}\ndata: {seed: %[1]s, interval: %[1]s, snapshots: %[1]s}", upTo(1000)), "over the limit of 1000000 trials"},
		"seeds":      {start + "seeds: 1001\ntraining.steps: " + upTo(1000), "over the limit of 1000000 trials"},
		"overrides":  {growing, "over the limit of 1000000 trials"},
		"ranges":     {start + "x-r: &r {from: 1, to: 2, count: 1e4}\ndata.interval: [" + strings.Repeat("*r, ", 1000) + "]", "over the limit of 10000 values"},
		"seed count": {start + "seeds: 1e9", "over its limit of 1000000"},
		"memory":     {start + "evaluation: {domain_scale: 1e6, duration: 1e300}", "over the limit of 64 GB"},
		"grid":       {"equation: {base: kdv, points: 1048576, initial: sin(x)}\ndata.snapshots: 100", "over the limit of 64 GB"},
		"problems":   {start + "variant: " + upTo(50_000), "more problems than these 50"},
		"refusals":   {start + "resample_factor: 24\nevaluation.seed: " + upTo(1000) + "\ndata.seed: " + upTo(21), "does not divide"},
	}
}

func TestLimits(t *testing.T) {
	for name, c := range overLimit() {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		_, err := loadText(c.text)
		runtime.ReadMemStats(&after)
		if err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: the error is %.300v, want %q", name, err, c.want)
		} else if len(err.Error()) > 20_000 {
			t.Errorf("%s: the error is %d bytes long", name, len(err.Error()))
		}
		if allocated := after.TotalAlloc - before.TotalAlloc; allocated > 200e6 {
			t.Errorf("%s: the refusal allocated %d MB", name, allocated/1e6)
		}
	}
}

func BenchmarkRefusal(b *testing.B) {
	for name, c := range overLimit() {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if _, err := loadText(c.text); err == nil {
					b.Fatal("accepted")
				}
			}
		})
	}
}

// BenchmarkPlan loads a study, takes the id of each trial and describes each
// configuration. The trials differ by seed, by setting, or by equation.
func BenchmarkPlan(b *testing.B) {
	for _, by := range []string{"seeds", "settings", "equations"} {
		for _, trials := range []int{10_000, 100_000} {
			text := map[string]string{
				"seeds":     "equation: burgers\nseeds: 100\ntraining.steps: ",
				"settings":  "equation: burgers\nnetwork.filters: " + upTo(100) + "\ntraining.steps: ",
				"equations": "equation.base: burgers\nequation.parameters.eta: " + upTo(100) + "\nequation.warmup: ",
			}[by] + upTo(trials/100)
			b.Run(fmt.Sprintf("%s/%d", by, trials), func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					study := mustLoad(b, text)
					ids := map[string]bool{}
					for _, trial := range study.Trials {
						ids[trial.ID()] = true
					}
					if Describe(study.Configs()); len(ids) != trials {
						b.Fatalf("%d trials, want %d", len(ids), trials)
					}
				}
			})
		}
	}
}
