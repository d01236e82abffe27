package results

import (
	"context"
	"crypto/rand"
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"coarsegrain/internal/lock"
	"coarsegrain/results/record"
)

// Heartbeat is how often a worker should call Beat. Other SQLite clients take
// it for dead after five missed beats.
const Heartbeat = 3 * time.Second

const expiry = `julianday('now', '+15 seconds')`

const tokenLength = 12

// isToken keeps users' files, and text from a foreign row, out of our hands.
func isToken(s string) bool {
	return len(s) == tokenLength && strings.Trim(s, "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567") == ""
}

// Worker is one process's standing in the database. Its claims last as long as
// its lock on a file, which the kernel drops when the process ends and keeps
// while it merely sleeps. So no claim is ever stolen, and none outlives its owner.
type Worker struct {
	store *Store
	token string
	lock  *lock.File
}

// Join registers this process, and clears away those that have died.
func (s *Store) Join() (*Worker, error) {
	w := &Worker{store: s, token: rand.Text()[:tokenLength]}
	// Inside the transaction nobody else can find the file made but not yet locked.
	err := s.write(func(tx *sql.Tx) (err error) {
		if err := s.buryDead(tx); err != nil {
			return err
		}
		if w.lock, err = lock.Take(context.Background(), s.lockPrefix()+w.token, lock.Wait{For: "a lock beside " + s.name, Warn: s.Warn}); err != nil {
			os.Remove(s.lockPrefix() + w.token)
			return fmt.Errorf("cannot lock a file beside %s (--db names another place): %w", s.name, err)
		}
		_, err = tx.Exec(`INSERT INTO workers VALUES (?, `+expiry+`, 0)`, w.token)
		return err
	})
	if err != nil {
		if w.lock != nil {
			w.lock.Remove()
		}
		return nil, err
	}
	return w, nil
}

// Leave gives up the worker's claims.
func (w *Worker) Leave() error {
	w.lock.Remove()
	return w.store.write(w.store.buryDead)
}

// OthersBeats changes for as long as another worker calls Beat.
func (w *Worker) OthersBeats() (beats string, err error) {
	err = scanRow(w.store.db, `SELECT coalesce(max(expires), '') FROM workers WHERE token != ?1 AND token IN (SELECT worker FROM claims)`,
		[]any{w.token}, &beats)
	return beats, w.store.explain(err)
}

// Claim is the answer to a worker that asks for a job.
type Claim int

// The answers of Worker.Claim.
const (
	Granted Claim = iota // the worker does it, then calls Release
	Taken                // a living process has it
	Settled              // it is done, or no longer needed
)

// Claim asks for a job, by the id of its dataset, model or trial. The job is not
// needed once all the trials that wait for it are done or failed.
func (w *Worker) Claim(job string, waiting []*Trial) (Claim, error) {
	s := w.store
	// Most refusals need no write lock.
	claim, err := s.availability(s.db, job, waiting)
	if err != nil || claim != Granted {
		return claim, s.explain(err)
	}
	err = s.writeLazily(func(tx *sql.Tx) error {
		if claim, err = s.availability(tx, job, waiting); err != nil || claim != Granted {
			return err
		}
		_, err := tx.Exec(`REPLACE INTO claims (job, worker) VALUES (?, ?)`, job, w.token)
		return err
	})
	return claim, err
}

func (s *Store) availability(q querier, job string, waiting []*Trial) (Claim, error) {
	var trained bool
	var holder string
	err := scanRow(q, `SELECT ?1 IN (SELECT model_id FROM trainings), coalesce((SELECT worker FROM claims WHERE job = ?1), '')`, []any{job},
		&trained, &holder)
	if err != nil || trained {
		return Settled, err
	}
	for _, t := range waiting {
		var settled bool
		err := scanRow(q, `SELECT ?1 IN (SELECT trial_id FROM evaluations) OR ?1 IN (SELECT trial_id FROM failures)`, []any{t.ID}, &settled)
		switch {
		case err != nil:
			return Settled, err
		case settled:
		case s.alive(holder):
			return Taken, nil
		default:
			return Granted, nil
		}
	}
	return Settled, nil
}

// Release ends a claim and saves what came of it, in one transaction. So that no
// core waits for the disk, it is safe from a power cut only after Beat or Leave.
func (w *Worker) Release(jobID string, outcomes ...Outcome) error {
	return w.store.writeLazily(func(tx *sql.Tx) error {
		if _, err := tx.Exec(`DELETE FROM claims WHERE job = ? AND worker = ?`, jobID, w.token); err != nil {
			return err
		}
		return w.store.saveAll(tx, outcomes)
	})
}

