package xla

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"coarsegrain/internal/testenv"
)

func write(t *testing.T, path, text string) string {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

// emptyMachine leaves no plugin to be found, and no Python.
func emptyMachine(t *testing.T) (home string) {
	home = filepath.Join(t.TempDir(), "a [home]")
	t.Setenv("HOME", home)
	for _, variable := range []string{"PATH", "XDG_DATA_HOME", "VIRTUAL_ENV", "CONDA_PREFIX", "PJRT_PLUGIN_LIBRARY_PATH"} {
		t.Setenv(variable, "")
	}
	return home
}

func TestDiscover(t *testing.T) {
	home := emptyMachine(t)
	if found := Discover(); found != nil {
		t.Errorf("found %v on an empty machine", found)
	}
	plugin := func(path, source string) Plugin { return Plugin{write(t, filepath.Join(home, path), ""), source} }
	want := []Plugin{
		plugin("own.so", "PJRT_PLUGIN_LIBRARY_PATH"),
		plugin("plugins/pjrt_c_api_cuda_plugin.so", "PJRT_PLUGIN_LIBRARY_PATH"),
		plugin("venv/lib/python3.12/site-packages/jax_plugins/xla_cuda13/xla_cuda_plugin.so", "Python environment"),
		plugin("venv/lib/python3.12/site-packages/xla_plugins/xla_cpu_pjrt/xla_cpu_pjrt.so", "Python environment"),
		plugin("conda/lib/python3.11/site-packages/jax_plugins/xla_cuda12/xla_cuda_plugin.so", "Python environment"),
		plugin(".local/share/coarsegrain/xla/xla_cpu_pjrt.so", "make xla"),
	}
	plugin("plugins/libother.so", "")
	t.Setenv("PJRT_PLUGIN_LIBRARY_PATH", strings.Join([]string{want[0].Path, "", home + "/absent", home + "/plugins", want[0].Path}, ":"))
	t.Setenv("VIRTUAL_ENV", home+"/venv")
	t.Setenv("CONDA_PREFIX", home+"/conda")
	if found := Discover(); !slices.Equal(found, want) {
		t.Errorf("found\n%v, want\n%v", found, want)
	}
}

func TestDiscoverAsksPython(t *testing.T) {
	if _, err := exec.LookPath("python3"); err != nil {
		testenv.Missing(t, "python3 is not installed")
	}
	packages := t.TempDir()
	want := Plugin{write(t, filepath.Join(packages, wheelPlugins[0]), ""), "Python environment"}
	t.Setenv("PYTHONPATH", packages)
	if found := Discover(); !slices.Contains(found, want) {
		t.Errorf("found %v, which lacks %v", found, want)
	}
}

func TestInstallerFindsWhatDiscoverFinds(t *testing.T) {
	t.Setenv("XDG_DATA_HOME", t.TempDir())
	t.Setenv("PYTHON", "no-such-python")
	const script = "../../../../scripts/install-xla.sh"
	if output, err := exec.Command(script).CombinedOutput(); err == nil {
		t.Errorf("it succeeds with no Python: %s", output)
	}
	if output, err := exec.Command(script, "--if-possible").CombinedOutput(); err != nil || !strings.Contains(string(output), "is not installed: ") {
		t.Errorf("with --if-possible and no Python: %v: %s", err, output)
	}
	write(t, installedPlugin(), "a plugin")
	write(t, filepath.Join(filepath.Dir(installedPlugin()), "wheel.sha256"), "55837b6b7b47daa717f2d9a5a03563ea0ceaa338d06a81a1e2d3f060d960decc\n")
	if output, err := exec.Command(script).CombinedOutput(); err != nil || !strings.Contains(string(output), installedPlugin()) {
		t.Errorf("with the plugin in place: %v: %s", err, output)
	}
}

func TestProbeExplainsABrokenPluginInOneLine(t *testing.T) {
	library := func(source string) string {
		path := write(t, filepath.Join(t.TempDir(), "plugin.c"), "#include <stdio.h>\n#include <stdlib.h>\n"+source)
		if output, err := exec.Command("cc", "-shared", "-fPIC", "-o", path+".so", path).CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, output)
		}
		return path + ".so"
	}
	for want, path := range map[string]string{
		"it does not load: ":         write(t, filepath.Join(t.TempDir(), "text.so"), "no library"),
		"but not a PJRT plugin":      library("int other;"),
		"it crashed: SIGSEGV":        library("void *GetPjrtApi(void) { return (void *)8; }"),
		"it crashed: no cuDNN found": library(`void *GetPjrtApi(void) { fputs("W0101 a.cc:1] noise\nF0101 00:00:00.1 7 dnn.cc:3] no cuDNN found\n", stderr); abort(); }`),
	} {
		_, err := Plugin{Path: path}.Probe(t.Context())
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("the error is %q, want one line with %q", err, want)
		}
	}
}
