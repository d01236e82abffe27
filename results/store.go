// Package results keeps studies and what came of them in one SQLite file, which
// many processes on one machine may share. The views in migrations/ are the
// stable interface; the package and the tables may change between releases.
package results

import (
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/mattn/go-sqlite3"
	"golang.org/x/sys/unix"
)

// busyTimeout is how long SQLite waits for another process before it asks us.
const busyTimeout = 10 * time.Second

// Store is an open database. It is safe for concurrent use.
type Store struct {
	db   *sql.DB
	name string // as the user gave it
	path string // absolute, with links resolved
	Options
	writing sync.Mutex // keeps a transaction with its pragma
}

// Options are what a store that writes needs to know.
type Options struct {
	Origin Origin       // recorded with what is stored
	Warn   func(string) // may be nil
}

// Origin says what computed a result, and where.
type Origin struct{ Program, Machine string }

// InputError is the fault of something that the user named or typed: a file
// that is no results database, an unknown trial, a query.
type InputError struct{ error }

func (e InputError) Unwrap() error { return e.error }

func inputErrorf(format string, args ...any) error { return InputError{fmt.Errorf(format, args...)} }

// ErrMissing is what Read finds where there is no file.
var ErrMissing = errors.New("no such database")

// Open opens a database to write to it. It creates or upgrades the file if need
// be, and leaves untouched one that is another program's or a newer release's.
func Open(name string, o Options) (*Store, error) { return open(name, o, migrations) }

func open(name string, o Options, migrations []string) (*Store, error) {
	switch existing, _, err := inspect(name, migrations); {
	case err == nil:
		existing.Close()
		// SQLite would open it all the same, and leave read-only side files.
		if err := unix.Access(name, unix.W_OK); err != nil {
			return nil, fmt.Errorf("cannot write to %s: %w", name, err)
		}
	case !errors.Is(err, ErrMissing):
		return nil, err
	}
	if err := os.MkdirAll(filepath.Dir(name), 0o777); err != nil {
		return nil, fmt.Errorf("cannot create the database %s: %w", name, err)
	}
	s, err := connect(name, "mode=rwc&_txlock=immediate&_synchronous=FULL&_foreign_keys=1")
	if err != nil {
		return nil, err
	}
	s.Options = o
	// In WAL mode readers and the writer never wait for each other.
	err = s.whileBusy(func() error {
		_, err := s.db.Exec(`PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 16000000; PRAGMA cache_size = -32000`)
		return err
	})
	if err == nil {
		err = s.migrate(migrations)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	s.path = resolve(name) // a link may have led nowhere until now
	return s, nil
}

// Read opens a database to read it. It changes and creates nothing.
func Read(name string) (*Store, error) {
	s, err := read(name, migrations)
	if err != nil {
		return nil, err
	}
	if err := s.hideDead(); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func read(name string, migrations []string) (*Store, error) {
	s, format, err := inspect(name, migrations)
	if err != nil || format == len(migrations) {
		return s, err
	}
	defer s.Close()
	return s.upgradedCopy(migrations)
}

// inspect opens an existing file for reading, and gives its format.
func inspect(name string, migrations []string) (*Store, int, error) {
	switch info, err := os.Stat(name); {
	case errors.Is(err, fs.ErrNotExist):
		return nil, 0, inputErrorf("%s: %w", name, ErrMissing)
	case err != nil:
		return nil, 0, fmt.Errorf("cannot open the database: %w", err)
	case info.IsDir():
		return nil, 0, inputErrorf("%s is a folder, not a results database", name)
	case !info.Mode().IsRegular(), info.Size() == 1: // SQLite takes one byte for an empty database
		return nil, 0, inputErrorf("%s is not a results database", name)
	}
	path := resolve(name)
	s, format, err := inspectIn(readMode(path), name, migrations)
	if log, statErr := os.Stat(path + "-wal"); errors.Is(err, unix.ENOSPC) && (statErr != nil || log.Size() == 0) {
		return inspectIn(withoutSideFiles, name, migrations)
	}
	return s, format, err
}

func inspectIn(mode, name string, migrations []string) (*Store, int, error) {
	s, err := connect(name, mode+"&_query_only=1")
	if err != nil {
		return nil, 0, err
	}
	var format int
	err = s.whileBusy(func() (err error) {
		format, err = s.format(s.db, migrations)
		return err
	})
	if err != nil {
		s.Close()
		return nil, 0, err
	}
	return s, format, nil
}

// withoutSideFiles reads a database that has no log, where none can be made.
const withoutSideFiles = "mode=ro&immutable=1"

// readMode leaves a database's folder as it was found. SQLite makes two side
// files to read a WAL database, which only a writable connection takes away;
// but such a connection would also fold a log that it found into the file.
func readMode(path string) string {
	if _, err := os.Stat(path + "-wal"); err == nil {
		return "mode=ro"
	}
	if unix.Access(path, unix.W_OK) != nil || unix.Access(filepath.Dir(path), unix.W_OK) != nil {
		return withoutSideFiles
	}
	return "mode=rw"
}

func connect(name, parameters string) (*Store, error) {
	path := resolve(name)
	source := url.URL{Scheme: "file", Path: path, RawQuery: fmt.Sprintf("%s&_busy_timeout=%d", parameters, busyTimeout.Milliseconds())}
	db, err := sql.Open("sqlite3", source.String())
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(1) // so pragmas hold, and our goroutines queue instead of polling
	return &Store{db: db, name: name, path: path}, nil
}

// resolve gives every process the same name for a database's side files.
func resolve(name string) string {
	if absolute, err := filepath.Abs(name); err == nil {
		name = absolute
	}
	if target, err := filepath.EvalSymlinks(name); err == nil {
		return target
	}
	return name
}

// Close closes the database.
func (s *Store) Close() error { return s.explain(s.db.Close()) }

// SQLiteVersion is that of the library built into the program.
func SQLiteVersion() string {
	version, _, _ := sqlite3.Version()
	return version
}

// write runs do in one transaction, for whose lock it waits as long as it takes.
func (s *Store) write(do func(*sql.Tx) error) error { return s.transact("FULL", do) }

// writeLazily does not wait for the disk. What it wrote outlives a kill at once,
// and a power cut from the next write on.
func (s *Store) writeLazily(do func(*sql.Tx) error) error { return s.transact("NORMAL", do) }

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
		return err
	}
	defer tx.Rollback() //nolint:errcheck // it has nothing to do after a commit
	if err := do(tx); err != nil {
		return s.explain(err)
	}
	return s.explain(tx.Commit())
}

func (s *Store) whileBusy(try func() error) error {
	warned := s.Warn == nil
	for start := time.Now(); ; time.Sleep(10 * time.Millisecond) {
		err := try()
		var cause sqlite3.Error
		if !errors.As(err, &cause) || cause.Code != sqlite3.ErrBusy && cause.Code != sqlite3.ErrProtocol {
			return s.explain(err)
		}
		if !warned && time.Since(start) > 2*busyTimeout {
			s.Warn(fmt.Sprintf("waiting for another program to finish writing to %s", s.name))
			warned = true
		}
	}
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
