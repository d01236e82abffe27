package results

import (
	"database/sql"

	"coarsegrain/results/record"
)

// State is what a database has, by id. The zero State is that of no database.
type State struct {
	Done    map[string]bool    // trials
	Failed  map[string]string  // trials, with the cause
	Trained map[string]bool    // models
	Running map[string]float64 // datasets, models and trials, with the fraction done
	// Pace is how many estimated core-seconds the running sweeps get done in a
	// second; 0 if there is none, or if it is too early to say.
	Pace float64
}

// State reads what is done, failed and running.
func (s *Store) State() (State, error) {
	state := State{Done: map[string]bool{}, Failed: map[string]string{}, Trained: map[string]bool{}, Running: map[string]float64{}}
	// One statement sees one moment.
	err := eachRow(s.db, `SELECT 'done', trial_id, '', 0 FROM evaluations
		UNION ALL SELECT 'failed', trial_id, error, 0 FROM failures
		UNION ALL SELECT 'trained', model_id, '', 0 FROM trainings
		UNION ALL SELECT 'running', job, '', progress FROM private_running
		UNION ALL SELECT 'pace', '', '', pace FROM workers JOIN claims ON worker = token JOIN private_running USING (job)`,
		nil, func(rows *sql.Rows) error {
			var kind, id, text string
			var number float64
			err := rows.Scan(&kind, &id, &text, &number)
			switch kind {
			case "done":
				state.Done[id] = true
			case "failed":
				state.Failed[id] = text
			case "trained":
				state.Trained[id] = true
			case "running":
				state.Running[id] = number
			case "pace": // each counts what the others do of its trials too
				state.Pace = max(state.Pace, number)
			}
			return err
		})
	return state, s.explain(err)
}

// LatestLosses gives the last entry in the log of each unfinished training, by its model's id.
func (s *Store) LatestLosses() (map[string]record.LogEntry, error) {
	latest := map[string]record.LogEntry{}
	// SQLite takes the other columns from the row that has the maximum.
	err := eachRow(s.db, `SELECT model_id, max(step), train_loss, validation_loss FROM unfinished_steps GROUP BY model_id`, nil, func(rows *sql.Rows) error {
		var model string
		var e record.LogEntry
		err := rows.Scan(&model, &e.Step, figure{&e.TrainLoss}, figure{&e.ValidationLoss})
		latest[model] = e
		return err
	})
	return latest, s.explain(err)
}

// Ended reports whether a trial is done or failed.
func (s State) Ended(trialID string) bool {
	_, failed := s.Failed[trialID]
	return failed || s.Done[trialID]
}

// Status gives that of a trial, whose model's id is "" if it has none.
func (s State) Status(trialID, modelID string) Status {
	_, failed := s.Failed[trialID]
	_, training := s.Running[modelID]
	_, evaluating := s.Running[trialID]
	return status(s.Done[trialID], failed, training || evaluating)
}
