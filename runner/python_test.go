package main

import (
	"cmp"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"coarsegrain/internal/testenv"
)

var python = cmp.Or(os.Getenv("PYTHON"), "python3")

// pythonPath has the package of this checkout, and its tests.
func pythonPath() string {
	dir, _ := filepath.Abs("python")
	return "PYTHONPATH=" + dir + ":" + filepath.Join(dir, "tests")
}

func needPython(t testing.TB, modules ...string) {
	t.Helper()
	const look = "import importlib.util, sys; sys.exit(not all(map(importlib.util.find_spec, sys.argv[1:])))"
	if err := exec.CommandContext(t.Context(), python, append([]string{"-c", look}, modules...)...).Run(); err != nil {
		testenv.Missing(t, "%s lacks one of %v (%v)", python, modules, err)
	}
}

func (f folder) python(program string) string {
	f.t.Helper()
	needPython(f.t, "numpy", "pandas")
	return f.output(python, "-c", program)
}

func TestPythonPackage(t *testing.T) {
	if testing.Short() {
		t.Skip("it is Python that is tested")
	}
	sources, _ := filepath.Glob("python/*/*.py")
	for _, name := range sources { // go test watches only the files that the test itself looks at
		if _, err := os.Stat(name); err != nil {
			t.Fatal(err)
		}
	}
	for module, needs := range map[string]string{"test_models": "pandas, scipy", "test_jax": "pandas, jax", "test_commands": "pandas, ipykernel"} {
		t.Run(module, func(t *testing.T) {
			t.Parallel()
			needPython(t, strings.Split(needs, ", ")...)
			cmd := exec.CommandContext(t.Context(), python, "-m", "unittest", "--buffer", module)
			cmd.Env = newFolder(t).command().Env
			if output, err := cmd.CombinedOutput(); err != nil {
				t.Errorf("%v\n%s", err, output)
			}
		})
	}
}
