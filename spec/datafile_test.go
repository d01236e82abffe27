package spec

import (
	"strings"
	"testing"
)

func TestAMissingFileMayBeReplaced(t *testing.T) {
	t.Chdir(t.TempDir())
	write(t, "here.csv", "1,2,3\n")
	write(t, "theirs.yaml", "equation: kdv\ndata.file: gone.csv")
	want := only(t, "equation: kdv\ndata.file: here.csv").ID()
	for _, c := range [][]string{
		{"equation: kdv\ndata.file: gone.csv", "data.file=here.csv"},
		{"equation: kdv\ndata.file: [gone.csv, here.csv]\nexclude: [{data.file: gone.csv}]", "data.file=here.csv"},
		{"equation: kdv\noverrides: [{where: {equation: kdv}, set: {data.file: gone.csv}}]", "data.file=here.csv"},
		{"include: theirs.yaml\ndata.file: here.csv"},
	} {
		if trials := mustLoad(t, c[0], c[1:]...).Trials; len(trials) != 1 || trials[0].ID() != want {
			t.Errorf("%q gives %v", c, trials)
		}
	}
	for _, c := range [][]string{
		{"include: theirs.yaml", "seeds=2"},
		{"equation: kdv\ndata.file: here.csv", "data.file=gone.csv"},
		{"equation: kdv\ndata: {file: [here.csv, gone.csv], array: v}"},
		{"equation: kdv\noverrides: [{where: {equation: kdv}, set: {data.file: gone.csv}}]"},
	} {
		if _, err := loadText(c[0], c[1:]...); err == nil || !strings.Contains(err.Error(), "gone.csv does not exist") || strings.Contains(err.Error(), "\n") {
			t.Errorf("%q: %v", c, err)
		}
	}
}
