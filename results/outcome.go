package results

import (
	"cmp"
	"crypto/sha256"
	"database/sql"
	"encoding/hex"
	"errors"
	"fmt"

	"coarsegrain/registry/metric"
	"coarsegrain/registry/variant"
	"coarsegrain/results/record"
)

// Outcome is what a process, here or elsewhere, found out about a trial: its
// model, its evaluation (with the model, if it has one), or why it failed.
type Outcome struct {
	TrialID    string
	Model      *record.Model
	Evaluation *record.Evaluation
	Failure    string
	Origin     Origin // zero for the store's own
}

// Save stores outcomes, all or none, of trials that AddStudy has stored. What is
// there already stays, but that an evaluation or a new failure replaces a failure.
func (s *Store) Save(outcomes ...Outcome) error {
	return s.write(func(tx *sql.Tx) error { return s.saveAll(tx, outcomes) })
}

func (s *Store) saveAll(tx *sql.Tx, outcomes []Outcome) error {
	b := newBatch(tx)
	for _, o := range outcomes {
		o.Origin = cmp.Or(o.Origin, s.Origin)
		if err := save(b, o); err != nil {
			return err
		}
	}
	return nil
}

func save(b *batch, o Outcome) error {
	var modelID string
	err := scanRow(b.tx, `SELECT coalesce(model_id, '') FROM trial_keys WHERE id = ?`, []any{o.TrialID}, &modelID)
	switch {
	case errors.Is(err, sql.ErrNoRows):
		return inputErrorf("trial %s is in no study of this database", o.TrialID)
	case err != nil:
		return err
	case modelID != "" && o.Evaluation != nil && o.Model == nil:
		return fmt.Errorf("the evaluation of trial %s came without its model", o.TrialID)
	}
	var training string
	if o.Model != nil {
		training = saveModel(b, modelID, o.Model, o.Origin)
	}
	if o.Evaluation != nil {
		saveEvaluation(b, training, o)
	} else if o.Failure != "" {
		b.exec(`REPLACE INTO failures SELECT ?1, ?2 WHERE ?1 NOT IN (SELECT trial_id FROM evaluations)`, o.TrialID, o.Failure)
	}
	return b.err
}

func saveModel(b *batch, id string, m *record.Model, from Origin) (digest string) {
	weights := pack(m.Weights)
	sum := sha256.Sum256(append([]byte(id), weights...))
	digest = hex.EncodeToString(sum[:12])
	if !b.insert("trainings", digest, id, finite(m.InputScale), finite(m.TrainLoss), finite(m.ValidationLoss),
		finite(m.Seconds), m.Engine, m.Device, from.Program, from.Machine, finite(m.Range[0]), finite(m.Range[1]), unlessZero(m.DeviceCalls)) {
		return digest
	}
	b.insert("training_weights", digest, weights)
	for i, s := range m.Spreads {
		b.insert("training_spreads", digest, i, finite(s.Mean), finite(s.Deviation), finite(s.Low), finite(s.High))
	}
	for _, entry := range m.Log {
		b.insert("training_steps", digest, entry.Step, finite(entry.LearningRate), finite(entry.TrainLoss), finite(entry.ValidationLoss))
	}
	b.exec(`DELETE FROM checkpoints WHERE model_id = ?`, id)
	b.exec(`DELETE FROM unfinished_steps WHERE model_id = ?`, id)
	return digest
}

func saveEvaluation(b *batch, training string, o Outcome) {
	e := o.Evaluation
	if !b.insert("evaluations", o.TrialID, unlessZero(training), finite(e.ValidationLoss), finite(e.RolloutSeconds),
		e.Engine, e.Device, o.Origin.Program, o.Origin.Machine, now(), unlessZero(e.Rival), finite(e.RivalMAE)) {
		return
	}
	saveScores(b, o, "validation", e.Validation)
	saveScores(b, o, "test", e.Test)
	b.exec(`DELETE FROM failures WHERE trial_id = ?`, o.TrialID)
}

func saveScores(b *batch, o Outcome, split string, s *record.Scores) {
	if s == nil {
		return
	}
	var retaken, outside any
	if s.Guarded {
		retaken = finite(s.Retaken)
	}
	if s.Outside > 0 || o.Model != nil && (o.Model.Range != [2]float64{} || len(o.Model.Spreads) > 0) {
		outside = s.Outside
	}
	b.insert("split_scores", o.TrialID, split, finite(s.MAE), finite(s.MAEOfZero),
		finite(s.ValidTime), finite(s.ValidTimeLow), finite(s.ValidTimeHigh), s.Diverged, retaken, outside, unlessZero(s.DeviceCalls))
	b.insert("split_curves", o.TrialID, split, finite(s.Interval), pack(s.ErrorOverTime))
	for _, f := range s.Fields {
		b.insert("field_scores", o.TrialID, split, f.Name, finite(f.MAE), finite(f.Deviation))
	}
	for i, r := range s.Rollouts {
		b.insert("rollout_scores", o.TrialID, split, i, finite(r.MAE), finite(r.ValidTime), finite(r.DivergedAt))
	}
}

