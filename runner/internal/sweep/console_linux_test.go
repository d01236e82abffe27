package sweep

import (
	"fmt"
	"math"
	"os"
	"regexp"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"coarsegrain/results/record"
	"coarsegrain/runner/internal/display"
)

// openTerminal gives both ends of a pseudo-terminal of 60 columns.
func openTerminal(t *testing.T) (program, screen *os.File) {
	screen = must(os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0))
	t.Cleanup(func() { screen.Close() })
	fd := int(screen.Fd())
	must(0, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0))
	must(0, unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 24, Col: 60}))
	number := must(unix.IoctlGetInt(fd, unix.TIOCGPTN))
	t.Setenv("TERM", "xterm")
	return must(os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)), screen
}

// readUntil stops at a match of the pattern, or when the program's end is closed.
func readUntil(screen *os.File, pattern string) (text string) {
	want, chunk := regexp.MustCompile(pattern), make([]byte, 4096)
	for !want.MatchString(text) {
		n, err := screen.Read(chunk)
		if err != nil {
			break
		}
		text += string(chunk[:n])
	}
	return text
}

func TestATerminalGetsBarsAndLosesNoMessage(t *testing.T) {
	program, screen := openTerminal(t)
	jobs := newFixture(t, "resample_factor=[2, 4]", "variant=[flux, constrained-coefficients]").plan()
	m, console := newMeter(jobs), NewConsole(program)
	m.start(jobs[1]).report(1, 2)
	console.show(m)
	console.Print("first")
	text := readUntil(screen, `50%.*seed=0`)
	m.active[0].setLog([]record.LogEntry{{ValidationLoss: 9}, {ValidationLoss: 0.25}, {ValidationLoss: math.NaN()}})
	text += readUntil(screen, `validation 0\.25`)
	console.Print("last \x1b]0;title\a")
	console.clear()
	program.Close()
	rest := readUntil(screen, "never")

	for _, want := range []string{`0/4 trials, \S+ left`, `50% \[=+>-+\] train \S*….*seed=0`, `validation 0\.25`, `first\r\n`, `last \\x1b\]0;title\\a\r\n`} {
		if !regexp.MustCompile(want).MatchString(text + rest) {
			t.Errorf("no %s in %q", want, text+rest)
		}
	}
	if erased := strings.LastIndex(rest, "\x1b[J"); strings.Contains(rest[max(erased, 0):], "%") {
		t.Errorf("a bar stays on the screen: %q", rest)
	}
}

func TestCSVOnATerminalIsNotObeyed(t *testing.T) {
	program, screen := openTerminal(t)
	rows := display.NewRows(program, "csv")
	must(0, rows.Header([]string{"\x1b[2J"}))
	must(0, rows.Close())
	program.Close()
	if text := readUntil(screen, "\n"); text != `\x1b[2J`+"\r\n" {
		t.Errorf("the screen got %q", text)
	}
}
