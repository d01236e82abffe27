package results

import (
	"errors"
	"maps"
	"path/filepath"
	"testing"
)

func TestAQueryCanOnlyRead(t *testing.T) {
	dir := t.TempDir()
	t.Chdir(dir)
	writer := openAt(t, "results.db")
	addStudy(t, writer, "equation: burgers")
	check(t, writer.Close())
	before := files(t, dir)

	s := must(Read(filepath.Join(dir, "results.db"), Options{}))
	const refused = "can only read"
	for query, want := range map[string]string{
		"DELETE FROM study_trials":                      refused,
		"DELETE FROM trials":                            refused,
		"WITH x AS (SELECT 1) DELETE FROM study_trials": refused,
		"UPDATE study_names SET description = 'x'":      refused,
		"DROP VIEW best":                                refused,
		"CREATE TEMP TABLE t (x)":                       refused,
		"ATTACH 'new.db' AS new":                        refused,
		"VACUUM INTO 'new.db'":                          refused,
		"VACUUM":                                        refused,
		"BEGIN EXCLUSIVE":                               refused,
		"PRAGMA query_only = 0":                         refused,
		"PRAGMA user_version = 9":                       refused,
		"PRAGMA journal_mode = DELETE":                  refused,
		"SELECT load_extension('x')":                    refused,
		"SELECT 1; DELETE FROM study_trials":            "one statement",
		" ; -- nothing":                                 "empty",
		"SELECT ?":                                      "parameter",
		"SELEC 1":                                       "syntax error",
		"SELECT 'open":                                  "unrecognized token",
		"SELECT * FROM trails":                          `did you mean "trials"?`,
		"SELECT t.valid_tmie FROM best t":               `did you mean "valid_time"?`,
		"SELECT mae_best FROM best":                     "it is in spread",
	} {
		output := func() error { return errors.New("it gave output") }
		err := s.Query(t.Context(), query, func([]string) error { return output() }, func([]any) error { return output() })
		if wantError(t, err, want); !errors.As(err, new(InputError)) {
			t.Errorf("%s: %v is no InputError", query, err)
		}
	}
	for query, want := range map[string]string{
		"/* ; */ SELECT ';' AS \"a;\" -- ;\n;; -- it's done":                                  ";",
		"WITH RECURSIVE n(i) AS (SELECT 1 UNION SELECT i+1 FROM n WHERE i<3) SELECT * FROM n": "1; 2; 3",
		"SELECT name FROM pragma_table_info('selections') LIMIT 2":                            "study; config_id",
		"SELECT count(*) FROM json_each('[1, 2]')":                                            "2",
		"SELECT sqrt(4), log10(100), pow(2, 3.0), ln(NULL), sqrt(-1)":                         "2 2 8 NULL NULL",
		"PRAGMA integrity_check":                                                              "ok",
		"SELECT count(*) FROM trials":                                                         "1",
	} {
		expect(t, s, query, want)
	}
	check(t, s.Close())
	if !maps.Equal(files(t, dir), before) {
		t.Error("the folder has changed")
	}
}
