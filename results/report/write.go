package report

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"coarsegrain/internal/atomicfile"
	"coarsegrain/internal/parallel"
	"coarsegrain/internal/textfile"
)

// Formats are those in which figures can be written.
var Formats = []string{"svg", "png", "pdf"}

// PageName is the report's page in its folder.
const PageName = "index.html"

// ErrForeignPage is the refusal to overwrite a page that is not a report.
var ErrForeignPage = errors.New("is not a report, and would be overwritten: give another folder")

// Options say how a report is written.
type Options struct {
	Formats []string
	Program string // the name and version of what writes it
}

// Write puts the page, the figures and their numbers in dir, and returns what
// it had to leave out. With several studies, file names start with the study's.
func Write(ctx context.Context, dir string, studies []*Study, o Options) (leftOut []string, err error) {
	if err := prepare(dir); err != nil {
		return nil, err
	}
	p := page{Options: o}
	studyNames, fileNames := names{taken: map[string]bool{}}, names{taken: map[string]bool{}}
	for _, s := range studies {
		id := studyNames.claim(s.Name)
		if len(studies) > 1 {
			fileNames.prefix = id + "-"
		}
		c := newChapter(s, id, fileNames)
		if err := c.writeFiles(ctx, dir, o.Formats); err != nil {
			return nil, err
		}
		p.Chapters = append(p.Chapters, c)
		for _, omission := range c.LeftOut {
			if len(studies) > 1 {
				omission = s.Name + ": " + omission
			}
			leftOut = append(leftOut, omission)
		}
	}
	var html bytes.Buffer
	if err := pageTemplate.Execute(&html, p); err != nil {
		return nil, err
	}
	return leftOut, atomicfile.WriteBytes(filepath.Join(dir, PageName), []byte(textfile.Escape(html.String(), "\n\t")))
}

func prepare(dir string) error {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return err
	}
	path := filepath.Join(dir, PageName)
	head, err := textfile.Head(path, 1000)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err == nil && !strings.Contains(head, signature) {
		return fmt.Errorf("%s %w", path, ErrForeignPage)
	}
	return err
}

func (c *chapter) writeFiles(ctx context.Context, dir string, formats []string) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	err := parallel.Try(ctx, len(c.illustrations), func(_ context.Context, _, i int) error { return c.illustrations[i].write(dir, formats) })
	return cmp.Or(err, atomicfile.WriteBytes(filepath.Join(dir, c.TableName+".csv"), c.Table.csv()))
}

// write keeps the SVG, which the page embeds.
func (e *illustration) write(dir string, formats []string) (err error) {
	if e.svg, err = e.figure.Encode("svg"); err != nil {
		return err
	}
	for _, format := range append(slices.Clip(formats), "csv") {
		content := e.svg
		if format != "svg" {
			if content, err = e.figure.Encode(format); err != nil {
				return err
			}
		}
		if err := atomicfile.WriteBytes(filepath.Join(dir, e.Name+"."+format), content); err != nil {
			return err
		}
	}
	return nil
}
