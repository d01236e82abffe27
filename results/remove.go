package results

import (
	"database/sql"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
)

// A Loss counts what goes with some studies.
type Loss struct {
	Results, Models int
	Shared          int // results that stay, as other studies hold them
}

// doomed selects the trials that go with the studies in the JSON array ?1: those of their own that
// no other study holds, and those that were pruned from them alone.
const doomed = `WITH named AS (SELECT value FROM json_each(?1)),
	doomed AS (SELECT id FROM trial_keys
		WHERE id NOT IN (SELECT trial_id FROM study_trials WHERE study NOT IN named)
		AND (id IN (SELECT trial_id FROM study_trials) OR config_id NOT IN (SELECT config_id FROM study_configs WHERE study NOT IN named))) `

// Loss says what Remove would delete.
func (s *Store) Loss(studies []string) (Loss, error) {
	loss, err := countLoss(s.db, jsonList(studies))
	return loss, s.explain(err)
}

func jsonList(texts []string) string {
	list, _ := json.Marshal(append([]string{}, texts...)) // which texts cannot make fail
	return string(list)
}

func countLoss(q querier, studies string) (l Loss, err error) {
	err = scanRow(q, doomed+`SELECT
		(SELECT count(*) FROM evaluations WHERE trial_id IN doomed),
		(SELECT count(DISTINCT model_id) FROM trainings
			WHERE model_id NOT IN (SELECT model_id FROM trial_keys WHERE model_id IS NOT NULL AND id NOT IN doomed)),
		(SELECT count(*) FROM evaluations WHERE trial_id NOT IN doomed AND trial_id IN (SELECT trial_id FROM study_trials WHERE study IN named))`,
		[]any{studies}, &l.Results, &l.Models, &l.Shared)
	return l, err
}

// Remove deletes studies, all or none, with the results and models that no other study holds.
func (s *Store) Remove(studies []string) (loss Loss, err error) {
	named := jsonList(studies)
	err = s.write(func(tx *sql.Tx) error {
		// A worker does not say which trials it is yet to take.
		if slices.ContainsFunc(s.lockFiles(), s.alive) {
			return fmt.Errorf("a sweep is running on %s: stop it, or wait for it to end", s.name)
		}
		if loss, err = countLoss(tx, named); err != nil {
			return err
		}
		ids, err := stringSet(tx, doomed+`SELECT id FROM doomed`, named)
		if err != nil {
			return err
		}
		b, trials := newBatch(tx), jsonList(slices.Collect(maps.Keys(ids)))
		const inList, unused = ` IN (SELECT value FROM json_each(?))`, ` model_id NOT IN (SELECT model_id FROM trial_keys WHERE model_id IS NOT NULL)`
		for _, table := range []string{"study_trials", "study_configs", "study_specs"} {
			b.exec(`DELETE FROM `+table+` WHERE study`+inList, named)
		}
		b.exec(`DELETE FROM study_names WHERE name`+inList, named)
		for _, table := range []string{"failures", "rollout_scores", "split_curves", "field_scores", "split_scores", "evaluations"} {
			b.exec(`DELETE FROM `+table+` WHERE trial_id`+inList, trials)
		}
		b.exec(`DELETE FROM trial_keys WHERE id`+inList, trials)
		for _, table := range []string{"training_spreads", "training_steps", "training_weights"} {
			b.exec(`DELETE FROM ` + table + ` WHERE training IN (SELECT digest FROM trainings WHERE` + unused + `)`)
		}
		b.exec(`DELETE FROM trainings WHERE` + unused)
		b.exec(`DELETE FROM checkpoints WHERE` + unused)
		b.exec(`DELETE FROM unfinished_steps WHERE` + unused)
		return b.err
	})
	if err != nil {
		return Loss{}, err
	}
	if _, err := s.db.Exec(`VACUUM`); err != nil && s.Warn != nil {
		s.Warn(fmt.Sprintf("%s keeps its size, and later results will fill the room: %v", s.name, s.explain(err)))
	}
	return loss, nil
}
