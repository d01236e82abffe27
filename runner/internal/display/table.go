package display

import (
	"bufio"
	"fmt"
	"io"
	"strings"

	"github.com/mattn/go-runewidth"

	"coarsegrain/internal/slice"
)

// Table lines up rows under a header. Its cells may hold users' text.
type Table struct {
	rows   [][]string
	widths []int
	right  []bool
}

// NewTable starts a table with its header.
func NewTable(header ...string) *Table {
	t := &Table{widths: make([]int, len(header)), right: make([]bool, len(header))}
	t.Add(header...)
	return t
}

// AlignRight sets columns of numbers flush right.
func (t *Table) AlignRight(columns ...int) {
	for _, i := range columns {
		t.right[i] = true
	}
}

// Add appends a row of no more cells than the header has.
func (t *Table) Add(cells ...string) {
	row := slice.Map(cells, Line)
	for i, cell := range row {
		t.widths[i] = max(t.widths[i], runewidth.StringWidth(cell))
	}
	t.rows = append(t.rows, row)
}

// Write prints the table, with two spaces between columns.
func (t *Table) Write(w io.Writer) error {
	out := bufio.NewWriter(w)
	for _, row := range t.rows {
		var line strings.Builder
		for i, cell := range row {
			padding := strings.Repeat(" ", t.widths[i]-runewidth.StringWidth(cell))
			if t.right[i] {
				line.WriteString(padding + cell + "  ")
			} else {
				line.WriteString(cell + padding + "  ")
			}
		}
		fmt.Fprintln(out, strings.TrimRight(line.String(), " "))
	}
	return out.Flush()
}
