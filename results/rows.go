package results

import (
	"cmp"
	"database/sql"
	"encoding/binary"
	"fmt"
	"math"
	"strings"
	"time"

	"coarsegrain/internal/numeric"
)

// querier is a database or a transaction.
type querier interface {
	Query(query string, args ...any) (*sql.Rows, error)
}

// A connection is a database whose reads wait for a writer, as they must outside WAL mode.
type connection struct {
	*sql.DB
	store *Store
}

// scanRow reads the one row of a query, or gives sql.ErrNoRows.
func scanRow(q querier, query string, args []any, into ...any) error {
	found := sql.ErrNoRows
	err := eachRow(q, query, args, func(rows *sql.Rows) error {
		found = nil
		return rows.Scan(into...)
	})
	return cmp.Or(err, found)
}

// eachRow calls scan for every row of a query.
func eachRow(q querier, query string, args []any, scan func(*sql.Rows) error) error {
	if c, ok := q.(connection); ok { // SQLite is busy before the first row, or not at all
		return c.store.whileBusy(func() error { return eachRow(c.DB, query, args, scan) })
	}
	rows, err := q.Query(query, args...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := scan(rows); err != nil {
			return err
		}
	}
	return rows.Err()
}

// collect reads every row of a query into a T, whose columns fields names.
func collect[T any](q querier, fields func(*T) []any, query string, args ...any) ([]T, error) {
	var all []T
	err := eachRow(q, query, args, func(rows *sql.Rows) error {
		all = append(all, *new(T))
		return rows.Scan(fields(&all[len(all)-1])...)
	})
	return all, err
}

// anyValues gives room for a row of any kinds, and the pointers that Scan takes to it.
func anyValues(columns int) (values, pointers []any) {
	values = make([]any, columns)
	for i := range values {
		pointers = append(pointers, &values[i])
	}
	return values, pointers
}

// column reads a query of one text column.
func column(q querier, query string, args ...any) ([]string, error) {
	return collect(q, func(s *string) []any { return []any{s} }, query, args...)
}

// stringSet is column, as a set.
func stringSet(q querier, query string, args ...any) (map[string]bool, error) {
	all, err := column(q, query, args...)
	set := map[string]bool{}
	for _, s := range all {
		set[s] = true
	}
	return set, err
}

// batch runs the statements of one transaction, preparing each text once. After
// an error it does nothing, so callers check err at the end.
type batch struct {
	tx       *sql.Tx
	prepared map[string]*sql.Stmt
	err      error
}

func newBatch(tx *sql.Tx) *batch { return &batch{tx: tx, prepared: map[string]*sql.Stmt{}} }

// exec gives the number of rows changed.
func (b *batch) exec(query string, args ...any) int {
	if b.err == nil && b.prepared[query] == nil {
		b.prepared[query], b.err = b.tx.Prepare(query)
	}
	if b.err != nil {
		return 0
	}
	result, err := b.prepared[query].Exec(args...)
	if b.err = err; err != nil {
		return 0
	}
	changed, err := result.RowsAffected()
	b.err = err
	return int(changed)
}

// insert adds a row unless its key is taken, and says whether it did.
func (b *batch) insert(table string, values ...any) bool {
	marks := strings.Repeat(",?", len(values))[1:]
	return b.exec("INSERT INTO "+table+" VALUES ("+marks+") ON CONFLICT DO NOTHING", values...) > 0
}

// finite stores NaN and ±Inf as NULL.
func finite(x float64) any {
	if !numeric.Finite(x) {
		return nil
	}
	return x
}

// unlessZero stores a setting that the variant does not use as NULL.
func unlessZero[T comparable](x T) any {
	if x == *new(T) {
		return nil
	}
	return x
}

// figure reads NULL as NaN.
type figure struct{ to *float64 }

func (f figure) Scan(value any) error {
	var x sql.NullFloat64
	err := x.Scan(value)
	if *f.to = x.Float64; !x.Valid {
		*f.to = math.NaN()
	}
	return err
}

func pack[T float32 | float64](values []T) []byte {
	packed, err := binary.Append([]byte{}, binary.LittleEndian, values)
	if err != nil {
		panic(err) // only a type of no fixed size fails
	}
	return packed
}

// packed reads what pack wrote.
type packed[T float32 | float64] struct{ to *[]T }

func (p packed[T]) Scan(value any) error {
	bytes, ok := value.([]byte)
	if !ok {
		return fmt.Errorf("found a %T where an array should be", value)
	}
	*p.to = make([]T, len(bytes)/binary.Size(T(0)))
	_, err := binary.Decode(bytes, binary.LittleEndian, *p.to)
	return err
}

func now() string { return time.Now().UTC().Format(time.RFC3339) }
