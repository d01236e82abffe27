package textfile

import (
	"strings"
	"testing"
)

func TestDecode(t *testing.T) {
	const want = "a: é\nb\n"
	for name, content := range map[string]string{
		"UTF-8":                  want,
		"UTF-8 mark":             "\xef\xbb\xbf" + want,
		"two marks":              "\xef\xbb\xbf\xef\xbb\xbf" + want,
		"CRLF":                   "a: é\r\nb\r\n",
		"CR":                     "a: é\rb\r",
		"CRLF written twice":     "a: é\r\r\nb\r\r\n",
		"DOS end of file":        want + "\x1a",
		"Windows-1252":           "a: \xe9\nb\n",
		"Windows-1252 with mark": "\xef\xbb\xbfa: \xe9\nb\n",
		"UTF-16LE":               "\xff\xfea\x00:\x00 \x00\xe9\x00\r\x00\n\x00b\x00\n\x00",
		"UTF-16BE":               "\xfe\xff\x00a\x00:\x00 \x00\xe9\x00\n\x00b\x00\n",
		"UTF-16LE, no mark":      "a\x00:\x00 \x00\xe9\x00\n\x00b\x00\n\x00",
		"UTF-16BE, no mark":      "\x00a\x00:\x00 \x00\xe9\x00\n\x00b\x00\n",
		"UTF-32LE":               "\xff\xfe\x00\x00" + strings.Join([]string{"a", ":", " ", "\xe9", "\n", "b", "\n", ""}, "\x00\x00\x00"),
	} {
		if got, err := Decode([]byte(content)); got != want || err != nil {
			t.Errorf("%s: got %q, %v; want %q", name, got, err, want)
		}
	}
}

func TestDecodeRefusesWhatIsNotText(t *testing.T) {
	for content, want := range map[string]string{
		"\x93NUMPY\x01\x00v\x00": "not text",
		"\xff\xfea\x00b":         "middle of a character",
	} {
		if _, err := Decode([]byte(content)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Decode(%q) = %v, want an error with %q", content, err, want)
		}
	}
}
