// Package results keeps studies and what came of them in one SQLite file, which
// many processes may share. The views in migrations/ are the stable interface;
// the package and the tables may change between releases.
package results

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"sync"
	"time"

	"github.com/mattn/go-sqlite3"
	"golang.org/x/sys/unix"

	"coarsegrain/internal/lock"
)

// busyTimeout is how long SQLite waits for another process before it asks us.
const busyTimeout = 250 * time.Millisecond

// Store is an open database. It is safe for concurrent use.
type Store struct {
	db    connection
	name  string // as the user gave it
	path  string // absolute, with links resolved
	local bool   // it is on no network file system
	stamp string // of a file that is read with no lock, from when it was opened
	Options
	writing sync.Mutex // keeps a transaction with its pragma
	probing sync.Once
	noLocks error
}

// Options are what a store needs to know. All may be left out.
type Options struct {
	Origin Origin          // recorded with what is stored
	Warn   func(string)    // is told of long waits
	Stop   <-chan struct{} // cuts them short, once it is closed
}

// Origin says what computed a result, and where.
type Origin struct{ Program, Machine string }

// InputError is the fault of something that the user named or typed: a file
// that is no results database, an unknown trial, a query.
type InputError struct{ error }

func (e InputError) Unwrap() error { return e.error }

func inputErrorf(format string, args ...any) error { return InputError{fmt.Errorf(format, args...)} }

// Close closes the database.
func (s *Store) Close() error { return s.explain(s.db.Close()) }

// SQLiteVersion is that of the library built into the program.
func SQLiteVersion() string {
	version, _, _ := sqlite3.Version()
	return version
}

// write runs do in one transaction, for whose lock it waits.
func (s *Store) write(do func(*sql.Tx) error) error { return s.transact("FULL", do) }

// writeLazily does not wait for the disk. What it wrote outlives a kill at once,
// and a power cut from the next write on. Only WAL mode makes that safe.
func (s *Store) writeLazily(do func(*sql.Tx) error) error {
	if !s.local {
		return s.write(do)
	}
	return s.transact("NORMAL", do)
}

func (s *Store) transact(synchronous string, do func(*sql.Tx) error) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	var tx *sql.Tx
	err := s.whileBusy(func() (err error) {
		if _, err = s.db.Exec(`PRAGMA synchronous = ` + synchronous); err == nil {
			tx, err = s.db.Begin()
		}
		return err
	})
	if err != nil {
		return s.explain(err)
	}
	defer tx.Rollback() //nolint:errcheck // it has nothing to do after a commit
	if err := do(tx); err != nil {
		return s.explain(err)
	}
	return s.explain(tx.Commit())
}

// whileBusy tries again for as long as another process has the database locked.
func (s *Store) whileBusy(try func() error) error {
	wait := lock.Wait{For: "another program to let go of " + s.name, Warn: s.Warn}
	for start := time.Now(); ; time.Sleep(rand.N(20 * time.Millisecond)) {
		err := try()
		cause, _ := errors.AsType[sqlite3.Error](err)
		busy := cause.Code == sqlite3.ErrBusy || cause.Code == sqlite3.ErrProtocol
		if busy || cause.Code == sqlite3.ErrIoErr {
			if s.probing.Do(s.probeLocks); s.noLocks != nil {
				return s.noLocks
			}
		}
		if !busy {
			return cmp.Or(s.unchanged(), err)
		}
		select {
		case <-s.Stop:
			if time.Since(start) > time.Second { // a checkpoint is worth a short wait
				return context.Canceled
			}
		default:
		}
		if err := wait.Check(lock.Stamp(s.path) + lock.Stamp(s.path+"-wal")); err != nil {
			return err
		}
	}
}

// probeLocks finds a file system with no locks, which SQLite takes for a busy one.
func (s *Store) probeLocks() {
	// It is never closed, since that would drop the locks that SQLite holds.
	file, err := unix.Open(s.path, unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return
	}
	err = lock.Explain(unix.FcntlFlock(uintptr(file), unix.F_SETLK, &unix.Flock_t{Type: unix.F_RDLCK, Len: 1}))
	if errors.Is(err, lock.ErrUnsupported) {
		s.noLocks = fmt.Errorf("cannot use the database %s: %w; keep it on another disk, and name it with --db", s.name, err)
	}
	_ = unix.FcntlFlock(uintptr(file), unix.F_SETLK, &unix.Flock_t{Type: unix.F_UNLCK, Len: 1}) // SQLite does not lock this byte
}

// explain puts SQLite's errors in terms of the user's file.
func (s *Store) explain(err error) error {
	var cause sqlite3.Error
	if !errors.As(err, &cause) {
		return err
	}
	switch {
	case cause.Code == sqlite3.ErrNotADB:
		return inputErrorf("%s is not a results database", s.name)
	case cause.Code == sqlite3.ErrCorrupt:
		return inputErrorf("%s is damaged (if it is a copy, was it taken during a sweep, or cut short?)", s.name)
	case cause.Code == sqlite3.ErrFull, cause.Code == sqlite3.ErrIoErr && cause.SystemErrno == unix.ENOSPC:
		return fmt.Errorf("cannot write to %s: %w", s.name, unix.ENOSPC)
	case cause.Code == sqlite3.ErrReadonly:
		return fmt.Errorf("cannot write to %s: the file or its folder is read-only", s.name)
	case cause.Code == sqlite3.ErrCantOpen:
		if err := unix.Access(filepath.Dir(s.path), unix.W_OK); err != nil {
			return fmt.Errorf("cannot write to the folder of %s: %w", s.name, err)
		}
	}
	return fmt.Errorf("database %s: %s", s.name, err.Error())
}
