package display

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"

	"coarsegrain/internal/slice"
	"coarsegrain/internal/textfile"
)

// Formats are those of NewRows.
var Formats = []string{"table", "csv", "json"}

// Rows prints the result of a query, whose values are nil, int64, float64,
// string or []byte.
type Rows struct {
	Header func(names []string) error
	Row    func(values []any) error
	Close  func() error
}

// NewRows prints in one of Formats. Only a table holds its rows in memory.
func NewRows(w io.Writer, format string) Rows {
	switch format {
	case "csv":
		return csvRows(csv.NewWriter(w))
	case "json":
		return jsonRows(bufio.NewWriter(w))
	}
	return tableRows(w)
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

func tableRows(out io.Writer) Rows {
	var table *Table
	return Rows{
		Header: func(names []string) error {
			table = NewTable(names...)
			for i := range names {
				table.AlignRight(i) // until it has text
			}
			return nil
		},
		Row: func(values []any) error {
			cells := make([]string, len(values))
			for i, value := range values {
				cells[i] = plain(value, 6)
				switch value.(type) {
				case nil:
					cells[i] = "NULL"
				case string, []byte:
					table.right[i] = false
				}
			}
			table.Add(cells...)
			return nil
		},
		Close: func() error { return table.Write(out) },
	}
}

func csvRows(out *csv.Writer) Rows {
	return Rows{
		Header: func(names []string) error { return out.Write(slice.Map(names, textfile.Cell)) },
		Row:    func(values []any) error { return out.Write(slice.Map(values, inCSV)) },
		Close:  func() error { return out.WriteAll(nil) }, // which flushes
	}
}

func inCSV(value any) string {
	if text, ok := value.(string); ok {
		return textfile.Cell(text)
	}
	return plain(value, -1)
}

func jsonRows(out *bufio.Writer) Rows {
	var keys []string
	before, end := "", "]"
	return Rows{
		// A repeated name is numbered, for a reader would keep only one of its values.
		Header: func(names []string) error {
			for _, name := range names {
				key := inJSON(name)
				for n := 2; slices.Contains(keys, key); n++ {
					key = inJSON(fmt.Sprintf("%s_%d", name, n))
				}
				keys = append(keys, key)
			}
			return out.WriteByte('[')
		},
		Row: func(values []any) error {
			fields := make([]string, len(values))
			for i, value := range values {
				fields[i] = keys[i] + ": " + inJSON(value)
			}
			_, err := fmt.Fprintf(out, "%s\n  {%s}", before, strings.Join(fields, ", "))
			before, end = ",", "\n]"
			return err
		},
		Close: func() error {
			fmt.Fprintln(out, end)
			return out.Flush()
		},
	}
}

func inJSON(value any) string {
	switch v := value.(type) {
	case nil:
		return "null"
	case int64:
		return plain(v, -1)
	case float64:
		if math.IsInf(v, 0) {
			return "null"
		}
		text := plain(v, -1)
		if !strings.ContainsAny(text, ".e") {
			text += ".0" // or a reader would take it for an integer
		}
		return text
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
