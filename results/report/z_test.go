package report

import (
	"hash/crc32"
	"math"
	"os"
	"testing"
	"time"
)

func TestZ(t *testing.T) {
	for _, n := range []string{"paper-accuracy", "paper-ablation", "stencils", "losses"} {
		b, _ := os.ReadFile("../../experiments/" + n + ".yaml")
		s := studyOf(t, string(b), func(c *Configuration) float64 {
			return secondOrder(c) * math.Exp(float64(crc32.ChecksumIEEE([]byte(c.Variant))%100)/30+float64(crc32.ChecksumIEEE([]byte(c.ID()))%100)/200)
		})
		t0 := time.Now()
		_, err := Write(t.Context(), "/tmp/rep/z-"+n, []*Study{s}, Options{Formats: Formats})
		t.Log(n, err, time.Since(t0))
	}
}
