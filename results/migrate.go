package results

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"strings"

	"github.com/mattn/go-sqlite3"
)

// applicationID marks the file as ours: "CGRN".
const applicationID = 0x4347524e

//go:embed migrations/*.sql
var migrationFiles embed.FS

// migrations[n] takes format n to n+1. A released one is never edited.
var migrations = func() []string {
	files, err := migrationFiles.ReadDir("migrations")
	scripts := make([]string, len(files))
	for i, file := range files {
		script, readErr := migrationFiles.ReadFile("migrations/" + file.Name())
		scripts[i], err = string(script), errors.Join(err, readErr)
	}
	if err != nil {
		panic(err)
	}
	return scripts
}()

// Format is the version of the databases that this release writes.
func Format() int { return len(migrations) }

// viewDefinition gives "name AS SELECT ...", from the last migration that has it.
func viewDefinition(name string) string {
	all := strings.Join(migrations, "\n")
	definition, _, _ := strings.Cut(all[strings.LastIndex(all, "CREATE VIEW "+name+" AS"):], ";\n")
	return strings.TrimPrefix(definition, "CREATE VIEW ")
}

// format is 0 for an empty file, and an error for one that we must not touch.
func (s *Store) format(q querier) (int, error) {
	var application, format, objects int
	err := scanRow(q, `SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)
		FROM pragma_application_id, pragma_user_version`, nil, &application, &format, &objects)
	switch {
	case err != nil:
		return 0, err
	case application == 0 && format == 0 && objects == 0:
		return 0, nil
	case application != applicationID || format < 1:
		return 0, inputErrorf("%s is another program's database, and was left as it is", s.name)
	case format > len(migrations):
		return 0, inputErrorf("%s is from a newer release (format %d; this one reads up to %d), and was left as it is",
			s.name, format, len(migrations))
	}
	return format, nil
}

// migrate applies all that is missing in one transaction, so that a failure
// leaves a file that the release which wrote it still reads.
func (s *Store) migrate() error {
	if format, err := s.format(s.db); err == nil && format == len(migrations) {
		return nil
	}
	return s.write(func(tx *sql.Tx) error {
		format, err := s.format(tx) // another process may have been first
		if err != nil {
			return err
		}
		for n := format; n < len(migrations); n++ {
			if _, err := tx.Exec(migrations[n]); err != nil {
				return fmt.Errorf("bringing it to format %d failed, and it was left as it was: %w", n+1, err)
			}
		}
		_, err = tx.Exec(fmt.Sprintf(`PRAGMA application_id = %d; PRAGMA user_version = %d`, applicationID, len(migrations)))
		return err
	})
}

// upgradedCopy lets a reader see an empty or older database in today's format.
func (s *Store) upgradedCopy() (*Store, error) {
	upgraded := newStoreAt(s.name, s.Options)
	upgraded.connect("", "")
	err := s.whileBusy(func() error {
		return s.raw(func(from *sqlite3.SQLiteConn) error {
			return upgraded.raw(func(to *sqlite3.SQLiteConn) error {
				backup, err := to.Backup("main", from, "main")
				if err != nil {
					return err
				}
				done, err := backup.Step(-1)
				if !done && err == nil {
					err = sqlite3.Error{Code: sqlite3.ErrBusy}
				}
				return errors.Join(err, backup.Finish())
			})
		})
	})
	if err == nil {
		err = upgraded.migrate()
	}
	if err != nil {
		upgraded.Close()
		return nil, s.explain(err)
	}
	return upgraded, nil
}

// raw lends out the driver's connection.
func (s *Store) raw(do func(*sqlite3.SQLiteConn) error) error {
	conn, err := s.db.Conn(context.Background())
	if err != nil {
		return err
	}
	defer conn.Close()
	return conn.Raw(func(driver any) error { return do(driver.(*sqlite3.SQLiteConn)) })
}
