package spec

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"gopkg.in/yaml.v3"

	"coarsegrain/internal/suggest"
	"coarsegrain/internal/textfile"
)

// source is YAML text: a spec, or the value of one --set.
type source struct {
	name   string // for messages
	dir    string // where its relative paths start
	text   string
	isFlag bool
	lines  []string          // as parsed
	copies map[string]string // of the files that it includes, in a stored spec
}

// open finds a spec: a file if there is one, else a shipped study. "-" is standard input.
func open(fileOrName string) (*source, error) {
	if fileOrName == "-" {
		content, err := io.ReadAll(io.LimitReader(os.Stdin, maxSpecBytes+1))
		if err != nil {
			return nil, err
		}
		return decode("stdin", content)
	}
	info, err := os.Stat(fileOrName)
	if err != nil || info.IsDir() {
		if study, ok := LookupShipped(fileOrName); ok {
			return &source{name: study.Name, dir: ".", text: study.Text}, nil
		}
	}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%s is neither a file nor a shipped study (%s)", fileOrName, specHint(fileOrName, "`runner list` shows the shipped ones"))
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, fmt.Errorf("%s is a folder, not a spec", fileOrName)
	}
	content, err := textfile.Head(fileOrName, maxSpecBytes+1)
	if err != nil {
		return nil, err
	}
	return decode(fileOrName, []byte(content))
}

func specHint(missing, otherwise string) string {
	if strings.Contains(missing, "=") {
		return "to change a setting, put --set before it"
	}
	nearby, _ := filepath.Glob(filepath.Join(filepath.Dir(missing), "*.y*ml")) // only a hint
	for _, name := range nearby {
		if strings.TrimSuffix(name, filepath.Ext(name)) == filepath.Clean(missing) {
			return fmt.Sprintf("did you mean %q?", name)
		}
	}
	if study, ok := LookupShipped(strings.TrimSuffix(missing, filepath.Ext(missing))); ok {
		return fmt.Sprintf("did you mean %q?", study.Name)
	}
	if name, ok := suggest.Closest(missing, append(shippedNames(), nearby...)); ok {
		return fmt.Sprintf("did you mean %q?", name)
	}
	return otherwise
}

func decode(path string, content []byte) (*source, error) {
	if len(content) > maxSpecBytes {
		return nil, fmt.Errorf("%s: the file is over the limit of %d KiB for a spec", path, maxSpecBytes>>10)
	}
	text, err := textfile.Decode(content)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return &source{name: path, dir: filepath.Dir(path), text: text}, nil
}

func (s *source) at(line, column int) position {
	if s.isFlag {
		return position{source: s.name}
	}
	return position{s.name, line, column}
}

// invisible maps what comes with text pasted from a web page or a word
// processor, and would change the indentation unseen.
var invisible = strings.NewReplacer("\u00a0", " ", "\u202f", " ", "\u2009", " ", "\u200b", "", "\u2028", " ", "\u2029", " ", "\u0085", " ")

// parse returns the root of the one YAML document in s. Text with no
// document gives a null.
func (s *source) parse(ms *mistakes) (root *yaml.Node, ok bool) {
	lines := strings.Split(invisible.Replace(s.text), "\n")
	for i, line := range lines {
		lines[i] = strings.TrimRight(line, " \t")
		if strings.HasPrefix(line, "%YAML") { // the parser knows only 1.1, and a spec is the same in both
			lines[i] = ""
		}
		if strings.HasPrefix(strings.TrimLeft(line, " \t"), "#") {
			lines[i] = strings.ReplaceAll(lines[i], "\t", " ")
		}
	}
	s.lines = lines
	decoder := yaml.NewDecoder(strings.NewReader(strings.Join(lines, "\n")))
	root = &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!null", Line: 1, Column: 1}
	for {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF):
			return root, true
		case err != nil:
			s.explain(err, ms)
			return nil, false
		case isNull(document.Content[0]), !isNull(root) && s.takeCopies(document.Content[0]):
		case !isNull(root):
			ms.add(s.at(document.Line, 1), "a second YAML document starts here; a file holds one study")
			return nil, false
		default:
			root = document.Content[0]
		}
	}
}