// Progress is that of the jobs under way, by their ids.
type Progress struct {
	Doing map[string]float64           // the fraction done
	Logs  map[string][]record.LogEntry `json:",omitempty"` // of the trainings, so far
}

// saveLogs replaces each whole, since a training may have gone back to its checkpoint.
func (p Progress) saveLogs(b *batch) {
	for model, log := range p.Logs {
		b.exec(`DELETE FROM unfinished_steps WHERE model_id = ?`, model)
		for _, e := range log {
			b.exec(`REPLACE INTO unfinished_steps SELECT ?1, ?2, ?3, ?4, ?5 WHERE ?1 NOT IN (SELECT model_id FROM trainings)`,
				model, e.Step, finite(e.LearningRate), finite(e.TrainLoss), finite(e.ValidationLoss))
		}
	}
}

// Beat tells readers that the worker lives, how many estimated core-seconds get
// done in a second, and how far its jobs are.
func (w *Worker) Beat(pace float64, progress Progress) error {
	return w.store.write(func(tx *sql.Tx) error {
		b := newBatch(tx)
		b.exec(`UPDATE workers SET expires = `+expiry+`, pace = ? WHERE token = ?`, pace, w.token)
		progress.saveLogs(b)
		for job, fraction := range progress.Doing {
			b.exec(`UPDATE claims SET progress = ? WHERE job = ? AND worker = ?`, fraction, job, w.token)
		}
		return b.err
	})
}

// Relay is Beat for a worker whose jobs are done by others, such as Slurm's tasks.
// Its claims become those jobs, but for any that another worker holds.
func (w *Worker) Relay(progress Progress) error {
	return w.store.write(func(tx *sql.Tx) error {
		b := newBatch(tx)
		b.err = w.store.buryDead(tx)
		b.exec(`UPDATE workers SET expires = `+expiry+`, pace = ? WHERE token = ?`, len(progress.Doing), w.token)
		b.exec(`DELETE FROM claims WHERE worker = ?`, w.token)
		progress.saveLogs(b)
		for job, fraction := range progress.Doing {
			b.exec(`INSERT OR IGNORE INTO claims (job, worker, progress) VALUES (?, ?, ?)`, job, w.token, fraction)
		}
		return b.err
	})
}

func (s *Store) lockPrefix() string { return s.path + "-sweep-" }

func (s *Store) alive(token string) bool { return isToken(token) && lock.Held(s.lockPrefix()+token) }

// buryDead removes the rows and lock files that killed processes left.
func (s *Store) buryDead(tx *sql.Tx) error {
	tokens, err := stringSet(tx, `SELECT token FROM workers`)
	if err != nil {
		return err
	}
	for _, token := range s.lockFiles() {
		if !s.alive(token) {
			os.Remove(s.lockPrefix() + token)
		}
	}
	b := newBatch(tx)
	for token := range tokens {
		if !s.alive(token) {
			b.exec(`DELETE FROM workers WHERE token = ?`, token)
		}
	}
	return b.err
}

// lockFiles gives the tokens of the lock files beside the database.
func (s *Store) lockFiles() (tokens []string) {
	dir, prefix := filepath.Split(s.lockPrefix())
	files, _ := os.ReadDir(dir) // a file that is missed does no harm
	for _, file := range files {
		if token, ok := strings.CutPrefix(file.Name(), prefix); ok && isToken(token) {
			tokens = append(tokens, token)
		}
	}
	return tokens
}

// Tidy clears away what killed processes left, if they left anything.
func (s *Store) Tidy() error {
	for _, token := range s.lockFiles() {
		if !s.alive(token) {
			return s.write(s.buryDead)
		}
	}
	return nil
}

// hideDead makes this connection's views exact about what is running: it asks
// the locks, where the stored view can only go by heartbeats. Temporary views
// shadow stored ones, and are no part of the file.
func (s *Store) hideDead() error {
	tokens, err := stringSet(s.db, `SELECT token FROM workers`)
	if err != nil || len(tokens) == 0 {
		return s.explain(err)
	}
	dead := []string{"''"}
	for token := range tokens {
		if isToken(token) && !s.alive(token) {
			dead = append(dead, "'"+token+"'")
		}
	}
	return s.explain(s.whileBusy(func() error {
		_, err := s.db.Exec(`PRAGMA query_only = 0;
		CREATE TEMP VIEW IF NOT EXISTS private_running AS SELECT job, progress FROM claims WHERE worker NOT IN (` + strings.Join(dead, ",") + `);
		CREATE TEMP VIEW IF NOT EXISTS ` + viewDefinition("trials") + `;
		PRAGMA query_only = 1`)
		return err
	}))
}
