package spec

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"
)

var setComment = regexp.MustCompile(`(?m)^# --set (.*)$`)

func TestErrorMessages(t *testing.T) {
	path, err := filepath.Abs("testdata/errors.txtar")
	if err != nil {
		t.Fatal(err)
	}
	archive, err := txtar.ParseFile(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Chdir(t.TempDir())
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	write(t, "data.csv", "1,2,3\n")
	for i := 0; i < len(archive.Files); i += 2 {
		spec, want := archive.Files[i], &archive.Files[i+1]
		var sets []string
		for _, match := range setComment.FindAllStringSubmatch(string(spec.Data), -1) {
			sets = append(sets, match[1])
		}
		_, err := loadText(string(spec.Data), sets...)
		if err == nil {
			t.Errorf("%s was accepted", spec.Name)
			continue
		}
		got := strings.ReplaceAll(err.Error(), dir, "$DIR") + "\n"
		if got != string(want.Data) && !updating {
			t.Errorf("%s gives\n%swant\n%s", spec.Name, got, want.Data)
		}
		want.Data = []byte(got)
	}
	if updating {
		write(t, path, string(txtar.Format(archive)))
	}
}