// columnOf finds a scalar's text after its quote or anchor. It returns 0 for a
// text that is folded over lines or holds escapes.
func (s *source) columnOf(text string, n *yaml.Node) int {
	const longestLine = 1 << 13 // a search of more, for each of its values, would be slow
	if n.Line < 1 || n.Line > len(s.lines) || len(s.lines[n.Line-1]) > longestLine {
		return 0
	}
	line := []rune(s.lines[n.Line-1])
	before, _, found := strings.Cut(string(line[min(n.Column-1, len(line)):]), text)
	if !found {
		return 0
	}
	return n.Column + utf8.RuneCountInString(before)
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.Tag == "!!null" }

var (
	yamlMessage   = regexp.MustCompile(`(?s)^yaml: (?:line (\d+): )?(.*)$`)
	tabInIndent   = regexp.MustCompile(`^[ -]*\t`)
	unknownAnchor = regexp.MustCompile(`^unknown anchor '(.*)' referenced`)
)

// syntaxAdvice says what usually lies behind the YAML parser's words. That
// parser counts lines from 0 in some of its messages, and then names the line
// where the enclosing mapping or list starts.
var syntaxAdvice = []struct {
	words, advice string
	fromZero      bool
}{
	{"mapping values are not allowed", `check the indentation, and quote a text that holds ": "`, false},
	{"could not find expected ':'", `a setting is written "key: value", with a space after the colon`, false},
	{"unexpected end of stream", "a quote is not closed", false},
	{"unknown escape character", "put a text with backslashes in single quotes", false},
	{"cannot start any token", "quote a text that starts with a symbol", false},
	{"expected ',' or ']'", "a [ is not closed", true},
	{"expected ',' or '}'", "a { is not closed", true},
	{"did not find expected key", "check the indentation and the quotes from here on", true},
	{"expected '-' indicator", "check the indentation of this list", true},
	{"expected node content", "a value is missing", true},
}

// explain reports a syntax error, by its cause where the text shows that.
func (s *source) explain(err error, ms *mistakes) {
	lines, found := s.lines, false
	for i, line := range lines {
		if tab := tabInIndent.FindString(line); tab != "" {
			ms.add(s.at(i+1, len(tab)), "a tab indents this line; YAML takes only spaces")
			found = true
			break
		}
		if strings.HasPrefix(line, "```") {
			ms.add(s.at(i+1, 1), "this is a Markdown fence, not YAML: delete the lines that start with ```")
			found = true
			break
		}
	}
	for i, line := range lines {
		if at := strings.IndexFunc(line, func(r rune) bool { return unicode.IsControl(r) && r != '\t' }); at >= 0 {
			r, _ := utf8.DecodeRuneInString(line[at:])
			ms.add(s.at(i+1, utf8.RuneCountInString(line[:at])+1), "the control character %U is not allowed", r)
			found = true
		}
	}
	if found {
		return
	}

	number, message := 1, err.Error()
	parts := yamlMessage.FindStringSubmatch(message)
	if parts != nil {
		message = parts[2]
		if n, err := strconv.Atoi(parts[1]); err == nil {
			number = n
		}
	}
	if anchor := unknownAnchor.FindStringSubmatch(message); anchor != nil {
		for i, line := range lines {
			if at := strings.Index(line, "*"+anchor[1]); at >= 0 {
				ms.add(s.at(i+1, utf8.RuneCountInString(line[:at])+1), "no anchor &%s comes before this alias", brief(anchor[1]))
				return
			}
		}
	}
	for _, known := range syntaxAdvice {
		if strings.Contains(message, known.words) {
			if known.fromZero && parts != nil && parts[1] != "" {
				number++
			}
			message += " (" + known.advice + ")"
			break
		}
	}
	line := lines[min(number, len(lines))-1]
	ms.add(s.at(number, len(line)-len(strings.TrimLeft(line, " "))+1), "not valid YAML: %s", message)
}
