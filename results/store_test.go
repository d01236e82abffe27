package results

import (
	"database/sql"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sync/errgroup"
)

func TestSQLiteIsPastTheWALRace(t *testing.T) {
	version := make([]int, 3)
	must(fmt.Sscanf(SQLiteVersion(), "%d.%d.%d", &version[0], &version[1], &version[2]))
	if slices.Compare(version, []int{3, 51, 3}) < 0 {
		t.Errorf("SQLite is %s", SQLiteVersion())
	}
}

func TestOtherFilesAreRefusedUntouched(t *testing.T) {
	run := func(path, script string) {
		db := must(sql.Open("sqlite3", path))
		defer db.Close()
		must(db.Exec(script))
	}
	ours := func(path string) { check(t, openAt(t, path).Close()) }
	for want, create := range map[string]func(path string){
		"another program's":       func(path string) { run(path, "CREATE TABLE trials (x)") },
		"another program's datab": func(path string) { run(path, "PRAGMA journal_mode = WAL; PRAGMA user_version = 1; CREATE TABLE t (x)") },
		"newer release":           func(path string) { ours(path); run(path, "PRAGMA user_version = 999") },
		"not a results database":  func(path string) { check(t, os.WriteFile(path, []byte("equation: burgers\n"), 0o666)) },
		"is not a results":        func(path string) { check(t, os.WriteFile(path, []byte("x"), 0o666)) },
		"is damaged":              func(path string) { ours(path); check(t, os.Truncate(path, 5000)) },
	} {
		dir := t.TempDir()
		path := filepath.Join(dir, "results.db")
		create(path)
		before := files(t, dir)
		_, readErr := Read(path, Options{})
		_, openErr := Open(path, Options{})
		for _, err := range []error{readErr, openErr} {
			if wantError(t, err, want); !errors.As(err, new(InputError)) {
				t.Errorf("%v is no InputError", err)
			}
		}
		if !maps.Equal(files(t, dir), before) {
			t.Errorf("%s: the folder has changed", want)
		}
	}
}

func TestReadCreatesNothing(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "results.db")
	if _, err := Read(path, Options{}); !errors.Is(err, ErrMissing) || len(files(t, dir)) > 0 {
		t.Errorf("got %v, and the files %v", err, files(t, dir))
	}
	// This is what a reader finds while a sweep is creating the file.
	check(t, os.WriteFile(path, nil, 0o666))
	s := must(Read(path, Options{}))
	expect(t, s, "SELECT count(*) FROM trials", "0")
	check(t, s.Close())
	if got := files(t, dir); !maps.Equal(got, map[string]string{"results.db": ""}) {
		t.Errorf("the files are %q", got)
	}
}

func TestAnyFileNameIsJustAName(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	for _, name := range []string{":memory:", "file:a.db", "a b?mode=ro#%41'é.db"} {
		check(t, openAt(t, name).Close())
		if files(t, dir)[name] == "" {
			t.Errorf("there is no file %q", name)
		}
	}
}

func TestManyOpenAFileThatDoesNotExistYet(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new", "results.db")
	var group errgroup.Group
	for range 16 {
		group.Go(func() error {
			s, err := Open(path, Options{})
			if err != nil {
				return err
			}
			return s.Close()
		})
	}
	check(t, group.Wait())
}

func TestMigrations(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "results.db")
	s := openAt(t, path)
	addStudy(t, s, "equation: burgers")
	check(t, s.Close())
	before := files(t, dir)
	next := append(slices.Clone(migrations), "CREATE VIEW later AS SELECT study FROM trials")

	defer func(released []string) { migrations = released }(migrations)
	migrations = append(slices.Clone(next), "DELETE FROM study_trials; SELECT * FROM nowhere")
	_, err := Open(path, Options{})
	wantError(t, err, "left as it was: no such table: nowhere")
	migrations = next
	s = must(Read(path, Options{}))
	expect(t, s, "SELECT * FROM later", "s")
	check(t, s.Close())
	if !maps.Equal(files(t, dir), before) {
		t.Error("a failed migration, or a reader, changed the file")
	}

	s = must(Open(path, Options{}))
	defer s.Close()
	expect(t, s, "SELECT * FROM later, pragma_user_version", fmt.Sprint("s ", len(next)))
}

func TestAFullDiskLeavesTheDatabaseWhole(t *testing.T) {
	s := newStore(t)
	trial := addStudy(t, s, "equation: burgers")[0]
	must(s.db.Exec(`PRAGMA max_page_count = 1`)) // no more than it has
	o := plainOutcome(trial)
	o.Model.Weights = make([]float32, 10_000)
	if err := s.Save(o); !errors.Is(err, syscall.ENOSPC) || !strings.Contains(err.Error(), s.name) {
		t.Errorf("got %v", err)
	}
	expect(t, s, "SELECT status, train_seconds, integrity_check FROM trials, pragma_integrity_check", "pending NULL ok")
	must(s.db.Exec(`PRAGMA max_page_count = 1000`))
	check(t, s.Save(o))
}
