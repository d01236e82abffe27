package results

import (
	"cmp"
	"context"
	"database/sql"
)

// merged are the tables that a merge copies, each after those that it refers
// to. Claims, checkpoints and unfinished logs belong to the processes of one machine.
var merged = []string{
	"study_names", "study_specs", "study_configs", "trial_keys", "study_trials",
	"trainings", "training_weights", "training_steps", "training_spreads",
	"evaluations", "split_scores", "field_scores", "split_curves", "rollout_scores", "failures",
}

// Gain counts what a merge added.
type Gain struct{ Trials, Models, Results, Failures int }

// Gained counts what do added, which may have stored a part before its error.
func (s *Store) Gained(do func() error) (Gain, error) {
	var before, after Gain
	count := func(g *Gain) error {
		return s.explain(scanRow(s.db, `SELECT (SELECT count(*) FROM study_trials), (SELECT count(DISTINCT model_id) FROM trainings),
			(SELECT count(*) FROM evaluations), (SELECT count(*) FROM failures)`, nil, &g.Trials, &g.Models, &g.Results, &g.Failures))
	}
	if err := count(&before); err != nil {
		return Gain{}, err
	}
	partial := do()
	if err := count(&after); err != nil {
		return Gain{}, err
	}
	return Gain{after.Trials - before.Trials, after.Models - before.Models, after.Results - before.Results, max(0, after.Failures-before.Failures)}, partial
}

// Merge takes in, all or nothing, what another database has and this one lacks.
// Where both have a result for a trial, this one's stays.
func (s *Store) Merge(other *Store) (Gain, error) {
	if other.path == s.path { // reading it would keep our own write out
		return Gain{}, nil
	}
	// The other may be in the middle of a sweep: read one moment of it.
	source, err := other.db.BeginTx(context.Background(), nil)
	if err != nil {
		return Gain{}, other.explain(err)
	}
	defer source.Rollback() //nolint:errcheck // it only reads
	var studies map[string]bool
	err = other.whileBusy(func() (err error) {
		studies, err = stringSet(source, `SELECT name FROM study_names`)
		return err
	})
	if err != nil {
		return Gain{}, other.explain(err)
	}

	added := map[string]int{}
	err = s.write(func(tx *sql.Tx) error {
		b := newBatch(tx)
		for _, table := range merged {
			if added[table], err = copyRows(b, source, table); b.err != nil {
				return b.err
			} else if err != nil {
				return cmp.Or(other.unchanged(), other.explain(err))
			}
		}
		b.exec(`DELETE FROM failures WHERE trial_id IN (SELECT trial_id FROM evaluations)`)
		b.exec(`DELETE FROM checkpoints WHERE model_id IN (SELECT model_id FROM trainings)`)
		b.exec(`DELETE FROM unfinished_steps WHERE model_id IN (SELECT model_id FROM trainings)`)
		for study := range studies {
			if b.err == nil && added["study_trials"] > 0 {
				b.err = describe(b, study, nil)
			}
		}
		return cmp.Or(other.unchanged(), b.err)
	})
	return Gain{added["study_trials"], added["trainings"], added["evaluations"], added["failures"]}, err
}

// copyRows leaves errors of writing in b, and returns those of reading.
func copyRows(b *batch, from querier, table string) (added int, err error) {
	var values, pointers []any
	err = eachRow(from, `SELECT * FROM `+table, nil, func(rows *sql.Rows) error {
		if values == nil {
			columns, err := rows.Columns()
			if err != nil {
				return err
			}
			values, pointers = anyValues(len(columns))
		}
		if err := rows.Scan(pointers...); err != nil {
			return err
		}
		if table == "failures" {
			added += b.exec(`INSERT INTO failures SELECT ?1, ?2 WHERE ?1 NOT IN (SELECT trial_id FROM evaluations)
				ON CONFLICT DO NOTHING`, values...)
		} else if b.insert(table, values...) {
			added++
		}
		return b.err
	})
	return added, err
}
