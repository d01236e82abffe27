package arrayfile

import (
	"bufio"
	"bytes"
	"cmp"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

//go:embed reader.py
var readerSource string

// prelude runs before any import. Nothing is loaded from the working folder, and Ctrl-C is for the
// program to handle, lest it pass for a fault of the file.
const prelude = `import sys; sys.path = [p for p in sys.path if p]; import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); ` +
	`exec(compile(sys.argv.pop(1), "reader.py", "exec"))`

// A format is one that Python reads.
type format struct{ name, title string }

// formatOf is zero for any other.
func formatOf(content io.ReaderAt) format {
	startsAt := func(offset int64, magic string) bool {
		found := make([]byte, len(magic))
		n, _ := content.ReadAt(found, offset)
		return string(found[:n]) == magic
	}
	switch {
	case startsAt(0, "MATLAB 7.3 MAT-file"):
		return format{"matlab-hdf5", "a MATLAB 7.3 file"}
	case startsAt(0, "MATLAB 5.0 MAT-file"):
		return format{"matlab", "a MATLAB file"}
	case startsAt(0, "CDF\x01"), startsAt(0, "CDF\x02"):
		return format{"netcdf", "a NetCDF file"}
	case startsAt(0, npyMagic), startsAt(0, zipMagic):
		return format{}
	}
	// A block of the user's may come first, whose length is a power of two.
	for offset := int64(0); offset <= 1<<20; offset = max(512, 2*offset) {
		if startsAt(offset, "\x89HDF\r\n\x1a\n") {
			return format{"hdf5", "an HDF5 or NetCDF-4 file"}
		}
	}
	return format{}
}

// pythons lists those to try: the user's choice, or else that of the environment in which
// the program is installed, and then the path's.
func pythons() []string {
	if chosen := os.Getenv("PYTHON"); chosen != "" {
		return []string{chosen}
	}
	candidates := []string{"python3", "python"}
	if program, err := os.Executable(); err == nil {
		candidates = slices.Insert(candidates, 0, filepath.Join(filepath.Dir(program), "python3"))
	}
	return slices.DeleteFunc(candidates, func(name string) bool { _, err := exec.LookPath(name); return err != nil })
}

// A python is reader.py at work on one file.
type python struct {
	cmd     *exec.Cmd
	asks    io.WriteCloser
	pipe    *os.File
	answers *bufio.Reader
	log     bytes.Buffer
}

type answer struct {
	Error           string
	Missing, Python string // a library, and what lacks it
	Arrays          []variable
	Named           string // the user's array, among those
	Size            int64  // of the array that follows
}

type variable struct {
	Name, Kind string
	Shape      []int
	Dims       []string
	Stacked    bool // its first axis runs over groups
}

type request struct {
	Name       string `json:"name"`
	Axis       int    `json:"axis"`
	Picks      []int  `json:"picks"` // along that axis, or nil for all
	Coordinate bool   `json:"coordinate"`
}

// openByPython returns the first Python that has the library, and its list of the arrays.
func openByPython(path string, f format, named string) (*python, answer, error) {
	var first error
	for _, program := range pythons() {
		p, err := startPython(program, path, f.name, strings.Trim(named, "/"))
		if err != nil {
			first = cmp.Or(first, fmt.Errorf("%s does not start ($PYTHON names another): %s", program, err.Error()))
			continue
		}
		list, err := p.answer()
		if err == nil && list.Missing == "" {
			return p, list, nil
		}
		if p.close(); list.Error != "" {
			return nil, list, err
		} else if err == nil {
			err = fmt.Errorf("%s lacks %s: run %[1]s -m pip install scipy h5py ($PYTHON names another Python)", list.Python, list.Missing)
		}
		first = cmp.Or(first, err)
	}
	first = cmp.Or(first, errors.New("none was found: install Python 3, then run python3 -m pip install scipy h5py"))
	return nil, answer{}, fmt.Errorf("%s is read through Python, and %w", f.title, first)
}

func startPython(program string, arguments ...string) (*python, error) {
	p := &python{cmd: exec.Command(program, append([]string{"-c", prelude, readerSource}, arguments...)...)} //nolint:noctx // close ends it
	answers, theirs, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer theirs.Close()
	// Threads for linear algebra take longer to start than a small file takes to read.
	p.cmd.Env, p.cmd.ExtraFiles, p.cmd.Stderr = append(os.Environ(), "OPENBLAS_NUM_THREADS=1"), []*os.File{theirs}, &p.log
	if p.asks, err = p.cmd.StdinPipe(); err == nil {
		err = p.cmd.Start()
	}
	if err != nil {
		answers.Close()
		return nil, err
	}
	p.pipe, p.answers = answers, bufio.NewReaderSize(answers, 1<<16)
	return p, nil
}

func (p *python) close() {
	_ = p.cmd.Process.Kill() // it only reads
	_ = p.cmd.Wait()
	p.pipe.Close()
}

func (p *python) answer() (a answer, err error) {
	line, err := p.answers.ReadBytes('\n')
	if err != nil {
		p.asks.Close()
		status := cmp.Or(p.cmd.Wait(), errors.New("no answer"))
		log := strings.TrimSpace(p.log.String())
		return a, fmt.Errorf("%s failed: %s", p.cmd.Path, cmp.Or(log[strings.LastIndexByte(log, '\n')+1:], status.Error()))
	}
	if err = json.Unmarshal(line, &a); err == nil && a.Error != "" {
		err = errors.New(a.Error)
	}
	return a, err
}

func (p *python) read(r request) (Array, error) {
	_ = json.NewEncoder(p.asks).Encode(r) // if it has ended, the answer says why
	a, err := p.answer()
	if err != nil {
		return Array{}, err
	}
	h, err := readHeader(p.answers, a.Size)
	if err != nil {
		return Array{}, err
	}
	return h.readData(p.answers)
}
