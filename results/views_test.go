package results

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"coarsegrain/results/record"
)

func TestOutcomesComeBackAsTheyWereSaved(t *testing.T) {
	s := newStore(t)
	trial := addStudy(t, s, "equation: burgers")[0]
	if must(s.Model(trial.ID())) != nil || must(s.Evaluation(trial.ID())) != nil {
		t.Fatal("a pending trial has results")
	}
	o := guardedOutcome(trial)
	o.Model.Weights = append(o.Model.Weights, float32(nan), float32(math.Inf(-1)))
	check(t, s.Save(o))
	text := func(m *record.Model, e record.Evaluation) string { // as text, NaN equals NaN
		validation, test := *e.Validation, *e.Test
		e.Validation, e.Test = nil, nil
		return fmt.Sprint(*m, e, validation, test)
	}
	if got, want := text(must(s.Model(trial.ID())), *must(s.Evaluation(trial.ID()))), text(o.Model, *o.Evaluation); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestViewsShowEachFigureUnderItsName(t *testing.T) {
	s := newStore(t)
	trials := addStudy(t, s, "equation: burgers\nvariant: [weno, constrained-coefficients]\nresample_factor: 16\ndescription: d", "seeds=[3]")
	baseline := outcome(trials[0], nan, scores(0, 10, 0.25), scores(2, 20, math.Inf(1)))
	check(t, s.Save(baseline, outcome(trials[1], 0.5, scores(1, 10, 0.25), scores(0, 20, 0.125))))

	expect(t, s, `SELECT study, equation, variant, discretization, resample_factor, stencil_size, accuracy_order, loss, recipe,
		domain_scale, seed, status, error, settings, json_extract(config, '$.equation.points') FROM trials ORDER BY seed`,
		"s burgers weno finite-volume 16 NULL NULL NULL NULL 1 NULL done NULL variant=weno 512; "+
			"s burgers constrained-coefficients finite-volume 16 6 1 time-derivative fast 1 3 done NULL variant=constrained-coefficients 512")
	expect(t, s, `SELECT engine, device, train_engine, train_device, program, machine, train_seconds, train_loss, validation_loss,
		validation_mae, validation_valid_time, validation_diverged, mae, mae_of_zero, valid_time, valid_time_low, valid_time_high,
		diverged, rollout_seconds, seeds FROM best ORDER BY seed`,
		"native cpu NULL NULL v1 here NULL NULL NULL 0.25 10 0 NULL 0.5 20 19 21 2 2 1; "+
			"native cpu xla gpu 0 v1 here 7 0.25 0.5 0.25 10 1 0.125 0.5 20 19 21 0 2 1")
	of := " WHERE trial_id = '" + trials[1].ID() + "' "
	expect(t, s, "SELECT split, name, value FROM metrics"+of+"AND name NOT LIKE 'valid_time_%' ORDER BY 1, 2",
		"test diverged 0; test mae 0.125; test mae_of_zero 0.5; test rollout_seconds 2; test valid_time 20; train loss 0.25; train seconds 7; "+
			"validation diverged 1; validation loss 0.5; validation mae 0.25; validation mae_of_zero 0.5; validation valid_time 10")
	expect(t, s, "SELECT realization, mae, valid_time, diverged_at FROM rollouts"+of+"AND split = 'test'", "0 0.125 20 NULL; 1 NULL 2 3")
	expect(t, s, "SELECT step, learning_rate, train_loss, validation_loss FROM training_log"+of, "0 0.5 1 NULL; 9 0 0.25 0.5")
	expect(t, s, "SELECT study, description, substr(spec, 1, 8), sets, program FROM studies", `s d equation ["seeds=[3]"] v1`)
}

func TestRankingFollowsTheMethod(t *testing.T) {
	type seed struct {
		number, diverged     int
		loss, validTime, mae float64
	}
	last := func(x float64) float64 {
		if math.IsNaN(x) {
			return math.Inf(1)
		}
		return x
	}
	broken := func(s seed) float64 { return math.Min(1, math.Floor(last(s.loss))) }
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(values ...float64) float64 { return values[random.IntN(len(values))] }

	s := newStore(t)
	trials := addStudy(t, s, "equation: burgers\nseeds: 200")
	var seeds []seed
	var outcomes []Outcome
	for _, trial := range trials {
		x := seed{trial.Seed, random.IntN(3), pick(0.1, 0.2, 0.3, 0.4, nan, math.Inf(1)), pick(5, 10, 100), pick(0.1, 0.2, nan, math.Inf(1))}
		seeds = append(seeds, x)
		// Test figures must play no part.
		outcomes = append(outcomes, outcome(trial, x.loss, scores(x.diverged, x.validTime, x.mae), scores(random.IntN(3), random.Float64(), random.Float64())))
	}
	check(t, s.Save(outcomes...))
	slices.SortFunc(seeds, func(a, b seed) int {
		return cmp.Or(cmp.Compare(broken(a), broken(b)), a.diverged-b.diverged, cmp.Compare(b.validTime, a.validTime),
			cmp.Compare(last(a.mae), last(b.mae)), a.number-b.number)
	})
	var want []string
	stored := must(s.Trials("s"))
	for i, x := range seeds {
		want = append(want, fmt.Sprint(x.number))
		if got := stored[x.number].Rank; got != i+1 {
			t.Fatalf("seed %d has rank %d, want %d", x.number, got, i+1)
		}
	}
	expect(t, s, "SELECT seed FROM selections JOIN trials USING (study, trial_id) ORDER BY rank", strings.Join(want, "; "))
	expect(t, s, "SELECT seed, seeds FROM best", want[0]+" 200")
}

func TestConfigurationsAreRankedAsSeedsAre(t *testing.T) {
	s := newStore(t)
	trials := addStudy(t, s, "equation: burgers\nvariant: [flux, coefficients, time-derivative, weno, polynomial-1]\nseeds: 1")
	many := scores(2, 10, 0.1) // two of four are as bad as one of two
	many.Rollouts = slices.Repeat(many.Rollouts, 2)
	check(t, s.Save(
		outcome(trials[0], nan, scores(0, 99, 0.1), scores(0, 99, 0.1)),
		outcome(trials[1], 0.1, scores(1, 5, 0.1), scores(0, 99, 0.1)),
		outcome(trials[2], 0.1, many, scores(0, 99, 0.1)),
		outcome(trials[3], nan, scores(0, 1, 0.3), scores(2, 1, nan)), // a baseline has no loss, and is none the worse
		outcome(trials[4], nan, scores(0, 1, 0.3), scores(0, 99, 0.1)),
	))
	var ranks []int
	for _, trial := range must(s.Trials("s")) {
		ranks = append(ranks, trial.Rank)
	}
	if want := []int{5, 4, 3, 1, 2}; !slices.Equal(ranks, want) {
		t.Errorf("the ranks are %v, want %v", ranks, want)
	}
}

func TestInterpolationIsRankedByLoss(t *testing.T) {
	s := newStore(t)
	for i, trial := range addStudy(t, s, "equation: burgers\nvariant: interpolation\nseeds: 4") {
		check(t, s.Save(outcome(trial, []float64{nan, 0.3, 0.1, 0.2}[i], nil, nil)))
	}
	expect(t, s, "SELECT seed FROM selections JOIN trials USING (study, trial_id) ORDER BY rank", "2; 3; 1; 0")
	expect(t, s, "SELECT seeds, mae_best, seeds_diverged FROM spread", "4 NULL NULL")
}

func TestSpreadHidesNoDivergence(t *testing.T) {
	s := newStore(t)
	trials := addStudy(t, s, "equation: burgers\nseeds: 5")
	check(t, s.Save(
		outcome(trials[0], 0.1, scores(1, 1, nan), scores(4, 1, nan)),
		outcome(trials[1], 0.1, scores(0, 50, 0.2), scores(1, 90, 0.25)),
		outcome(trials[2], 0.1, scores(0, 60, 0.3), scores(0, 40, 0.5)),
		Outcome{TrialID: trials[3].ID(), Failure: "no device"},
	))
	expect(t, s, `SELECT seeds, mae_best, mae_median, mae_worst, valid_time_best, valid_time_median, valid_time_worst, seeds_diverged
		FROM spread`, "3 0.5 0.25 NULL 40 90 1 2")
	expect(t, s, "SELECT status, error FROM trials WHERE seed > 2 ORDER BY seed", "failed no device; pending NULL")
}
