package display

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"coarsegrain/internal/textfile"
)

// Formats are those of NewRows.
var Formats = []string{"table", "csv", "json"}

// Rows prints the result of a query, whose values are nil, int64, float64,
// string or []byte.
type Rows interface {
	Header(names []string) error
	Row(values []any) error
	Close() error
}

// NewRows prints in one of Formats. Only a table holds its rows in memory.
func NewRows(w io.Writer, format string) Rows {
	switch format {
	case "csv":
		return &csvRows{out: csv.NewWriter(w)}
	case "json":
		return &jsonRows{out: bufio.NewWriter(w)}
	}
	return &tableRows{out: w}
}

// plain gives floats with that many digits, or with -1 all that they have.
func plain(value any, digits int) string {
	switch v := value.(type) {
	case nil:
		return ""
	case float64:
		return strconv.FormatFloat(v, 'g', digits, 64)
	case []byte:
		return fmt.Sprintf("%x", v)
	}
	return fmt.Sprint(value)
}

type tableRows struct {
	out     io.Writer
	table   *Table
	hasText []bool
}

func (t *tableRows) Header(names []string) error {
	t.table, t.hasText = NewTable(names...), make([]bool, len(names))
	return nil
}

func (t *tableRows) Row(values []any) error {
	cells := make([]string, len(values))
	for i, value := range values {
		cells[i] = plain(value, 6)
		switch value.(type) {
		case nil:
			cells[i] = "NULL"
		case string, []byte:
			t.hasText[i] = true
		}
	}
	t.table.Add(cells...)
	return nil
}

func (t *tableRows) Close() error {
	for i, text := range t.hasText {
		if !text {
			t.table.AlignRight(i)
		}
	}
	return t.table.Write(t.out)
}

type csvRows struct {
	out *csv.Writer
}

func (c *csvRows) Header(names []string) error {
	values := make([]any, len(names))
	for i, name := range names {
		values[i] = name
	}
	return c.Row(values)
}

func (c *csvRows) Row(values []any) error {
	cells := make([]string, len(values))
	for i, value := range values {
		cells[i] = plain(value, -1)
		if text, ok := value.(string); ok {
			cells[i] = textfile.Cell(text)
		}
	}
	return c.out.Write(cells)
}

func (c *csvRows) Close() error {
	c.out.Flush()
	return c.out.Error()
}

type jsonRows struct {
	out  *bufio.Writer
	keys []string
	rows int
}

// Header numbers a repeated name, for a reader would keep only one of its values.
func (j *jsonRows) Header(names []string) error {
	taken := map[string]bool{}
	for _, name := range names {
		key := name
		for n := 2; taken[key]; n++ {
			key = fmt.Sprintf("%s_%d", name, n)
		}
		taken[key] = true
		j.keys = append(j.keys, j.encode(key))
	}
	return j.out.WriteByte('[')
}

func (j *jsonRows) encode(value any) string {
	switch v := value.(type) {
	case nil:
		return "null"
	case int64:
		return plain(v, -1)
	case float64:
		if math.IsInf(v, 0) {
			return "null"
		}
		return plain(v, -1)
	}
	quoted, _ := json.Marshal(plain(value, -1)) // a string always encodes
	var text strings.Builder
	for _, r := range string(quoted) {
		if textfile.IsControl(r) { // JSON lets some of them stand
			fmt.Fprintf(&text, `\u%04x`, r)
		} else {
			text.WriteRune(r)
		}
	}
	return text.String()
}

func (j *jsonRows) Row(values []any) error {
	fields := make([]string, len(values))
	for i, value := range values {
		fields[i] = j.keys[i] + ": " + j.encode(value)
	}
	if j.rows++; j.rows > 1 {
		fmt.Fprint(j.out, ",")
	}
	_, err := fmt.Fprintf(j.out, "\n  {%s}", strings.Join(fields, ", "))
	return err
}

func (j *jsonRows) Close() error {
	if j.rows > 0 {
		fmt.Fprintln(j.out)
	}
	fmt.Fprintln(j.out, "]")
	return j.out.Flush()
}
