package textfile

import "strings"

// Cell keeps a spreadsheet from taking the text of a CSV cell for a formula.
func Cell(text string) string {
	if strings.IndexAny(strings.TrimLeft(text, " "), "=+-@\t\r\n") == 0 {
		return "'" + text
	}
	return text
}
