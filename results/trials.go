package results

import (
	"cmp"
	"database/sql"
	"fmt"
	"regexp"
	"strings"

	"coarsegrain/spec"
)

// Status is the `status` column of the view `trials`.
type Status string

// The states of a trial.
const (
	Pending Status = "pending"
	Running Status = "running"
	Done    Status = "done"
	Failed  Status = "failed"
)

// Trial is a stored trial. Its ids are those that it was stored under, which a
// release with other numerics would not compute from Config.
type Trial struct {
	Study    string
	ID       string
	ConfigID string
	ModelID  string       // "" for a baseline
	Config   *spec.Config // shared by the seeds
	Seed     int          // spec.NoSeed for a baseline
	Settings string

	Status Status
	Error  string // of a failed trial
	Rank   int    // among the trials that were read together, from 1; 0 unless it is done
	Origin Origin // of a trial that is done
}

// trialColumns are read by scanTrials, from t (trial_keys), c (study_configs),
// e (evaluations) and f (failures).
const trialColumns = `c.study, t.id, t.config_id, coalesce(t.model_id, ''), t.seed, c.settings, c.config,
	e.trial_id IS NOT NULL, f.error, EXISTS (SELECT 1 FROM private_running WHERE job IN (t.id, t.model_id)),
	coalesce(e.program, ''), coalesce(e.machine, '')`

const trialOutcomes = ` LEFT JOIN evaluations e ON e.trial_id = t.id LEFT JOIN failures f ON f.trial_id = t.id `

// ranking is the order of the view `selections`, where alone it is written.
var ranking = regexp.MustCompile(`(?s)ORDER BY (.*?),\s*t\.seed`).FindStringSubmatch(viewDefinition("selections"))[1]

// rankedTrials extends that order from a configuration's seeds to whole studies.
// There a baseline's lack of a loss is no fault, and numbers of rollouts may differ.
func rankedTrials(studies int) string {
	return `SELECT t.id FROM study_trials s CROSS JOIN trial_keys t ON t.id = s.trial_id
	CROSS JOIN study_configs c ON c.config_id = t.config_id AND c.study = s.study
	CROSS JOIN (SELECT trial_id, coalesce(validation_loss, iif(training IS NULL, 9e999, NULL)) AS validation_loss FROM evaluations) e
		ON e.trial_id = t.id
	LEFT JOIN (SELECT trial_id, valid_time, mae, retaken, diverged / (SELECT max(realization) + 1.0 FROM rollout_scores r
		WHERE r.trial_id = x.trial_id AND r.split = x.split) AS diverged FROM split_scores x WHERE split = 'validation') v ON v.trial_id = t.id
	WHERE s.study IN (` + strings.TrimSuffix(strings.Repeat("?,", studies), ",") + `) ORDER BY ` + ranking + `, c.rowid, t.seed`
}

// Trials gives each study's trials, in the order of its specs and then of seeds.
func (s *Store) Trials(studies ...string) (trials []Trial, err error) {
	names := make([]any, len(studies))
	for i, study := range studies {
		own, err := s.scanTrials(`SELECT `+trialColumns+`
			FROM study_trials s CROSS JOIN trial_keys t ON t.id = s.trial_id
			CROSS JOIN study_configs c ON c.config_id = t.config_id AND c.study = s.study`+trialOutcomes+`
			WHERE s.study = ? ORDER BY c.rowid, t.seed`, study)
		if err != nil {
			return nil, err
		}
		trials, names[i] = append(trials, own...), study
	}
	// Joined in SQL, the ranks would be searched once for each trial.
	ranked, err := column(s.db, rankedTrials(len(studies)), names...)
	ranks := map[string]int{}
	for i, id := range ranked {
		ranks[id] = i + 1
	}
	for i, t := range trials {
		if t.Status == Done { // a sweep may have finished more since
			trials[i].Rank = ranks[t.ID]
		}
	}
	return trials, s.explain(err)
}

// Find gives the trial whose id starts with prefix, as the study that was last
// given it words it. It may have been pruned, and its Rank is not set.
func (s *Store) Find(prefix string) (Trial, error) {
	const shown = 5
	start := strings.ToLower(strings.TrimSpace(prefix))
	found, err := s.scanTrials(`SELECT `+trialColumns+` FROM trial_keys t
		JOIN study_configs c ON c.rowid = (SELECT max(rowid) FROM study_configs WHERE config_id = t.config_id)`+trialOutcomes+`
		WHERE t.id >= ?1 AND t.id < ?1 || '~' AND ?1 != '' ORDER BY t.id LIMIT ?2`, start, shown+1)
	switch {
	case err != nil:
		return Trial{}, err
	case len(found) == 0:
		return Trial{}, inputErrorf("%s has no trial %q (the view `best` lists trial ids)", s.name, prefix)
	case len(found) == 1:
		return found[0], nil
	}
	var ids []string
	for _, t := range found {
		ids = append(ids, t.ID)
	}
	if len(ids) > shown {
		ids[shown] = "..."
	}
	return Trial{}, inputErrorf("%q starts the ids of several trials: %s", prefix, strings.Join(ids, ", "))
}

