package arrayfile

import (
	"fmt"
	"os"
)

// checkMemory refuses what cannot fit, since running out of memory ends a Go
// program with no chance to say why. It passes where the system does not tell.
func checkMemory(bytes int64) error {
	var kibibytes int64
	if info, err := os.ReadFile("/proc/meminfo"); err == nil {
		_, _ = fmt.Sscanf(string(info), "MemTotal: %d kB", &kibibytes)
	}
	if kibibytes > 0 && bytes>>10 > kibibytes {
		return fmt.Errorf("reading it takes %.3g GB of memory, and this machine has %.3g GB: save a part of it, such as v[:1000]",
			float64(bytes)/1e9, float64(kibibytes<<10)/1e9)
	}
	return nil
}
