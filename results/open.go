package results

import (
	"cmp"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"

	"github.com/mattn/go-sqlite3"
	"golang.org/x/sys/unix"

	"coarsegrain/internal/lock"
	"coarsegrain/internal/textfile"
)

// On a local disk a database is in WAL mode, in which readers and the writer never
// wait for each other. That mode needs memory that all of them share, so on a
// network file system it has a rollback journal, which needs only locks.

// ErrMissing is what Read finds where there is no file.
var ErrMissing = errors.New("no such database")

// Open opens a database to write to it. It creates or upgrades the file if need
// be, and leaves untouched one that is another program's or a newer release's.
func Open(name string, o Options) (*Store, error) {
	switch existing, _, err := inspect(name, o); {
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
	s := newStoreAt(name, o)
	// An exclusive transaction does all its waiting as it begins.
	s.connect(s.path, "mode=rwc&_txlock=exclusive&_synchronous=FULL&_foreign_keys=1")
	err := s.explain(s.whileBusy(s.chooseJournal))
	if err == nil {
		err = s.migrate()
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *Store) chooseJournal() error {
	if s.local {
		_, err := s.db.Exec(`PRAGMA journal_mode = WAL; PRAGMA journal_size_limit = 16000000; PRAGMA cache_size = -32000`)
		return err
	}
	if !inWALMode(s.path) {
		return nil
	}
	// A connection that keeps all others out folds the log in without shared memory.
	alone := newStoreAt(s.name, s.Options)
	alone.connect(s.path, "mode=rw&_locking_mode=EXCLUSIVE&_synchronous=FULL")
	_, err := alone.db.Exec(`PRAGMA journal_mode = DELETE`)
	if err == nil {
		os.Remove(s.path + "-shm")
	}
	return cmp.Or(err, alone.db.Close())
}

// Read opens a database to read it. It changes and creates nothing.
func Read(name string, o Options) (*Store, error) {
	s, format, err := inspect(name, o)
	if err == nil && format < len(migrations) {
		defer s.Close()
		s, err = s.upgradedCopy()
	}
	if err != nil {
		return nil, err
	}
	if err := s.hideDead(); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// inspect opens an existing file for reading, and gives its format.
func inspect(name string, o Options) (s *Store, format int, err error) {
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
	s = newStoreAt(name, o)
	try := func(path, mode string) (err error) {
		s.connect(path, mode+"&_query_only=1")
		if format, err = s.format(s.db.DB); err != nil {
			s.db.Close()
		}
		return err
	}
	if err := s.whileBusy(func() error { return s.findWayToRead(try) }); err != nil {
		return nil, 0, s.explain(err)
	}
	return s, format, nil
}

// findWayToRead leaves a database's folder as it was found. SQLite makes two side
// files to read in WAL mode, which only a writable connection takes away; but
// such a connection would also fold a log that it found into the file.
func (s *Store) findWayToRead(try func(path, mode string) error) error {
	s.stamp = ""
	stamp := lock.Stamp(s.path) // before the look for a log, which is there while the file changes
	log, err := os.Stat(s.path + "-wal")
	hasLog := err == nil
	writable := unix.Access(s.path, unix.W_OK) == nil && unix.Access(filepath.Dir(s.path), unix.W_OK) == nil
	switch {
	case hasLog && !s.local:
		return s.readCopy(try)
	case hasLog:
		err = try(s.path, "mode=ro")
	case s.local && writable:
		err = try(s.path, "mode=rw")
	case !inWALMode(s.path):
		return try(s.path, "mode=rw") // which SQLite makes read-only if it must
	default:
		err = unix.ENOSPC
	}
	if !errors.Is(s.explain(err), unix.ENOSPC) || hasLog && log.Size() > 0 {
		return err
	}
	// No side files can be made, so no lock keeps a writer out: see unchanged.
	s.stamp = stamp
	return cmp.Or(try(s.path, "mode=ro&immutable=1"), s.unchanged())
}

// unchanged is asked after each read, for what was read with no lock is right
// only if nobody wrote meanwhile.
func (s *Store) unchanged() error {
	if s.stamp != "" && s.stamp != lock.Stamp(s.path) {
		return fmt.Errorf("%s was written to while it was read, so what was read may be wrong: run the command again", s.name)
	}
	return nil
}

// readCopy reads a database that came to a network file system with its log.
func (s *Store) readCopy(try func(path, mode string) error) error {
	dir, err := os.MkdirTemp("", "coarsegrain-")
	if err != nil {
		return fmt.Errorf("cannot copy %s to a local disk, to read its log: %w", s.name, err)
	}
	defer os.RemoveAll(dir) // SQLite keeps the files open
	stamps := func() string { return lock.Stamp(s.path) + lock.Stamp(s.path+"-wal") }
	before, private := stamps(), filepath.Join(dir, "copy")
	err = cmp.Or(copyFile(private, s.path), copyFile(private+"-wal", s.path+"-wal"))
	if stamps() != before || errors.Is(err, fs.ErrNotExist) {
		return sqlite3.Error{Code: sqlite3.ErrBusy}
	} else if err != nil {
		return fmt.Errorf("cannot copy %s to a local disk, to read its log: %w", s.name, err)
	}
	return try(private, "mode=rw&_locking_mode=EXCLUSIVE")
}

func copyFile(to, from string) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	target, err := os.Create(to)
	if err != nil {
		return err
	}
	_, err = io.Copy(target, source)
	return cmp.Or(err, target.Close())
}

// inWALMode reads the file's header. Closing a file drops the process's locks on
// it, so this is not for a database that the process has open in WAL mode.
func inWALMode(path string) bool {
	header, _ := textfile.Head(path, 20)
	return len(header) == 20 && header[19] == 2
}

func newStoreAt(name string, o Options) *Store {
	path := resolve(name)
	return &Store{name: name, path: path, local: isLocal(filepath.Dir(path)), Options: o}
}

// connect does not touch the file yet. A path of "" is a private, temporary database.
func (s *Store) connect(path, parameters string) {
	source := url.URL{Scheme: "file", Path: path, RawQuery: fmt.Sprintf("%s&_busy_timeout=%d", parameters, busyTimeout.Milliseconds())}
	db, _ := sql.Open("sqlite3", source.String()) // it fails only for an unknown driver
	db.SetMaxOpenConns(1)                         // so pragmas hold, and our goroutines queue instead of polling
	s.db = connection{db, s}
}

// resolve gives every process the same name for a database and its side files,
// also through a link to a file that is yet to be made.
func resolve(name string) string {
	const mostLinks = 40
	if absolute, err := filepath.Abs(name); err == nil {
		name = absolute
	}
	for range mostLinks {
		if dir, err := filepath.EvalSymlinks(filepath.Dir(name)); err == nil {
			name = filepath.Join(dir, filepath.Base(name))
		}
		target, err := os.Readlink(name)
		if err != nil {
			break
		} else if !filepath.IsAbs(target) {
			target = filepath.Join(filepath.Dir(name), target)
		}
		name = target
	}
	return name
}
