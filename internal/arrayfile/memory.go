package arrayfile

import (
	"fmt"

	"coarsegrain/internal/machine"
)

// checkMemory refuses what cannot fit, since running out of memory ends a Go
// program with no chance to say why. It passes where the system does not tell.
func checkMemory(bytes int64) error {
	if total := machine.Memory(); float64(bytes) > total {
		return fmt.Errorf("reading it takes %.3g GB of memory, and this machine has %.3g GB: save a part of it, such as v[:1000]",
			float64(bytes)/1e9, total/1e9)
	}
	return nil
}
