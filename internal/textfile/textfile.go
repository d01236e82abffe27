// Package textfile reads text as editors and spreadsheets save it.
// It may change between releases.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Decode returns the content of a text file as UTF-8 with "\n" line ends and
// no byte-order mark. It reads UTF-8, UTF-16 and UTF-32, and takes any other
// bytes as Windows-1252.
func Decode(content []byte) (string, error) {
	// Cut first, since a legacy editor keeps this mark but adds its own bytes.
	content = bytes.TrimPrefix(content, []byte("\uFEFF"))
	if from, unit := detect(content); from != nil {
		if len(content)%unit != 0 {
			return "", fmt.Errorf("the file is UTF-%d but ends in the middle of a character", 8*unit)
		}
		var err error
		if content, err = from.NewDecoder().Bytes(content); err != nil {
			return "", fmt.Errorf("the file is not valid text: %w", err)
		}
	}
	if bytes.IndexByte(content, 0) >= 0 {
		return "", errors.New("the file is not text: it holds zero bytes")
	}
	text := strings.TrimLeft(string(content), "\uFEFF")
	text = strings.TrimSuffix(text, "\x1a") // the end-of-file mark of DOS tools
	if strings.Contains(text, "\r") {
		text = lineEnds.Replace(text)
	}
	return text, nil
}

// "\r\r\n" comes from writing "\r\n" to a Windows file in text mode.
var lineEnds = strings.NewReplacer("\r\r\n", "\n", "\r\n", "\n", "\r", "\n")

// detect returns the encoding of content and the size of its code unit, or nil
// for UTF-8.
func detect(content []byte) (from encoding.Encoding, unit int) {
	starts := func(mark string) bool { return bytes.HasPrefix(content, []byte(mark)) }
	// With no mark, UTF-16 shows by the zero half of its first, ASCII, characters.
	halfZero := func(half int) bool {
		return len(content) >= 4 && content[half] == 0 && content[half+2] == 0 &&
			content[1-half] != 0 && content[3-half] != 0
	}
	switch {
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), 4
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM), 4
	case starts("\xff\xfe"), halfZero(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), 2
	case starts("\xfe\xff"), halfZero(0):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), 2
	case utf8.Valid(content):
		return nil, 1
	}
	return charmap.Windows1252, 1
}

// Head returns up to n bytes from the start of a file, which tell its kind.
func Head(path string, n int) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	head, err := io.ReadAll(io.LimitReader(file, int64(n)))
	return string(head), err
}
