package results

import (
	"cmp"
	"context"
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/mattn/go-sqlite3"

	"coarsegrain/internal/suggest"
)

// Views are the names that users query.
var Views = []string{"trials", "best", "spread", "selections", "metrics", "rollouts", "training_log", "studies"}

// Query runs one statement of a user's, which can read and do nothing else. It
// calls header once, then row for each row, whose values are nil, int64,
// float64, string or []byte.
func (s *Store) Query(ctx context.Context, text string, header func([]string) error, row func([]any) error) error {
	statement, err := onlyStatement(text)
	if err != nil {
		return err
	}
	if err := cmp.Or(s.raw(addMathFunctions), s.authorize(readsOnly)); err != nil {
		return err
	}
	err = s.whileBusy(func() error { return s.query(ctx, statement, header, row) })
	if err := s.authorize(nil); err != nil {
		return err
	}
	return s.explainQuery(err)
}

func (s *Store) query(ctx context.Context, statement string, header func([]string) error, row func([]any) error) error {
	rows, err := s.db.QueryContext(ctx, statement)
	if err != nil {
		return err
	}
	defer rows.Close()
	columns, err := rows.Columns()
	if err != nil {
		return err
	}
	values, pointers := anyValues(len(columns))
	more := rows.Next() // most errors show here, and should come before any output
	if err := rows.Err(); err != nil {
		return err
	}
	if err := header(columns); err != nil {
		return err
	}
	for ; more; more = rows.Next() {
		if err := rows.Scan(pointers...); err != nil {
			return err
		}
		if err := row(values); err != nil {
			return err
		}
	}
	return rows.Err()
}

func (s *Store) authorize(decide func(action int, a, b, database string) int) error {
	return s.raw(func(conn *sqlite3.SQLiteConn) error {
		conn.RegisterAuthorizer(decide)
		return nil
	})
}

// sqliteRecursive is SQLITE_RECURSIVE, which the driver does not name.
const sqliteRecursive = 33

var readingPragmas = []string{
	"table_info", "table_xinfo", "table_list", "index_list", "index_info", "foreign_key_list",
	"function_list", "compile_options", "integrity_check", "quick_check", "foreign_key_check",
}

// These set a value if given one.
var settingPragmas = []string{"user_version", "application_id", "journal_mode", "page_count", "page_size"}

func readsOnly(action int, name, argument, _ string) int {
	name = strings.ToLower(name)
	switch {
	case action == sqlite3.SQLITE_SELECT, action == sqlite3.SQLITE_READ, action == sqlite3.SQLITE_FUNCTION, action == sqliteRecursive,
		action == sqlite3.SQLITE_PRAGMA && slices.Contains(readingPragmas, name),
		action == sqlite3.SQLITE_PRAGMA && slices.Contains(settingPragmas, name) && argument == "":
		return sqlite3.SQLITE_OK
	}
	return sqlite3.SQLITE_DENY
}

// sqlToken matches a comment, something quoted, or any other one character.
var sqlToken = regexp.MustCompile(`--[^\n]*|(?s:/\*.*?(?:\*/|$))|'[^']*'|"[^"]*"|` + "`[^`]*`" + `|\[[^\]]*\]|\S`)

// onlyStatement refuses a second statement, which the driver would run in
// silence or not at all.
func onlyStatement(text string) (string, error) {
	start, end, closed := -1, 0, false
	for _, at := range sqlToken.FindAllStringIndex(text, -1) {
		switch token := text[at[0]:at[1]]; {
		case strings.HasPrefix(token, "--"), strings.HasPrefix(token, "/*"):
		case token == ";":
			closed = start >= 0
		case closed:
			return "", inputErrorf("a query is one statement, but another follows the \";\"")
		case start < 0:
			start, end = at[0], at[1]
		default:
			end = at[1]
		}
	}
	if start < 0 {
		return "", inputErrorf("the query is empty")
	}
	return text[start:end], nil
}

func (s *Store) explainQuery(err error) error {
	var cause sqlite3.Error
	if !errors.As(err, &cause) {
		if err != nil && strings.HasPrefix(err.Error(), "not enough args") {
			return inputErrorf("the query has a parameter, but nothing gives it a value")
		}
		return err
	}
	message := cause.Error()
	switch {
	case cause.Code == sqlite3.ErrAuth, cause.Code == sqlite3.ErrReadonly,
		strings.HasPrefix(message, "cannot modify"), strings.Contains(message, "not authorized"):
		return inputErrorf("a query can only read: it cannot write, attach or create a file")
	case cause.Code != sqlite3.ErrError && cause.Code != sqlite3.ErrTooBig && cause.Code != sqlite3.ErrMismatch:
		return s.explain(err)
	}
	if name, ok := strings.CutPrefix(message, "no such table: "); ok {
		if closest, ok := suggest.Closest(name, Views); ok {
			return inputErrorf("no such view: %s (did you mean %q?)", name, closest)
		}
		return inputErrorf("no such view: %s (there are %s)", name, strings.Join(Views, ", "))
	}
	if name, ok := strings.CutPrefix(message, "no such column: "); ok {
		return inputErrorf("%s%s", message, s.columnHint(name[strings.LastIndex(name, ".")+1:]))
	}
	return inputErrorf("the query: %s", message)
}

// columnHint says which views have this column, or one like it.
func (s *Store) columnHint(name string) string {
	var columns []string
	views := map[string][]string{}
	for _, view := range Views {
		names, _ := column(s.db, `SELECT name FROM pragma_table_info(?)`, view) // it is only a hint
		for _, name := range names {
			columns, views[name] = append(columns, name), append(views[name], view)
		}
	}
	closest, ok := suggest.Closest(name, columns)
	switch {
	case !ok:
		return ""
	case strings.EqualFold(closest, name):
		return " (it is in " + strings.Join(views[closest], ", ") + ")"
	}
	return ` (did you mean "` + closest + `"?)`
}
