// Package machine tells what this machine has. It may change between releases.
package machine

import (
	"fmt"
	"math"
	"os"
)

// Memory is in bytes, and infinite where the system does not tell.
func Memory() float64 {
	var kibibytes int64
	if info, err := os.ReadFile("/proc/meminfo"); err == nil {
		_, _ = fmt.Sscanf(string(info), "MemTotal: %d kB", &kibibytes)
	}
	if kibibytes == 0 {
		return math.Inf(1)
	}
	return float64(kibibytes << 10)
}