func (s *Store) scanTrials(query string, args ...any) ([]Trial, error) {
	var trials []Trial
	configs := map[string]*spec.Config{}
	err := eachRow(s.db, query, args, func(rows *sql.Rows) error {
		var t Trial
		var seed sql.Null[int]
		var failure sql.NullString
		var config sql.RawBytes
		var done, running bool
		err := rows.Scan(&t.Study, &t.ID, &t.ConfigID, &t.ModelID, &seed, &t.Settings, &config,
			&done, &failure, &running, &t.Origin.Program, &t.Origin.Machine)
		if err == nil && configs[t.ConfigID] == nil {
			configs[t.ConfigID], err = decodeConfig(t.ConfigID, config)
		}
		t.Config, t.Error, t.Status = configs[t.ConfigID], failure.String, status(done, failure.Valid, running)
		if t.Seed = seed.V; !seed.Valid {
			t.Seed = spec.NoSeed
		}
		trials = append(trials, t)
		return err
	})
	return trials, s.explain(err)
}

func status(done, failed, running bool) Status {
	switch {
	case done:
		return Done
	case failed:
		return Failed
	case running:
		return Running
	}
	return Pending
}

// Configuration is Settings, or in a study of one configuration its variant.
func (t Trial) Configuration() string { return cmp.Or(t.Settings, t.Config.Variant) }

// Label tells a trial from the others of its study.
func (t Trial) Label() string {
	label := t.Configuration()
	if t.Seed != spec.NoSeed {
		label += fmt.Sprintf(" seed=%d", t.Seed)
	}
	return label
}

// Winner is a row of the view `best`.
type Winner struct {
	TrialID, Settings              string
	Seed                           int // spec.NoSeed for a baseline
	Seeds, Diverged, Realizations  int
	ValidationLoss, MAE, ValidTime float64

	ValidToTheEnd bool // of the rollouts, so that the true valid time may be longer

	TimeStep float64 // 0 unless it is learned
	FromFile bool    // its data are the user's

	Retaken, ValidationRetaken float64 // NaN unless it is guarded
	Outside                    int     // of the test rollouts
	Rival                      string  // see record.Evaluation
	ValidationMAE, RivalMAE    float64
}

// Best gives the selected trial of each of a study's configurations, in order.
func (s *Store) Best(study string) ([]Winner, error) {
	winners, err := collect(s.db, func(w *Winner) []any {
		return []any{&w.TrialID, &w.Settings, &w.Seed, &w.Seeds, &w.Diverged, &w.Realizations,
			figure{&w.ValidationLoss}, figure{&w.MAE}, figure{&w.ValidTime}, &w.TimeStep, &w.FromFile,
			figure{&w.Retaken}, figure{&w.ValidationRetaken}, &w.Outside, &w.Rival, figure{&w.ValidationMAE}, figure{&w.RivalMAE}, &w.ValidToTheEnd}
	}, `SELECT trial_id, coalesce(nullif(b.settings, ''), b.variant), coalesce(seed, ?2), seeds, coalesce(diverged, 0),
			(SELECT coalesce(max(realization) + 1, 0) FROM rollouts WHERE trial_id = b.trial_id AND split = 'test'),
			b.validation_loss, mae, valid_time, coalesce(b.time_step, 0), json_extract(b.config, '$.data.file') IS NOT NULL,
			retaken, (SELECT retaken FROM split_scores WHERE trial_id = b.trial_id AND split = 'validation'),
			coalesce((SELECT outside FROM split_scores WHERE trial_id = b.trial_id AND split = 'test'), 0),
			coalesce(rival, ''), validation_mae, rival_mae,
			EXISTS (SELECT 1 FROM split_curves WHERE trial_id = b.trial_id AND split = 'test' AND b.valid_time >= (length(errors)/8 - 1.01)*interval)
		FROM best b CROSS JOIN study_configs c USING (config_id, study) CROSS JOIN evaluations USING (trial_id)
		WHERE study = ?1 ORDER BY c.rowid`, study, spec.NoSeed)
	return winners, s.explain(err)
}
