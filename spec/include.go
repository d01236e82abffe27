package spec

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"gopkg.in/yaml.v3"

	"coarsegrain/internal/suggest"
)

// copiesKey heads the second document of a stored spec, which holds the text of each file that
// it includes. So it gives the same trials when those files have changed or gone.
const copiesKey = "included"

// files reads a spec and all that it includes. An included file goes by its path from the spec's folder.
type files struct {
	*spec
	root   *source
	read   map[string]bool
	opened map[string]string // the texts of those that the root has no copy of
}

// readFile takes in what a file includes, and then its own settings. chain is the files that led
// to it, and itself. It is false if some file could not be read.
func (f *files) readFile(src *source, chain []string) bool {
	r := &reader{spec: f.spec, source: src}
	root, ok := src.parse(&f.mistakes)
	switch {
	case !ok || !r.withinLimits(root):
		return false
	case isNull(root):
		return true
	case root.Kind != yaml.MappingNode:
		r.report(root, `a spec is a mapping of lines such as "equation: burgers", not %s`, describeNode(root))
		return false
	}
	var own []entry
	for _, e := range r.entries("", root) {
		if suggest.Fold(e.name.Value) != "include" {
			own = append(own, e)
			continue
		}
		for _, item := range items(e.value) {
			ok = f.include(r, item, chain) && ok
		}
	}
	if ok {
		r.isIncluded = src != f.root
		r.change(own)
	}
	return ok
}

func (f *files) include(r *reader, n *yaml.Node, chain []string) bool {
	written := unquoted(n)
	if n.Kind != yaml.ScalarNode || written == "" || filepath.Clean(written) == "-" {
		r.report(n, "include takes the name of a file or a list of them, not %s", describeNode(n))
		return false
	}
	name := filepath.Clean(written)
	if !filepath.IsAbs(written) && !strings.HasPrefix(written, "~/") {
		name = filepath.Join(filepath.Dir(chain[len(chain)-1]), written)
	}
	switch first := slices.Index(chain, name); {
	case first >= 0:
		r.report(n, "include goes round in a circle: %s includes %s", chain[first], strings.Join(append(slices.Clone(chain[first+1:]), name), ", which includes "))
		return false
	case f.read[name]: // a second time would undo what was built on the first
		return true
	case len(f.read) == maxIncludes:
		r.report(n, "the spec is over the limit of %d included files", maxIncludes)
		return false
	}
	f.read[name] = true
	src, err := f.open(name, written)
	if err != nil {
		r.report(n, "include: %v", err)
		return false
	}
	return f.readFile(src, append(slices.Clone(chain), name))
}

func (f *files) open(name, written string) (*source, error) {
	path, err := pathFrom(f.root.dir, name)
	if err != nil {
		return nil, fmt.Errorf("%s %w", name, err)
	}
	if text, ok := f.root.copies[name]; ok {
		return &source{name: path, dir: filepath.Dir(path), text: text}, nil
	}
	info, err := os.Stat(path)
	study, isShipped := LookupShipped(written)
	var src *source
	switch {
	case isShipped && (err != nil || info.IsDir()):
		src = &source{name: study.Name, dir: ".", text: study.Text}
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%s is neither a file nor a shipped study (%s)", path, specHint(path, "a path starts from the folder of the file that names it"))
	case err == nil && !info.IsDir() && !info.Mode().IsRegular(): // a pipe could keep us waiting without end
		return nil, fmt.Errorf("%s is not a regular file", path)
	default:
		if src, err = open(path); err != nil {
			return nil, err
		}
	}
	f.opened[name] = src.text
	return src, nil
}

// text is the spec as it is stored.
func (f *files) text() string {
	if len(f.opened) == 0 {
		return f.root.text
	}
	copies := &yaml.Node{Kind: yaml.MappingNode}
	for _, name := range slices.Sorted(maps.Keys(f.opened)) {
		text := &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: f.opened[name], Style: yaml.LiteralStyle}
		if strings.TrimLeft(text.Value, " \t\n") != text.Value { // which the library's blocks do not keep
			text.Style = yaml.DoubleQuotedStyle
		}
		copies.Content = append(copies.Content, &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: name}, text)
	}
	return strings.TrimSuffix(f.root.text, "\n") + "\n---\n" + string(must(yaml.Marshal(map[string]any{copiesKey: copies})))
}

// takeCopies reports whether a document is one that holds copies.
func (s *source) takeCopies(document *yaml.Node) bool {
	if document.Kind != yaml.MappingNode || len(document.Content) != 2 || document.Content[0].Value != copiesKey || document.Content[1].Kind != yaml.MappingNode {
		return false
	}
	for pair := range slices.Chunk(document.Content[1].Content, 2) {
		if pair[1].Kind != yaml.ScalarNode {
			return false
		}
		put(&s.copies, pair[0].Value, pair[1].Value)
	}
	return true
}