// Model gives a trial's model, or nil for a baseline or one not yet trained.
func (s *Store) Model(trialID string) (*record.Model, error) {
	var m record.Model
	var digest string
	err := scanRow(s.db, `SELECT digest, weights, input_scale, train_loss, validation_loss, seconds, engine, device,
			coalesce(range_low, 0), coalesce(range_high, 0), coalesce(device_calls, 0)
		FROM private_trial_trainings t JOIN trainings ON digest = t.training JOIN training_weights w ON digest = w.training
		WHERE trial_id = ?`, []any{trialID}, &digest, packed[float32]{&m.Weights}, figure{&m.InputScale},
		figure{&m.TrainLoss}, figure{&m.ValidationLoss}, figure{&m.Seconds}, &m.Engine, &m.Device, &m.Range[0], &m.Range[1], &m.DeviceCalls)
	if err != nil {
		return nil, s.unlessAbsent(err)
	}
	m.Spreads, err = collect(s.db, func(v *variant.Spread) []any {
		return []any{figure{&v.Mean}, figure{&v.Deviation}, figure{&v.Low}, figure{&v.High}}
	}, `SELECT mean, deviation, low, high FROM training_spreads WHERE training = ? ORDER BY variable`, digest)
	if err != nil {
		return nil, s.explain(err)
	}
	m.Log, err = collect(s.db, func(l *record.LogEntry) []any {
		return []any{&l.Step, figure{&l.LearningRate}, figure{&l.TrainLoss}, figure{&l.ValidationLoss}}
	}, `SELECT step, learning_rate, train_loss, validation_loss FROM training_steps WHERE training = ? ORDER BY step`, digest)
	return &m, s.explain(err)
}

// UsableModel is Model, with an error that says why a learned trial has none to run.
func (s *Store) UsableModel(t Trial) (*record.Model, error) {
	m, err := s.Model(t.ID)
	switch {
	case err != nil:
		return nil, err
	case m == nil && t.Status == Failed:
		return nil, inputErrorf("trial %s has no model, since it failed: %s", t.ID, t.Error)
	case m == nil:
		return nil, inputErrorf("trial %s has no model yet: it is %s", t.ID, t.Status)
	case m.Diverged():
		return nil, inputErrorf("the training of trial %s diverged, and its weights are not finite", t.ID)
	}
	return m, nil
}

// Evaluation gives a trial's figures, or nil if it is not done.
func (s *Store) Evaluation(trialID string) (*record.Evaluation, error) {
	var e record.Evaluation
	err := scanRow(s.db, `SELECT validation_loss, rollout_seconds, engine, device, coalesce(rival, ''), rival_mae
		FROM evaluations WHERE trial_id = ?`, []any{trialID},
		figure{&e.ValidationLoss}, figure{&e.RolloutSeconds}, &e.Engine, &e.Device, &e.Rival, figure{&e.RivalMAE})
	if err != nil {
		return nil, s.unlessAbsent(err)
	}
	if e.Validation, err = s.scores(trialID, "validation"); err != nil {
		return nil, err
	}
	e.Test, err = s.scores(trialID, "test")
	return &e, err
}

func (s *Store) scores(trialID, split string) (*record.Scores, error) {
	var x record.Scores
	err := scanRow(s.db, `SELECT mae, mae_of_zero, valid_time, valid_time_low, valid_time_high, diverged, interval, errors,
			retaken IS NOT NULL, coalesce(retaken, 0), coalesce(outside, 0), coalesce(device_calls, 0)
		FROM split_scores JOIN split_curves USING (trial_id, split) WHERE trial_id = ? AND split = ?`, []any{trialID, split},
		figure{&x.MAE}, figure{&x.MAEOfZero}, figure{&x.ValidTime}, figure{&x.ValidTimeLow}, figure{&x.ValidTimeHigh},
		&x.Diverged, figure{&x.Interval}, packed[float64]{&x.ErrorOverTime}, &x.Guarded, &x.Retaken, &x.Outside, &x.DeviceCalls)
	if err != nil {
		return nil, s.unlessAbsent(err)
	}
	x.Fields, err = collect(s.db, func(f *metric.FieldScore) []any { return []any{&f.Name, figure{&f.MAE}, figure{&f.Deviation}} },
		`SELECT field, mae, deviation FROM field_scores WHERE trial_id = ? AND split = ? ORDER BY field`, trialID, split)
	if err != nil {
		return nil, s.explain(err)
	}
	x.Rollouts, err = collect(s.db, func(r *record.Rollout) []any {
		return []any{figure{&r.MAE}, figure{&r.ValidTime}, figure{&r.DivergedAt}}
	}, `SELECT mae, valid_time, diverged_at FROM rollout_scores WHERE trial_id = ? AND split = ? ORDER BY realization`, trialID, split)
	return &x, s.explain(err)
}

// SaveCheckpoint keeps the state of a training until its model is saved.
func (s *Store) SaveCheckpoint(modelID string, state []byte) error {
	return s.write(func(tx *sql.Tx) error {
		_, err := tx.Exec(`REPLACE INTO checkpoints VALUES (?, ?)`, modelID, state)
		return err
	})
}

// Checkpoint gives the last state of a training, or nil.
func (s *Store) Checkpoint(modelID string) (state []byte, err error) {
	err = scanRow(s.db, `SELECT state FROM checkpoints WHERE model_id = ?`, []any{modelID}, &state)
	return state, s.unlessAbsent(err)
}

// ClearFailures makes failed trials pending again.
func (s *Store) ClearFailures(trials []Trial) error {
	return s.write(func(tx *sql.Tx) error {
		b := newBatch(tx)
		for _, t := range trials {
			b.exec(`DELETE FROM failures WHERE trial_id = ?`, t.ID)
		}
		return b.err
	})
}

func (s *Store) unlessAbsent(err error) error {
	if errors.Is(err, sql.ErrNoRows) {
		return nil
	}
	return s.explain(err)
}
