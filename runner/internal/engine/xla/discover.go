package xla

import (
	"context"
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// Plugin is a PJRT plugin's shared library.
type Plugin struct {
	Path   string
	Source string // how it was found
}

// NamedForCPU reports whether the file's name says that it drives no GPU.
func (p Plugin) NamedForCPU() bool { return strings.Contains(filepath.Base(p.Path), "cpu") }

// wheelPlugins are the plugins of the known wheels, below a site-packages folder.
var wheelPlugins = []string{
	"jax_plugins/xla_cuda13/xla_cuda_plugin.so",
	"jax_plugins/xla_cuda12/xla_cuda_plugin.so",
	"xla_plugins/xla_cpu_pjrt/xla_cpu_pjrt.so",
}

// looseNames are what a plugin is called in a folder of PJRT_PLUGIN_LIBRARY_PATH:
// by go-xla's convention, or as in its wheel.
var looseNames = []string{
	"pjrt_c_api_*_plugin.so", "pjrt[-_]plugin[-_]*.so", "xla_cuda_plugin.so", "xla_cpu_pjrt.so",
}

// Discover lists the plugins on this machine in order of preference. It loads none.
func Discover() []Plugin {
	var found []Plugin
	var files []os.FileInfo
	add := func(source string, paths ...string) {
		for _, path := range paths {
			file, err := os.Stat(path)
			if err != nil || file.IsDir() || slices.ContainsFunc(files, func(f os.FileInfo) bool { return os.SameFile(f, file) }) {
				continue
			}
			files = append(files, file)
			found = append(found, Plugin{path, source})
		}
	}
	const variable = "PJRT_PLUGIN_LIBRARY_PATH"
	for _, entry := range filepath.SplitList(os.Getenv(variable)) {
		add(variable, entry)
		for _, name := range looseNames {
			add(variable, glob(entry, name)...)
		}
	}
	for _, folder := range pythonFolders() {
		for _, plugin := range wheelPlugins {
			add("Python environment", filepath.Join(folder, plugin))
		}
	}
	add("make xla", installedPlugin())
	return found
}

// installedPlugin is where scripts/install-xla.sh puts the CPU plugin.
func installedPlugin() string {
	data := os.Getenv("XDG_DATA_HOME")
	if !filepath.IsAbs(data) {
		home, err := os.UserHomeDir()
		if err != nil {
			return ""
		}
		data = filepath.Join(home, ".local", "share")
	}
	return filepath.Join(data, "coarsegrain", "xla", "xla_cpu_pjrt.so")
}

// cudaFolder is where NVIDIA's wheels have put the compiler for a plugin of JAX's, or "".
func cudaFolder(plugin string) string {
	wheel := filepath.Dir(plugin)
	below, ok := map[string]string{"xla_cuda12": "cuda_nvcc", "xla_cuda13": "cu13"}[filepath.Base(wheel)]
	folder := filepath.Join(wheel, "..", "..", "nvidia", below)
	if _, err := os.Stat(filepath.Join(folder, "bin", "ptxas")); !ok || err != nil {
		return ""
	}
	return folder
}

// pythonFolders lists where the active Python environment keeps packages.
func pythonFolders() []string {
	var folders []string
	for _, variable := range []string{"VIRTUAL_ENV", "CONDA_PREFIX"} {
		folders = append(folders, glob(os.Getenv(variable), "lib/python3*/site-packages")...)
	}
	// Only Python knows its path under pyenv, a module system or a user install.
	ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
	defer cancel()
	// The first entry is the working folder, from which nothing is to be loaded.
	const script = `import sys; sys.path = [p for p in sys.path if p]; import json; print(json.dumps(sys.path))`
	output, err := exec.CommandContext(ctx, "python3", "-c", script).Output()
	var path []string
	if err == nil && json.Unmarshal([]byte(lastLine(string(output))), &path) == nil {
		folders = append(folders, path...)
	}
	return folders
}

// glob matches pattern below folder, whose own name is taken literally.
func glob(folder, pattern string) []string {
	if folder == "" {
		return nil
	}
	literal := strings.NewReplacer(`\`, `\\`, `*`, `\*`, `?`, `\?`, `[`, `\[`).Replace(folder)
	matches, _ := filepath.Glob(filepath.Join(literal, pattern)) // fails only on a malformed pattern
	return matches
}

// MayHaveGPU is false where looking for a GPU plugin is sure to be in vain:
// NVIDIA's driver is not loaded, and no other maker's plugin is pointed to.
func MayHaveGPU() bool {
	for _, sign := range []string{"/proc/driver/nvidia", "/dev/nvidiactl", "/dev/dxg" /* WSL */} {
		if _, err := os.Stat(sign); err == nil {
			return true
		}
	}
	return os.Getenv("PJRT_PLUGIN_LIBRARY_PATH") != ""
}

func lastLine(text string) string {
	text = strings.TrimSpace(text)
	return text[strings.LastIndexByte(text, '\n')+1:]
}
